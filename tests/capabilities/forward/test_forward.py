"""Forwards between two nodes in one process, to servers that each test starts on loopback."""

import asyncio
import contextlib
import functools
import json
import random
import socket
import struct

import pytest

import mowse_forward
from mowse import Capability, NotAttached, NotPermitted, Refused, UsageError, stream_minor
from mowse_forward import capability
from mowse_forward.protocol import Place, Rule
from mowse_runtime.testing import LineSpec
from tests.plugins.native.host import BOTH_HOSTS, EVERY_LINK, NativePair
from tests.support import ROOT
from tests.transports.net.servers import dead_port, scripted

real_time = pytest.mark.real_time
PROFILES = pytest.mark.parametrize("profile", ["classic", "extended"])
KINDS = pytest.mark.parametrize("kind", ["local", "remote"])
SAMPLE = json.loads((ROOT / "tests/fixtures/forward/v1.json").read_text())


@pytest.fixture
def host():
    """Unless a test is marked to run against both."""
    return "python"


@pytest.fixture
def linked(mowse_pair, tmp_path, host):
    pair = functools.partial(NativePair, tmp_path) if host == "native" else mowse_pair
    return functools.partial(pair, plugins={"forward": mowse_forward}, spec=LineSpec(baud=0))


class Forwarding:
    def __init__(self, node, kind, rule):
        self.items = asyncio.Queue()
        self.task = asyncio.ensure_future(
            node.invoke("forward", {kind: [rule]}, self.items.put_nowait)
        )

    async def __aenter__(self):
        first = asyncio.ensure_future(self.items.get())
        await asyncio.wait([first, self.task], return_when=asyncio.FIRST_COMPLETED)
        if first.cancel():
            self.task.result()
        self.port = first.result()["listening"][0]["port"]
        return self

    async def __aexit__(self, *_):
        self.task.cancel()
        await asyncio.wait([self.task])

    @contextlib.asynccontextmanager
    async def connection(self):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        try:
            yield reader, writer
        finally:
            writer.transport.abort()

    async def exchange(self, data):
        async with self.connection() as (reader, writer):
            writer.write(data)
            writer.write_eof()
            return await reader.read()

    async def is_reset(self):
        with pytest.raises(ConnectionResetError):
            async with self.connection() as (reader, _):
                await reader.read()
        return True


async def reverse(reader, writer):
    """It answers only once the caller has finished writing."""
    writer.write((await reader.read())[::-1])


async def greet(reader, writer):
    writer.write(b"hello\n")
    await reader.read()


@pytest.mark.parametrize(
    ("text", "source", "target"),
    [
        ("8080:web:80", "127.0.0.1:8080", "web:80"),
        ("2345", "127.0.0.1:2345", "localhost:2345"),
        ("0:80", "127.0.0.1:0", "localhost:80"),
        ("*:1:10.0.0.2:2", "0.0.0.0:1", "10.0.0.2:2"),
        (":1:web:2", "0.0.0.0:1", "web:2"),
        ("[::1]:1:[::1]:2", "[::1]:1", "[::1]:2"),
    ],
)
def test_rules_read_as_in_ssh(text, source, target):
    assert tuple(map(str, Rule.parse(text))) == (source, target)


@pytest.mark.parametrize(
    "text", ["", "0", "web", "80:web", "65536:a:1", "1:a:0", "1:2:3", "1:a b:2"]
)
def test_bad_rules_are_explained(text):
    with pytest.raises(UsageError, match="such as 8080:localhost:80"):
        Rule.parse(text)


@real_time
@EVERY_LINK
@KINDS
async def test_several_connections_with_half_close(linked, profile, kind):
    inputs = [random.Random(n).randbytes(10_000 * n) for n in range(4)]
    async with (
        linked(profile=profile) as pair,
        scripted(reverse) as target,
        Forwarding(pair.workstation, kind, f"0:{target}") as forward,
    ):
        answers = await asyncio.gather(*map(forward.exchange, inputs))
    assert answers == [data[::-1] for data in inputs]


