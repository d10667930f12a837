"""A pyserial port as a pipe."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import fcntl
import os
import termios
import time
import tty
from typing import TYPE_CHECKING, Any

from mowse import LineError, MowseError, Pipe, Unsupported

from ..timeouts import within
from .port_locks import PortLock
from .speeds import MACOS, MACOS_FASTEST, STANDARD, read_modes, read_speed, write_modes, write_speed
from .terminal_pipe import TerminalPipe

if TYPE_CHECKING:
    import serial

BREAK_SECONDS, DRAIN_SECONDS = 0.25, 3.0
BEFORE_BREAK = 0.5  # seconds for output to leave; a break is wanted most when the board has hung
BREAK_LIMIT = 2.0
CLOSE_CHECK = 0.02
STAND_IN_BAUD = 38400  # pyserial 3.5 cannot set a non-standard speed with glibc 2.42


class SerialPipe(TerminalPipe):
    reopens = True

    def __init__(self, port: serial.Serial, lock: PortLock) -> None:
        super().__init__(port.fileno())
        self._port, self._lock = port, lock
        self._ours = asyncio.Event()
        self._ours.set()
        self._kept: tuple[list[Any], int, dict[str, bool]] = ([], 0, {})  # while it is released

    async def _readable(self) -> None:
        await super()._readable()
        await self._ours.wait()

    async def write(self, data: bytes) -> None:
        if self._ours.is_set():  # keys typed during a loan would spoil the borrower's work
            await super().write(data)

    async def send_break(self) -> None:
        """The kernel sends a break only after all output, so what is held is dropped."""
        try:
            await within(self.drain(), BEFORE_BREAK)
        except asyncio.TimeoutError:
            self.discard_output()
        try:
            await within(self._in_thread(self._break), BREAK_LIMIT)
        except asyncio.TimeoutError:
            raise LineError("flow control is holding the break back: try --flow none") from None
        except OSError as error:
            raise LineError(f"this port cannot send a break: {error.strerror}") from None

    def _break(self, _: int) -> None:
        self._port.break_condition = True
        time.sleep(BREAK_SECONDS)
        self._port.break_condition = False

    async def release_port(self) -> None:
        """It stays open, so the borrower's close neither hangs up nor empties the input."""
        lines: dict[str, bool] = {}
        with contextlib.suppress(MowseError):
            lines = await self.get_modem_lines()
        with self._control("be lent"):
            self._kept = read_modes(self.fd), read_speed(self.fd), lines
            fcntl.ioctl(self.fd, termios.TIOCNXCL)
            fcntl.flock(self.fd, fcntl.LOCK_UN)
        self._ours.clear()
        self._lock.drop()

    async def reclaim_port(self) -> None:
        modes, baud, lines = self._kept
        try:
            self._lock.take()
            fcntl.flock(self.fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            write_modes(self.fd, modes)
            write_speed(self.fd, baud)
            _exclude_others(self.fd)
            rts = None if self._port.rtscts else lines.get("RTS")
            await self.set_modem_lines(lines.get("DTR"), rts)
        except (OSError, LineError, Unsupported):  # it has gone or is still in use: open it afresh
            await super().close()
        finally:
            self._ours.set()

    async def close(self) -> None:
        """Closing a port blocks until its output has left, which flow control may never allow."""
        try:
            limit = self._loop.time() + DRAIN_SECONDS
            while self._ours.is_set() and self.count_unsent() > self.unwritten:
                if self._loop.time() > limit:
                    self.discard_output()
                    break
                await asyncio.sleep(CLOSE_CHECK)
        finally:
            await super().close()
            self._ours.set()

    def release_descriptors(self) -> None:
        with contextlib.suppress(OSError):
            fcntl.ioctl(self.fd, termios.TIOCNXCL)
        with contextlib.suppress(OSError):
            self._port.close()
        self._lock.drop()


def open_serial(port: serial.Serial, *, hangup: bool, dtr: bool = True, rts: bool = True) -> Pipe:
    """Lock and open a port that has its name and settings. Raises OSError or ValueError.

    The kernel raises DTR and RTS as it opens a port, whatever is asked for.
    """
    name, baud = str(port.port), port.baudrate
    if baud not in STANDARD or (MACOS and baud > MACOS_FASTEST):
        port.baudrate = STAND_IN_BAUD
    os.stat(name)  # what is not there is not locked
    lock = PortLock(name)
    lock.take()
    with contextlib.ExitStack() as undo:
        undo.callback(lock.drop)
        undo.callback(port.close)
        try:
            port.open()
        except termios.error as error:
            raise OSError(error.args[-1]) from None
        _finish_modes(port.fileno(), hangup)
        if port.baudrate != baud:
            write_speed(port.fileno(), baud)
        _exclude_others(port.fileno())
        undo.pop_all()
    return SerialPipe(port, lock)


def access_advice(path: str) -> str:
    """How to get permission for a device."""
    try:
        import grp

        return f"join the group {grp.getgrgid(os.stat(path).st_gid).gr_name} and log in again"
    except (ImportError, OSError, KeyError):
        return "ask its owner for access"


def _finish_modes(fd: int, hangup: bool) -> None:
    """pyserial leaves HUPCL as it was."""
    modes = read_modes(fd)
    modes[tty.CFLAG] = modes[tty.CFLAG] & ~termios.HUPCL | (termios.HUPCL if hangup else 0)
    modes[tty.IFLAG] &= ~termios.BRKINT
    try:
        write_modes(fd, modes)
    except OSError as error:
        if error.errno != errno.EINVAL or not _is_pty(fd):  # which refuses its own parity settings
            raise


def _exclude_others(fd: int) -> None:
    """pyserial's lock is only advisory."""
    if not _is_pty(fd):  # which would stay shut after a kill
        fcntl.ioctl(fd, termios.TIOCEXCL)


def _is_pty(fd: int) -> bool:
    return os.ttyname(fd).startswith(("/dev/pts/", "/dev/ttys"))
