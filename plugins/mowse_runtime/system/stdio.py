"""Blocking use of the standard streams, which another program may have made non-blocking."""

from __future__ import annotations

import os
import select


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