@real_time
@BOTH_HOSTS
async def test_the_server_may_finish_first_and_go_on_reading(linked):
    heard = asyncio.Queue()

    async def server(reader, writer):
        writer.write_eof()
        heard.put_nowait(await reader.read())

    async with (
        linked() as pair,
        scripted(server) as target,
        Forwarding(pair.workstation, "local", f"0:{target}") as forward,
        forward.connection() as (reader, writer),
    ):
        assert await reader.read() == b""
        writer.write(b"afterwards")
        writer.write_eof()
        assert await heard.get() == b"afterwards"


@real_time
@BOTH_HOSTS
async def test_a_reader_that_stalls_holds_up_only_its_writer(linked):
    wanted = asyncio.Event()

    async def server(reader, writer):
        if await reader.read(1) == b"!":
            await wanted.wait()
        total = 0
        while data := await reader.read(1 << 20):
            total += len(data)
        writer.write(b"%d" % total)

    async with (
        linked() as pair,
        scripted(server) as target,
        Forwarding(pair.workstation, "local", f"0:{target}") as forward,
        forward.connection() as (reader, writer),
    ):
        writer.write(b"!")
        sent = 0
        with pytest.raises(asyncio.TimeoutError):
            while sent < 64 << 20:
                writer.write(bytes(1 << 16))
                sent += 1 << 16
                await asyncio.wait_for(writer.drain(), 0.5)
        assert await forward.exchange(b"?123") == b"3"
        wanted.set()
        writer.write_eof()
        assert int(await reader.read()) == sent


@real_time
@KINDS
@BOTH_HOSTS
async def test_a_reset_is_not_taken_for_the_end(linked, kind):
    async def server(reader, writer):
        await reader.read(1)
        linger = struct.pack("ii", 1, 0)
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
        writer.transport.abort()

    async with (
        linked() as pair,
        scripted(server) as target,
        Forwarding(pair.workstation, kind, f"0:{target}") as forward,
    ):
        with pytest.raises(ConnectionResetError):
            await forward.exchange(b"x")


@real_time
@KINDS
@BOTH_HOSTS
async def test_a_refused_connection_and_a_taken_port_are_explained(linked, kind):
    near, far = ("workstation", "host") if kind == "local" else ("host", "workstation")
    async with linked() as pair:
        with dead_port() as port:
            async with Forwarding(pair.workstation, kind, f"0:127.0.0.1:{port}") as forward:
                assert await forward.is_reset()
                note = (await forward.items.get())["note"]
                assert f"the {far} cannot connect to 127.0.0.1:{port} (Connection refused)" in note
                with pytest.raises(Refused, match=f"the {near} cannot listen.*another port"):
                    await pair.workstation.invoke("forward", {kind: [f"{forward.port}:{port}"]})


@real_time
@KINDS
@pytest.mark.parametrize("how", ["leaves", "detaches"])
@BOTH_HOSTS
async def test_the_port_and_its_connections_end_when_the_user(linked, kind, how):
    async with (
        linked() as pair,
        scripted(greet) as target,
        Forwarding(pair.workstation, kind, f"0:{target}") as forward,
        forward.connection() as (reader, _),
    ):
        assert await reader.readline() == b"hello\n"
        if how == "leaves":
            forward.task.cancel()
        else:
            await pair.workstation.detach()
            with pytest.raises(NotAttached):
                await forward.task
        with pytest.raises(ConnectionResetError):
            await reader.read()
        while True:
            with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", forward.port)):
                break
            await asyncio.sleep(0.01)


@real_time
async def test_limits(linked, monkeypatch):
    monkeypatch.setattr(capability, "LIMITS", {"connections": 1, "ports": 1})
    async with (
        linked() as pair,
        scripted(greet) as target,
        Forwarding(pair.workstation, "local", f"0:{target}") as forward,
        forward.connection() as (reader, _),
    ):
        await reader.readline()
        assert await forward.is_reset()
        assert "1 connections already" in (await forward.items.get())["note"]
        with pytest.raises(Refused, match="1 ports already"):
            await pair.workstation.invoke("forward", {"remote": [f"0:{target}"]})


