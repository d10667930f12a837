"""Line control on a pty, with what only a real UART has put in by `Uart`."""

import array
import asyncio
import contextlib
import fcntl
import itertools
import os
import select
import subprocess
import sys
import termios
import threading

import pytest
import serial

from mowse import ConsoleText, Framing, Line, LineError, Notice, Unsupported
from mowse_runtime import Config, Node, Plugins, within
from mowse_runtime.system.posix import speeds
from mowse_runtime.testing import TransportConformance
from tests.transports.net.servers import needs, raw_pty, ser2net

pytestmark = pytest.mark.real_time
open_line = TransportConformance.open
DTR, RTS = termios.TIOCM_DTR, termios.TIOCM_RTS
TIOCSBRK = serial.serialposix.TIOCSBRK


class Uart:
    """Modem lines, a top speed, and an output queue behind which a break waits, as Linux's does."""

    def __init__(self, monkeypatch, master, slave, locks):
        self.master, self.slave, self.path = master, slave, os.ttyname(slave)
        self.lock = locks / f"LCK..{self.path.removeprefix('/dev/').replace('/', '_')}"
        self.states, self.queued, self.breaks, self.fastest = [DTR | RTS], 0, 0, 4_000_000
        self.emptied = threading.Event()
        self._ioctl, self._set = fcntl.ioctl, termios.tcsetattr
        monkeypatch.setattr(fcntl, "ioctl", self.ioctl)
        monkeypatch.setattr(termios, "tcsetattr", self.set_modes)
        monkeypatch.setattr("mowse_runtime.system.posix.terminal_pipe.discard_output", self.discard)

    def ioctl(self, fd, request, argument=0):
        if request in (termios.TIOCMBIS, termios.TIOCMBIC):
            bits, now = array.array("i", bytes(argument))[0], self.states[-1]
            self.states.append(now | bits if request == termios.TIOCMBIS else now & ~bits)
        elif request == termios.TIOCMGET:
            argument[0] = self.states[-1] | termios.TIOCM_CTS
        elif request == termios.TIOCOUTQ:
            argument[0] = self.queued
        elif request == TIOCSBRK:
            assert not self.queued or self.emptied.wait(5)
            self.breaks += 1
        else:
            return self._ioctl(fd, request, argument)
        return 0

    def set_modes(self, fd, when, modes):
        if modes[5] not in speeds.STANDARD.values() and modes[5] != termios.tcgetattr(fd)[5]:
            raise termios.error(22, "Invalid argument")  # as glibc 2.42 does
        if any(code == modes[5] for baud, code in speeds.STANDARD.items() if baud > self.fastest):
            modes = [*modes[:4], *termios.tcgetattr(fd)[4:6], modes[6]]
        self._set(fd, when, modes)

    def discard(self, _):
        self.queued = 0
        self.emptied.set()

    @property
    def baud(self):
        return speeds.read_speed(self.slave)


@pytest.fixture
def uart(monkeypatch, tmp_path):
    monkeypatch.setenv("MOWSE_LOCK_DIR", str(tmp_path))
    with raw_pty() as (master, slave):
        yield Uart(monkeypatch, master, slave, tmp_path)
        os.close(master)


async def until(condition):
    for _ in range(1000):
        if condition():
            return
        await asyncio.sleep(0.01)
    raise AssertionError("it never came true")


@contextlib.asynccontextmanager
async def running(url, folder, **options):
    node, events = Node(Plugins(Config("")), Line(url=url, **options), state=folder), []
    node.subscribe(events.append)
    task = asyncio.ensure_future(node.run(control=False))
    try:
        await until(lambda: node.line_open or task.done())
        yield node, events
    finally:
        node.stop()
        await task


def shown(events):
    return b"".join(it.data for it in events if isinstance(it, ConsoleText))


async def test_no_change_of_the_modem_lines_passes_through_an_esp32s_reset(uart):
    pipe = await open_line(uart.path, dtr=False, rts=False)
    assert uart.states[-1] == 0
    harmless = [(False, False), (True, False), (True, True)]
    for dtr, rts in itertools.chain(*itertools.permutations(harmless, 2)):
        await pipe.set_modem_lines(dtr, rts)
        lines = await pipe.get_modem_lines()
        assert (lines["DTR"], lines["RTS"], lines["CTS"], lines["DCD"]) == (dtr, rts, True, False)
    await pipe.close()
    assert RTS not in uart.states


@pytest.mark.parametrize("baud", [74880, 250000, 1_500_000])
async def test_any_speed_can_be_opened_and_left(uart, baud):
    pipe = await open_line(uart.path, baud=baud)
    assert uart.baud == await pipe.get_baud() == baud
    await pipe.set_baud(9600)
    assert uart.baud == 9600
    await pipe.close()


async def test_a_refused_setting_is_an_error_and_changes_nothing(uart, tmp_path):
    uart.fastest = 115200
    with pytest.raises(LineError, match="refused --baud 921600, and is at 38400"):
        await open_line(uart.path, baud=921600)
    async with running(uart.path, tmp_path) as (node, _):
        with pytest.raises(LineError, match="refused 921600"):
            await node.port.set_baud(921600)
        await node.port.set_framing(Framing(stop_bits=2))
        with pytest.raises(LineError, match="7E1"):  # no pty takes it
            await node.port.set_framing(Framing(7, "even", 1))
        assert str(await node.port.get_framing()) == str(node.port.line.framing) == "8N2"
        assert uart.baud == node.port.line.baud == 115200


