"""Opening lines, against servers that the tests script."""

import asyncio
import re
import socket
import stat

import pytest

from mowse import Capability, Line, LineError, System, UsageError, minor
from mowse_net.address import endpoint
from mowse_runtime import Config, FdPipe, Plugins, listen_line
from mowse_runtime.testing import Pair, TransportConformance
from tests.support import ROOT
from tests.transports.net.servers import (
    Dps8m,
    dead_port,
    free_port,
    open_line,
    read_until,
    scripted,
)

real_time = pytest.mark.real_time
h = bytes.fromhex
COM_PORT = h("fffb00 fffd00 fffd2c")
SETTINGS = b"".join(h(f"fffa2c {it} fff0") for it in ("65 0001c200", "66 08", "67 01", "68 01"))


def listen(url):
    return listen_line(Plugins(), Line(url=url, system=System.HOST))


@pytest.mark.parametrize(
    ("url", "place"),
    [
        ("tcp://lab:7001", "lab:7001"),
        ("TCP://lab:7001/", "lab:7001"),
        ("socket://[::1]:7001", "[::1]:7001"),
        ("tcp://:7001", "127.0.0.1:7001"),
        ("tcp:7001", "127.0.0.1:7001"),
        ("telnet://lab", "lab:23"),
        ("telnet://[::1]", "[::1]:23"),
    ],
)
def test_addresses(url, place):
    assert str(endpoint(Line(url=url), 23)) == place


@pytest.mark.parametrize(
    "address", ["", "lab", "lab:", "lab:0", "lab:65536", "lab:x", "::1:5", "a b:1", "lab:1?fast"]
)
def test_bad_addresses_are_explained(address):
    with pytest.raises(UsageError, match=r"write tcp://HOST:PORT|no option 'fast'"):
        endpoint(Line(url=f"tcp://{address}"))


@real_time
async def test_a_refusal_names_the_place():
    with dead_port() as port, pytest.raises(LineError, match=f":{port} refused.*start the server"):
        await open_line(f"socket://127.0.0.1:{port}")


@real_time
async def test_tcp_does_not_delay_and_only_the_dialler_reopens():
    async with TransportConformance.accept(f"tcp://:{free_port()}") as pipes:
        assert [pipe.reopens for pipe in pipes] == [True, False]
        for pipe in pipes:
            with socket.fromfd(pipe.fd, socket.AF_INET, socket.SOCK_STREAM) as sock:
                assert sock.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
                assert sock.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
            await pipe.close()


@real_time
async def test_a_taken_port_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(LineError, match="another"):
        await listen(f"tcp://:{taken.getsockname()[1]}")


@real_time
async def test_a_unix_listener_is_private_and_replaces_only_a_dead_socket(tmp_path, monkeypatch):
    folder = tmp_path / ("deep" * 30)
    folder.mkdir()
    path = folder / "line"
    path.write_text("precious")
    with pytest.raises(LineError, match="not a socket"):
        await listen(f"unix:{path}")
    assert path.read_text() == "precious"
    path.unlink()
    monkeypatch.chdir(folder)
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("line")
    listener = await listen(f"unix:{path}")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with pytest.raises(LineError, match="a server is listening"):
        await listen(f"unix:{path}")
    await listener.close()
    assert not path.exists()
    with pytest.raises(LineError, match="writable folder"):
        await listen(f"unix:{tmp_path}/absent/line")


@real_time
async def test_a_server_that_never_negotiates_keeps_its_banner_and_gets_a_break():
    heard = asyncio.Queue()

    async def server(reader, writer):
        writer.write(b"login: ")
        await reader.readexactly(12)
        heard.put_nowait(await reader.readexactly(8))

    async with scripted(server) as place:
        pipe = await open_line(f"telnet://{place}")
        assert await pipe.read() == b"login: "
        await pipe.write(b"root\r")
        await pipe.send_break()
        assert await heard.get() == b"root\r\0\xff\xf3"
        assert await pipe.read() == b""
        await pipe.close()


