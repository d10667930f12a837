"""A program on a pty that leaves input processing to us, and says when its modes change.

That is the tty driver's EXTPROC mode, which was made for telnet's line mode. `stty sane` turns it
off, and then the driver does the processing until it is safe to take it back.
"""

from __future__ import annotations

import asyncio
import contextlib
import fcntl
import os
import select
import struct
import sys
import termios
import tty
from collections.abc import Sequence
from typing import Any

from attrs import frozen

from mowse_runtime import FdPipe, set_window_size, take_terminal

from .discipline import TtyModes

LINUX = sys.platform == "linux"
EXTPROC = 0o200000 if LINUX else 0x800
TIOCEXT = 0x80047460  # how macOS turns it on
ON = struct.pack("i", 1)
UNTOUCHED = TtyModes(0, 0, {})


@frozen
class Launch:
    """What to run. None means as this process has it."""

    argv: Sequence[str]
    env: dict[str, str] | None = None
    cwd: str | None = None
    umask: int = -1
    characters: list[Any] | None = None
    """The special characters, as in `termios.tcgetattr`."""


class ProgramPty(FdPipe):
    """Each `read` returns a byte of TIOCPKT flags, or else 0 and then output."""

    read_size = 1024

    def __init__(self, size: tuple[int, int], characters: list[Any] | None) -> None:
        master, self._slave = os.openpty()
        super().__init__(master)
        set_window_size(master, *size)
        if characters:
            attributes = termios.tcgetattr(self._slave)
            attributes[tty.CC] = characters
            termios.tcsetattr(self._slave, termios.TCSANOW, attributes)
        self._peek = os.open(os.ttyname(self._slave), os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        self._mid_line = False  # the driver holds half a line
        self._take_processing()
        fcntl.ioctl(master, termios.TIOCPKT, ON)

    async def start(self, launch: Launch) -> asyncio.subprocess.Process:
        files: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), self._slave)
        return await asyncio.create_subprocess_exec(
            *launch.argv,
            env=launch.env,
            cwd=launch.cwd,
            umask=launch.umask,
            start_new_session=True,
            preexec_fn=take_terminal,
            **files,
        )

    def modes(self) -> TtyModes:
        """What is left for us to do: nothing, while the driver has the processing."""
        attributes = termios.tcgetattr(self.fd)
        return TtyModes.of(attributes) if attributes[tty.LFLAG] & EXTPROC else UNTOUCHED

    def reclaim(self) -> None:
        """Take the processing back, if the program is asleep in a read at the start of a line.

        Linux can only set all the modes at once. At any other time, that could undo a change
        that the program is making, such as turning echo off for a password.
        """
        lapsed = self.modes() is UNTOUCHED and not (self._mid_line or self.has_unread)
        if lapsed and (self.has_reader or not LINUX):
            self._take_processing()

    def _take_processing(self) -> None:
        if LINUX:
            attributes = termios.tcgetattr(self.fd)
            attributes[tty.LFLAG] |= EXTPROC
            termios.tcsetattr(self.fd, termios.TCSANOW, attributes)
        else:
            fcntl.ioctl(self.fd, TIOCEXT, ON)

    async def give(self, text: bytes, modes: TtyModes) -> None:
        """Give the program a line. An empty one is the end of the file."""
        self._mid_line = modes is UNTOUCHED and not text.endswith((b"\r", b"\n"))
        unended = modes.canonical and not text.endswith(b"\n")
        if unended and not (LINUX and text):
            text += bytes([modes.key("EOF")])
        await self.write(text)

    @property
    def has_unread(self) -> bool:
        with contextlib.suppress(OSError):
            return bool(select.select([self._peek], [], [], 0)[0])
        return False

    @property
    def has_reader(self) -> bool:
        """Linux refuses even an empty read while another reader holds the tty's lock."""
        try:
            os.read(self._peek, 0)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def take_unread(self) -> bytes:
        unread = _all_waiting(self._peek)
        with contextlib.suppress(termios.error):
            termios.tcflush(self._peek, termios.TCIFLUSH)  # half a line cannot be read
        return unread

    def last_output(self) -> bytes:
        """What is waiting now. A pty holds little, however busy the program's orphans are."""
        packets = (_waiting(self.fd) for _ in range(64))
        return b"".join(packet[1:] for packet in packets if packet[:1] == b"\0")

    def discard_output(self) -> None:
        with contextlib.suppress(termios.error):
            termios.tcflush(self._slave, termios.TCOFLUSH)
        self.last_output()

    def release_descriptors(self) -> None:
        os.close(self._slave)
        os.close(self._peek)
        super().release_descriptors()


def _waiting(fd: int) -> bytes:
    try:
        return os.read(fd, 4096)
    except OSError:
        return b""


def _all_waiting(fd: int) -> bytes:
    return b"".join(iter(lambda: _waiting(fd), b""))


def take_over(path: str) -> tuple[list[Any] | None, bytes]:
    """The special characters of the caller's terminal, and the keys typed ahead at it."""
    with contextlib.suppress(OSError, termios.error), contextlib.ExitStack() as stack:
        fd = os.open(path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        stack.callback(os.close, fd)
        saved, uncooked = termios.tcgetattr(fd), termios.tcgetattr(fd)
        typed = _all_waiting(fd)
        uncooked[tty.LFLAG] &= ~termios.ICANON  # so that half a line can be read too
        termios.tcsetattr(fd, termios.TCSANOW, uncooked)
        stack.callback(termios.tcsetattr, fd, termios.TCSANOW, saved)
        return saved[tty.CC], typed + _all_waiting(fd)
    return None, b""