async def test_a_temporary_speed_ends_with_the_node(uart, tmp_path):
    async with running(uart.path, tmp_path) as (node, _):
        await node.port.set_baud(57600)
        await node.port.set_baud(921600, temporary=True)
        assert (uart.baud, node.port.line.baud) == (921600, 57600)
    assert uart.baud == 57600


@pytest.mark.parametrize(
    "text", [b"%10d\n", b"%d minicom root\n", "binary", b""], ids=["hdb", "minicom", "int", "new"]
)
async def test_a_locked_port_is_left_alone(uart, text):
    pid, before = os.getppid(), uart.baud
    held = pid.to_bytes(4, sys.byteorder) if text == "binary" else text and text % pid
    uart.lock.write_bytes(held)
    with pytest.raises(LineError, match=f"is busy: close .*{uart.lock.name}"):
        await open_line(uart.path)
    assert (uart.baud, uart.lock.read_bytes()) == (before, held)


async def test_a_stale_lock_is_replaced_and_ours_is_removed(uart, tmp_path):
    with subprocess.Popen(["true"]) as gone:
        uart.lock.write_text(f"{gone.pid:10d}\n")
    (tmp_path / "alias").symlink_to(uart.path)
    pipe = await open_line(str(tmp_path / "alias"))
    assert uart.lock.read_text() == f"{os.getpid():10d}\n"
    await pipe.close()
    assert not uart.lock.exists()


async def test_output_that_never_leaves_does_not_hold_up_closing(uart, monkeypatch):
    monkeypatch.setattr("mowse_runtime.system.posix.serial_ports.DRAIN_SECONDS", 0)
    pipe, uart.queued = await open_line(uart.path), 5
    await pipe.close()
    assert uart.emptied.is_set()


async def test_held_output_is_told_and_does_not_stop_a_break(uart, tmp_path, monkeypatch):
    monkeypatch.setattr("mowse_runtime.node.holdup.HELD_AFTER", 0.05)
    async with running(uart.path, tmp_path, flow="hard") as (node, events):
        await node.write_console(b"hello")
        uart.queued = 5
        await until(lambda: node.port.held)
        breaking = asyncio.ensure_future(node.send_break())
        os.write(uart.master, b"still alive")
        await until(lambda: shown(events) == b"still alive")
        await breaking
        await until(lambda: len([it for it in events if isinstance(it, Notice)]) == 2)
        held, moving = (it.text for it in events if isinstance(it, Notice))
        assert "CTS is off" in held and "moving again" in moving and uart.breaks == 1


async def test_a_lent_port_comes_back_with_its_settings_and_the_first_boot_line(uart, tmp_path):
    async with running(uart.path, tmp_path) as (node, events):
        async with node.port.lend():
            assert not uart.lock.exists()
            with serial.Serial(uart.path, 460800, exclusive=True, timeout=5) as flasher:
                await node.write_console(b"a stray key")
                os.write(uart.master, b"sync")
                await asyncio.sleep(0.05)  # in which the node must not take it
                assert flasher.read(4) == b"sync"
                flasher.rts = flasher.dtr = False
                os.write(uart.master, b"first boot line")
        await until(lambda: shown(events) == b"first boot line")
        assert uart.baud == 115200 and uart.lock.exists() and uart.states[-1] == DTR | RTS
        assert not select.select([uart.master], [], [], 0)[0]


@needs("ser2net")
async def test_a_far_port_is_controlled_and_lent(uart, tmp_path):
    with ser2net(tmp_path, "rfc2217", uart.path) as url:
        async with running(url, tmp_path) as (node, events):
            await node.port.set_baud(230400)
            await node.port.set_framing(Framing(stop_bits=2))
            await node.port.set_modem_lines(dtr=False, rts=False)
            assert uart.baud == await node.port.get_baud() == 230400
            assert not (await node.port.get_modem_lines())["DTR"]
            async with node.port.lend():
                await until(lambda: not node.line_open)
            assert uart.baud == 230400 and str(await node.port.get_framing()) == "8N2"
            os.write(uart.master, b"back")
            await until(lambda: shown(events) == b"back")


async def test_a_line_with_no_port_says_so(tmp_path):
    async with running("pty:cat", tmp_path) as (node, _):
        with pytest.raises(Unsupported, match="no speed"):
            await node.port.set_baud(9600)
        with pytest.raises(Unsupported, match="cannot be lent"):
            await within(node.port.lend().__aenter__(), 5)
        assert not node.port.lent


def test_macos_gets_a_high_speed_by_its_own_call(monkeypatch):
    calls = []
    monkeypatch.setattr(speeds, "MACOS", True)
    monkeypatch.setattr(termios, "tcsetattr", lambda fd, when, modes: calls.append(modes[2:6]))
    monkeypatch.setattr(fcntl, "ioctl", lambda fd, request, baud: calls.append((request, *baud)))
    speeds.write_modes(0, [0, 0, termios.HUPCL, 0, 921600, 921600, []])
    stand_in = [termios.HUPCL, 0, termios.B38400, termios.B38400]
    assert calls == [stand_in, (speeds.IOSSIOSPEED, 921600)]


async def test_a_terminal_that_cannot_be_watched_is_not_spun_on(uart, monkeypatch):
    pipe, tries = await open_line(uart.path), []

    def refuse(*_):
        tries.append(1)
        raise OSError(22, "Invalid argument")  # as kqueue does for /dev/tty

    monkeypatch.setattr(asyncio.get_running_loop(), "add_reader", refuse)
    asyncio.get_running_loop().call_later(0.1, os.write, uart.master, b"key")
    assert await pipe.read() == b"key" and len(tries) < 100
    await pipe.close()