@real_time
@pytest.mark.parametrize(
    ("greeting", "said"),
    [
        (h("fffe2c"), "does not speak RFC 2217"),
        (b"Port already in use\x1b[2J\r\n", r"hung up at once \(Port already in use\\x1b\[2J\)"),
    ],
)
async def test_a_server_that_will_not_do_is_explained(greeting, said):
    async def server(reader, writer):
        await reader.readexactly(15)
        writer.write(greeting)

    async with scripted(server) as place:
        with pytest.raises(LineError, match=said):
            await open_line(f"rfc2217://{place}")


@real_time
async def test_rfc2217_needs_no_answer_to_controls_and_obeys_suspend():
    ends = asyncio.Queue()

    async def server(reader, writer):
        writer.write(b"U-Boot" + COM_PORT)
        await reader.readuntil(h("050b fff0"))
        writer.write(h("fffa2c6cfff0") + SETTINGS)
        ends.put_nowait((reader, writer))
        await asyncio.Event().wait()

    async with scripted(server) as place:
        pipe = await open_line(f"rfc2217://{place}?ign_set_control&timeout=60", hangup=True)
        reader, writer = await ends.get()
        assert await pipe.read() == b"U-Boot"
        writing = asyncio.ensure_future(pipe.write(b"held"))
        writer.write(b"still suspended")
        await read_until(pipe, b"still suspended")
        assert not writing.done()
        writer.write(h("fffa2c6dfff0") + b"go")
        await read_until(pipe, b"go")
        await writing
        await pipe.send_break()
        await pipe.close()
        controls = b"".join(h(f"fffa2c05 {it} fff0") for it in ("05", "06", "0c", "09"))
        assert await reader.read() == b"held" + controls


@real_time
async def test_a_server_that_asks_without_taking_answers_is_dropped():
    async def server(reader, writer):
        writer.write(COM_PORT + SETTINGS + h("fffa2c6cfff0"))
        while True:
            writer.write(h("fffd18") * 10_000)
            await writer.drain()
            await asyncio.sleep(0)

    async with scripted(server) as place:
        pipe = await open_line(f"rfc2217://{place}")
        assert await pipe.read() == b""
        await pipe.close()


@real_time
@pytest.mark.parametrize(
    ("free", "said"), [((), "no free line"), ((b"d.h000", b"d.h002"), "from d.h000,d.h002")]
)
async def test_an_fnp_line_that_cannot_be_had(free, said):
    async with scripted(Dps8m(free)) as place:
        with pytest.raises(LineError, match=said):
            await open_line(f"telnet://{place}?fnp=d.h001")


class Echo(Capability):
    name = "echo"
    resident = True

    @minor(64)
    def echo(self, message):
        return message.data


@real_time
async def test_the_manuals_multics_line_gets_every_byte_through_line_mode(tmp_path):
    manual = (ROOT / "docs/network-lines.md").read_text()
    config = Config(re.search(r"```toml\n(\[line.multics\].*?)```", manual, re.DOTALL)[1])
    line, fnp = config.line("multics"), Dps8m()
    fnp.host, host = (FdPipe(end.detach()) for end in socket.socketpair())
    async with scripted(fnp) as place:
        pipe = await open_line(re.sub("//[^?]*", f"//{place}", line.url))
        await read_until(pipe, b"Attached to line d.h000\r\n")
        await pipe.send_break()
        await pipe.write(b"login Guest\r")
        assert (await host.read(), fnp.breaks) == (b"login Guest\n", 1)
        options = {"profile": line.profile, "workstation": {"escape": list(line.escape)}}
        async with Pair(tmp_path, Echo, pipes=(pipe, host), **options) as pair:
            data = bytes(range(256)) * 4
            assert await pair.workstation.kernel.mowse.request("echo", 64, data) == data
    await fnp.host.close()
