"""A pyserial port as a pipe."""

from __future__ import annotations

import asyncio
import contextlib
import fcntl
import os
import termios
import tty
from typing import TYPE_CHECKING

from mowse import LineError, Pipe

from .pipes import FdPipe

if TYPE_CHECKING:
    import serial

BREAK_SECONDS, DRAIN_SECONDS = 0.25, 3.0


class SerialPipe(FdPipe):
    reopens = True

    def __init__(self, port: serial.Serial) -> None:
        super().__init__(port.fileno())
        self._port = port

    async def send_break(self) -> None:
        try:
            self._port.break_condition = True
            try:
                await asyncio.sleep(BREAK_SECONDS)
            finally:
                self._port.break_condition = False
        except OSError as error:
            raise LineError(f"this port cannot send a break: {error.strerror}") from None

    async def close(self) -> None:
        """Closing a port blocks until its output has left, which flow control may never allow."""
        try:
            with contextlib.suppress(OSError, termios.error):
                limit = self._loop.time() + DRAIN_SECONDS
                while not self.closed and self._port.out_waiting:
                    if self._loop.time() > limit:
                        self._port.reset_output_buffer()
                        break
                    await asyncio.sleep(0.02)
        finally:
            await super().close()

    def release_descriptors(self) -> None:
        with contextlib.suppress(OSError):
            fcntl.ioctl(self.fd, termios.TIOCNXCL)
        with contextlib.suppress(OSError):
            self._port.close()


def open_serial(port: serial.Serial, *, hangup: bool) -> Pipe:
    """Open a port that has its name and settings. Raises OSError or ValueError."""
    with contextlib.ExitStack() as undo:
        undo.callback(port.close)
        try:
            port.open()
            _finish_modes(port.fileno(), hangup)
            if not hasattr(termios, f"B{port.baudrate}"):
                port.baudrate = port.baudrate  # tcsetattr may have undone pyserial's ioctl for it
        except termios.error as error:
            raise OSError(error.args[-1]) from None
        undo.pop_all()
    return SerialPipe(port)


def _finish_modes(fd: int, hangup: bool) -> None:
    """pyserial leaves HUPCL as it was, and its lock is only advisory."""
    modes = termios.tcgetattr(fd)
    modes[tty.CFLAG] = modes[tty.CFLAG] & ~termios.HUPCL | (termios.HUPCL if hangup else 0)
    modes[tty.IFLAG] &= ~termios.BRKINT
    with contextlib.suppress(termios.error):  # a pty refuses its own parity settings
        termios.tcsetattr(fd, termios.TCSANOW, modes)
    if not os.ttyname(fd).startswith(("/dev/pts/", "/dev/ttys")):  # a pty keeps it after a kill
        fcntl.ioctl(fd, termios.TIOCEXCL)
