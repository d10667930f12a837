"""Blocking use of the standard streams, which may be a console."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Iterator

from . import console


def is_terminal(fd: int) -> bool:
    return console.mode_of(fd) is not None


def read_blocking(fd: int, size: int) -> bytes:
    if (mode := console.mode_of(fd)) is None:
        return os.read(fd, size)
    if mode & console.LINE_EDITING:
        return console.read_line(fd)
    from .keys import read_keys  # prompt_toolkit is slow to load

    return read_keys(fd)


def write_blocking(fd: int, data: bytes | memoryview) -> None:
    if (mode := console.mode_of(fd)) is not None:
        console.write_text(fd, mode, bytes(data))
        return
    rest = memoryview(data)
    try:
        while rest:
            rest = rest[os.write(fd, rest) :]
    except OSError as error:
        if error.errno == errno.EINVAL:  # the C library's word for a pipe that is being closed
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise


@contextlib.contextmanager
def raw_console() -> Iterator[None]:
    """Have whichever of standard input and output is a console behave as a raw terminal."""
    with contextlib.ExitStack() as stack:
        if (before := console.mode_of(0)) is not None:
            raw = console.raw_input_mode(before)
            stack.enter_context(console.in_mode(0, before, raw, raw & ~console.VT_KEYS))
        if (before := console.mode_of(1)) is not None:
            stack.enter_context(console.in_mode(1, before, console.raw_output_mode(before)))
        yield


@contextlib.contextmanager
def raw_keyboard() -> Iterator[None]:
    from .guardian import guarded

    with guarded(True), raw_console():
        yield
