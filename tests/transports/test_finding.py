"""Finding a port, and a console's speed."""

import asyncio
import json
import os

import pytest
from click.testing import CliRunner
from serial.tools.list_ports_common import ListPortInfo

from mowse import ConsoleText, Line, LineError, Notice
from mowse_runtime import Config, Node, Plugins, PortAbsent
from mowse_runtime.cli import nodes
from mowse_runtime.node.lines import await_line
from mowse_runtime.testing import LineSpec, VirtualLine
from mowse_serial.listing import ports
from tests.transports.net.servers import raw_pty

BOOT = b"".join(b"[    0.%06d] driver %d is ready \xc3\xa9\r\n" % (n, n) for n in range(8))


@pytest.fixture
def plug(monkeypatch):
    found = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)

    def add(device, serial_number=None):
        port = ListPortInfo(device)
        if serial_number:
            port.vid, port.serial_number, port.description = 0x403, serial_number, "FT232R"
        found.append(port)

    return add


def connect(monkeypatch, *args):
    """The line that `mowse connect` would open, or else its complaint."""
    lines = []
    monkeypatch.setattr(nodes, "_connect", lambda _, line, **__: lines.append(line))
    output = CliRunner().invoke(nodes.connect(Plugins(Config(""))), args).output
    return lines[0] if lines else output


def test_ports_says_only_what_it_knows(plug):
    plug("/dev/ttyS9")
    plug("/dev/ttyUSB9", "A50285BI")
    assert CliRunner().invoke(ports).output == "/dev/ttyS9\n/dev/ttyUSB9  FT232R  usb:A50285BI\n"
    first, second = json.loads(CliRunner().invoke(ports, ["--json"]).output)
    assert (first["description"], first["stable"], second["serial_number"]) == ("", "", "A50285BI")


def test_connect_takes_the_only_usb_port_or_lists_them(plug, monkeypatch):
    assert "no USB port was found. Plug one in" in connect(monkeypatch)
    plug("/dev/ttyS9")
    assert "/dev/ttyS9" in connect(monkeypatch)
    plug("/dev/ttyUSB8", "ONE")
    assert connect(monkeypatch).url == "/dev/ttyUSB8"
    plug("/dev/ttyUSB9", "TWO")
    complaint = connect(monkeypatch)
    assert "several" in complaint and "usb:ONE" in complaint and "usb:TWO" in complaint


def test_the_baud_flag_takes_auto(monkeypatch):
    assert connect(monkeypatch, "x", "-b", "auto") == Line(url="x", auto_baud=True)
    assert connect(monkeypatch, "x", "-b", "9600") == Line(url="x", baud=9600)
    assert "such as 115200, or auto" in connect(monkeypatch, "x", "-b", "fast")


@pytest.mark.real_time
@pytest.mark.parametrize("by", ["serial number", "path"])
async def test_an_absent_port_is_waited_for(plug, tmp_path, by):
    plugins, told, path = Plugins(Config("")), asyncio.Queue(), tmp_path / "port"
    url = str(path) if by == "path" else "usb:a50285bi"
    with pytest.raises(PortAbsent, match="there is no"):
        await await_line(plugins, Line(url=url, reconnect=False), told.put_nowait)
    line = Line(url=url, wait=by == "path")
    opening = asyncio.ensure_future(await_line(plugins, line, told.put_nowait))
    assert (await told.get()).startswith(f"waiting for {url}")
    with raw_pty() as (master, slave):
        path.symlink_to(os.ttyname(slave))
        plug(str(path), "A50285BI")
        pipe = await opening
        os.write(master, b"hello")
        assert await pipe.read() == b"hello"
        await pipe.close()
        os.close(master)


@pytest.mark.real_time
async def test_a_serial_number_that_two_ports_share_is_not_guessed_at(plug):
    plug("/dev/ttyUSB8", "DUAL")
    plug("/dev/ttyUSB9", "DUAL")
    with pytest.raises(LineError, match="name /dev/ttyUSB8 or /dev/ttyUSB9"):
        await await_line(Plugins(Config("")), Line(url="usb:DUAL"), print)


@pytest.mark.virtual_time
@pytest.mark.parametrize("baud", [115200, 9600, 74880, 1_500_000, 1200])
async def test_the_speed_of_a_printing_console_is_found_without_typing(tmp_path, baud):
    line, events = VirtualLine(LineSpec(top_baud=4_000_000)), []
    board = line.b()
    await board.set_baud(baud)
    node = Node(Plugins(Config(""), {}), Line(url="virtual:", auto_baud=True), state=tmp_path)
    node.subscribe(events.append)
    running = asyncio.ensure_future(node.run(line.a(), control=False))
    await asyncio.sleep(5)
    for _ in range(20):
        await board.write(BOOT)
        await board.drain()
        await asyncio.sleep(0.1)
    assert [it.text for it in events if isinstance(it, Notice)][1:] == [
        f"the console is at {baud} baud"
    ]
    shown = b"".join(it.data for it in events if isinstance(it, ConsoleText))
    assert shown.endswith(BOOT) and shown in BOOT * 20
    assert (line.ab.baud, node.port.line.baud, line.ab.sent) == (baud, baud, 0)
    node.stop()
    await running


@pytest.mark.virtual_time
async def test_late_garbage_and_deaf_speeds_do_not_end_the_search(tmp_path):
    """An adapter hands over old input after a change, and a slow port hears no fast console."""
    line = VirtualLine(LineSpec(top_baud=4_000_000))
    board, near = line.b(), line.a()
    read = near.read

    async def read_late():
        data = await read()
        await asyncio.sleep(0.016)
        return data

    near.read = read_late
    node = Node(Plugins(Config(""), {}), Line(url="virtual:", auto_baud=True), state=tmp_path)
    running = asyncio.ensure_future(node.run(near, control=False))
    for baud, seconds in [(123_456, 3), (57600, 10)]:  # the first is none that it tries
        await board.set_baud(baud)
        for _ in range(seconds * 20):
            await board.write(BOOT[:200])
            await asyncio.sleep(0.05)
    assert line.ab.baud == 57600
    node.stop()
    await running
