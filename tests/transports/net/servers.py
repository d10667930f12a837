"""Servers on loopback for the tests: scripted ones, and real programs."""

import asyncio
import contextlib
import os
import re
import shutil
import socket
import subprocess
import tty

import pytest

from mowse_runtime.testing import TransportConformance, wait_for

open_line = TransportConformance.open


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as sock:
        return sock.getsockname()[1]


@contextlib.contextmanager
def dead_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        yield sock.getsockname()[1]


def is_listening(port):
    """Found without connecting, since a console server takes only one caller."""
    if os.path.exists("/proc/net/tcp"):
        with open("/proc/net/tcp") as table:
            return f":{port:04X} 00000000:0000 0A" in table.read()
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return True
    return False


@contextlib.contextmanager
def program(argv, ready):
    quiet = subprocess.DEVNULL
    with subprocess.Popen(list(map(str, argv)), stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            wait_for(ready)
            yield process
        finally:
            process.kill()


ACCEPTERS = {"tcp": "tcp", "telnet": "telnet,tcp", "rfc2217": "telnet(rfc2217),tcp"}


@contextlib.contextmanager
def ser2net(folder, scheme, device, port=None, callers=1, kick=False):
    port, config = port or free_port(), folder / "ser2net.yaml"
    config.write_text(
        "connection: &board\n"
        f"  accepter: {ACCEPTERS[scheme]},127.0.0.1,{port}\n"
        f"  connector: serialdev(nouucplock),{device},9600n81,local\n"
        "  options:\n"
        "    chardelay: false\n"
        f"    max-connections: {callers}\n"
        f"    kickolduser: {str(kick).lower()}\n"
    )
    argv = ["ser2net", "-n", "-u", "-c", config, "-P", folder / "ser2net.pid"]
    with program(argv, lambda: is_listening(port)):
        yield f"{scheme}://127.0.0.1:{port}"


@contextlib.contextmanager
def raw_pty():
    """The master, which the caller closes, and the slave."""
    master, slave = os.openpty()
    tty.setraw(slave)
    try:
        yield master, slave
    finally:
        os.close(slave)


@contextlib.asynccontextmanager
async def scripted(script):
    """Run `script(reader, writer)` for each caller. Gives HOST:PORT."""
    tasks = []

    async def attend(reader, writer):
        try:
            with contextlib.suppress(ConnectionError, asyncio.IncompleteReadError):
                await script(reader, writer)
        except asyncio.CancelledError:
            if not writer.is_closing():
                writer.transport.abort()
        finally:
            writer.close()

    def arrive(reader, writer):
        tasks.append(asyncio.ensure_future(attend(reader, writer)))

    server = await asyncio.start_server(arrive, "127.0.0.1", 0)
    try:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks)
        await asyncio.sleep(0)


async def read_until(pipe, wanted):
    got = b""
    while wanted not in got:
        more = await pipe.read()
        assert more, f"the line ended after {got!r}"
        got += more
    return got


class Dps8m:
    """The simulator's front end in line mode, as its source describes it, before a `host` pipe."""

    def __init__(self, free=(b"d.h000", b"d.h001")):
        self.free, self.chosen, self.breaks = free, None, 0
        self.host = None

    async def __call__(self, reader, writer):
        writer.write(bytes.fromhex("fffb03 fffb01 fffb00"))
        typed = self._typed(reader, writer)
        while not self.chosen:
            for piece in (b"HSLA Port (", b",".join(self.free), b")? "):
                writer.write(piece)
                await asyncio.sleep(0)
            name = b""
            while not re.search(b"[\r\n]", name):
                name += await anext(typed)
            name = re.split(b"[\r\n]", name)[0] or self.free[0]
            self.chosen = name if name in self.free else None
            answer = b"Attached to line " + name if self.chosen else b"not available"
            writer.write(b"\r\n" + answer + b"\r\n")
        output = asyncio.ensure_future(self._output(writer))
        try:
            line = b""
            async for data in typed:
                for byte in data.replace(b"\r\0", b"\r"):
                    if byte in b"\r\n\f":
                        await self.host.write(line + b"\n")
                    if byte in b"\b\x7f":
                        line = line[:-1]
                    elif byte in b"\r\n\f\x15\x03":
                        line = b""
                    elif byte != 0x12:
                        line += bytes([byte])
        finally:
            output.cancel()

    async def _typed(self, reader, writer):
        while True:
            byte = await reader.readexactly(1)
            if byte == b"\r" and self.chosen and await reader.readexactly(1) != b"\0":
                raise AssertionError("a CR came without the NUL that this port drops")
            if byte != b"\xff" or (byte := await reader.readexactly(1)) == b"\xff":
                yield byte
            elif byte == b"\xf3":
                self.breaks += 1
            elif (option := await reader.readexactly(1)) in b"\0\3" and byte == b"\xfb":
                writer.write(b"\xff\xfd" + option)

    async def _output(self, writer):
        while self.host and (data := await self.host.read()):
            writer.write(data.replace(b"\xff", b"\xff\xff"))