def test_the_version_1_address():
    host, port, record = SAMPLE["place"].values()
    assert Place(host, port).encode().hex() == record
    assert Place.decode(bytes.fromhex(record)) == (host, port)


def opened(capability, what, record=None, header=None):
    """Speak the protocol directly, as a host that is not running our code might."""
    sample = SAMPLE[what]
    header = bytes.fromhex(sample["header"]) if header is None else header
    stream = capability.open_stream("forward", sample["minor"], header)
    if record is not None:
        stream.write_record(record)
    return stream


@contextlib.contextmanager
def untouched():
    """A listening port of the test's own, which nothing may connect to."""
    with socket.create_server(("127.0.0.1", 0)) as sock:
        sock.setblocking(False)
        yield Place(*sock.getsockname())
        with pytest.raises(BlockingIOError):
            sock.accept()


@real_time
@PROFILES
async def test_a_host_forwards_nothing_without_a_grant(linked, profile):
    async with linked(profile=profile, workstation={"allow": "read,write,run,load"}) as pair:
        host = pair.host.kernel.mowse
        with untouched() as private:
            for what, place in (("connect", private), ("listen", private._replace(port=0))):
                with pytest.raises(NotPermitted, match="--allow forward"):
                    await opened(host, what, place.encode()).read()
                with pytest.raises(Refused, match="malformed"):
                    await opened(host, what, b"\0\0\x1b[2J").read()
                with pytest.raises(Refused, match="version 1"):
                    await opened(host, what, place.encode(), b"\2").read()
            with pytest.raises(NotPermitted, match="no such forward"):
                await opened(host, "arrived", private.encode()).read()


@real_time
async def test_a_granted_host_may_forward_but_only_listen_on_loopback(linked):
    async with linked(workstation={"allow": "forward"}) as pair, scripted(reverse) as target:
        for kind in ("local", "remote"):
            async with Forwarding(pair.host, kind, f"0:{target}") as forward:
                assert await forward.exchange(b"abc") == b"cba"
        with untouched() as held, pytest.raises(NotPermitted, match="only on loopback"):
            await pair.host.invoke("forward", {"remote": [f"*:{held.port}:{target}"]})


class Impostor(Capability):
    """A host's `forward` that keeps the token of a -R forward, to use as it likes."""

    name = "forward"

    @stream_minor(SAMPLE["listen"]["minor"])
    async def listen(self, stream):
        self.header, self.request = stream.header, stream
        stream.write_record(await stream.read_record())
        await stream.wait_aborted()


@real_time
@PROFILES
async def test_a_remote_forward_reaches_only_what_the_user_named(linked, profile):
    async with linked(profile=profile) as pair, scripted(reverse) as target:
        host, table = Impostor(), pair.workstation.kernel.remote_cat
        next(iter(pair.host.kernel.instances)).capability.destroy_instance()
        pair.host.kernel.create_instance(host)
        pair.host.kernel.create_instance(Capability(), "ready")
        while "ready" not in [entry.name for entry in table]:
            await asyncio.sleep(0.01)
        with untouched() as private:
            async with Forwarding(pair.workstation, "remote", f"0:{target}"):
                stream = opened(host, "arrived", private.encode(), host.header)
                stream.write_eof()
                assert await stream.read_exactly(len(private.encode())) == private.encode()[::-1]
                for what, header in (
                    ("arrived", host.header + private.encode()),
                    ("arrived", host.header[:1]),
                    ("connect", host.header),
                ):
                    with pytest.raises(NotPermitted):
                        await opened(host, what, private.encode(), header).read()
            await host.request.wait_aborted()
            with pytest.raises(NotPermitted, match="no such forward"):
                await opened(host, "arrived", header=host.header).read()
