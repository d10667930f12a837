"""Blocking use of the standard streams, which another program may have made non-blocking."""

from __future__ import annotations

import contextlib
import os
import select
import termios
import tty
from collections.abc import Iterator


def is_terminal(fd: int) -> bool:
    return os.isatty(fd)


def read_blocking(fd: int, size: int) -> bytes:
    """Wait for some bytes, or return b"" at the end."""
    while True:
        try:
            return os.read(fd, size)
        except BlockingIOError:
            select.select([fd], [], [])


def write_blocking(fd: int, data: bytes | memoryview) -> None:
    """Write all of it."""
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(fd, rest) :]
        except BlockingIOError:
            select.select([], [fd], [])


@contextlib.contextmanager
def raw_keyboard() -> Iterator[None]:
    """Have standard input, a terminal, give each key as it is, with no echo and no signals."""
    saved = termios.tcgetattr(0)
    tty.setraw(0, termios.TCSADRAIN)
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):  # it may have hung up
            termios.tcsetattr(0, termios.TCSADRAIN, saved)
