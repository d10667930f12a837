"""Terminals and ptys: raw mode that is always undone, and children that are always ended."""

from __future__ import annotations

import asyncio
import contextlib
import fcntl
import os
import signal
import struct
import sys
import termios
import time
import tty
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mowse import LineError

from ..timeouts import within
from .signals import watch_signal
from .speeds import read_modes, read_speed, write_speed
from .terminal_pipe import TerminalPipe

# Python does not name these.
TIOCSIG = 0x40045436 if sys.platform == "linux" else 0x2000745F
IUTF8 = 0x4000
SHELL_WAKES = 1.0  # seconds in which a shell saves the terminal's modes, once its job has died
SHELL_IDLES = 3600.0  # and for which we wait to see it restore them
SHELL_CHECK = 0.05


def window_size(fd: int) -> tuple[int, int]:
    """Rows and columns; 24 by 80 if the terminal does not say."""
    try:
        size = os.get_terminal_size(fd)
    except OSError:
        return 24, 80
    return size.lines or 24, size.columns or 80


def watch_window(resized: Callable[[], object]) -> Callable[[], object]:
    """Call back when the user's terminal changes size. Returns the function that ends this."""
    return watch_signal("WINCH", resized)


def set_window_size(fd: int, rows: int, columns: int) -> None:
    with contextlib.suppress(OSError):
        fcntl.ioctl(fd, termios.TIOCSWINSZ, struct.pack("HHHH", rows, columns, 0, 0))


class RawTerminal(TerminalPipe):
    """Standard input and output as a pipe, raw if they are a terminal, and restored on close."""

    def __init__(self) -> None:
        self._blocking = {fd: os.get_blocking(fd) for fd in (0, 1)}
        self._saved: list[Any] | None = termios.tcgetattr(0) if os.isatty(0) else None
        super().__init__(_own_copy(0, os.O_RDONLY), _own_copy(1, os.O_WRONLY))
        if self._saved:
            tty.setraw(0, termios.TCSANOW)
            raw = termios.tcgetattr(0)
            raw[tty.IFLAG] &= ~(termios.INLCR | termios.IGNCR | termios.IXOFF | termios.PARMRK)
            raw[tty.CFLAG] = self._saved[tty.CFLAG]  # a console's size and parity must stay
            termios.tcsetattr(0, termios.TCSANOW, raw)
            self._local_modes = raw[tty.LFLAG]

    def restore(self, discard_input: bool = False) -> None:
        """Put the settings back. Safe to call twice, and on a terminal that has hung up."""
        with contextlib.suppress(termios.error, OSError):
            for fd, blocking in self._blocking.items():
                os.set_blocking(fd, blocking)
            if self._saved:
                termios.tcsetattr(0, termios.TCSANOW, self._saved)
                if discard_input:
                    termios.tcflush(0, termios.TCIFLUSH)

    def _put_back(self, baud: int) -> None:
        """A shell's line editor may be quicker, and restore the wrong speed at the next Return."""
        wrong, saved_wrong = (
            read_speed(self.fd),
            read_modes(self.fd)[tty.LFLAG] != self._local_modes,
        )
        write_speed(self.fd, baud)
        began = time.monotonic()
        while wrong != baud:
            waited = time.monotonic() - began
            if waited > SHELL_WAKES and read_modes(self.fd)[tty.LFLAG] & termios.ICANON:
                saved_wrong = False  # it has restored what it saved
            if read_speed(self.fd) == wrong:
                write_speed(self.fd, baud)
                saved_wrong = waited < SHELL_WAKES
            if waited > (SHELL_IDLES if saved_wrong else SHELL_WAKES):
                return
            time.sleep(SHELL_CHECK)

    def release_descriptors(self) -> None:
        self.restore()
        super().release_descriptors()


def _own_copy(fd: int, mode: int) -> int:
    """Reopen a terminal, so that making it non-blocking does not affect the shell's copy."""
    with contextlib.suppress(OSError):
        if os.isatty(fd):
            return os.open(os.ttyname(fd), mode | os.O_NOCTTY | os.O_NONBLOCK)
    return os.dup(fd)


def take_terminal() -> None:
    """As a new session's `preexec_fn`: be controlled by standard input, and ignore no signal."""
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)
    for number in signal.Signals:  # a background job inherits some ignored
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, signal.SIG_DFL)


def signal_foreground(master: int, number: int) -> None:
    """Signal a pty's foreground job as a key would, even if another user owns it, as with sudo."""
    with contextlib.suppress(OSError):
        if number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTSTP):
            fcntl.ioctl(master, TIOCSIG, int(number))
            return
    with contextlib.suppress(OSError):
        if (group := os.tcgetpgrp(master)) > 0:
            os.killpg(group, number)


async def spawn_on_pty(
    argv: Sequence[str],
    *,
    env: Mapping[str, str] | None = None,
    cwd: Path | None = None,
    size: tuple[int, int] = (24, 80),
    raw: bool = False,
) -> tuple[asyncio.subprocess.Process, int]:
    """Start a program as the leader of a new terminal. Returns it and the pty's master."""
    try:
        return await start_on_pty(argv, env, cwd, size, raw)
    except OSError as error:
        raise LineError(f"cannot run {argv[0]} ({error.strerror}): check its name") from None


async def start_on_pty(
    argv: Sequence[str | bytes],
    env: Mapping[str, str] | Mapping[bytes, bytes] | None,
    cwd: Path | None,
    size: tuple[int, int],
    raw: bool,
) -> tuple[asyncio.subprocess.Process, int]:
    master, slave = os.openpty()
    try:
        set_window_size(master, *size)
        if raw:
            tty.setraw(slave)
        else:  # so that Backspace takes a whole character
            modes = termios.tcgetattr(slave)
            modes[tty.IFLAG] |= IUTF8
            termios.tcsetattr(slave, termios.TCSANOW, modes)
        process = await asyncio.create_subprocess_exec(
            *argv,
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env=env,
            cwd=cwd,
            start_new_session=True,
            preexec_fn=take_terminal,
        )
    except BaseException:
        os.close(master)
        raise
    finally:
        os.close(slave)
    return process, master


async def end_process(
    process: asyncio.subprocess.Process, first: int = signal.SIGHUP, grace: float = 2.0
) -> None:
    """Signal the process group that a child leads, and kill it if it lingers."""
    try:
        if process.returncode is None:
            _signal_group(process, first)
            with contextlib.suppress(asyncio.TimeoutError):
                await within(process.wait(), grace)
    finally:
        if process.returncode is None:
            _signal_group(process, signal.SIGKILL)
    await process.wait()


def _signal_group(process: asyncio.subprocess.Process, number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, number)
        os.killpg(process.pid, signal.SIGCONT)
