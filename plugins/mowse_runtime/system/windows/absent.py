"""What Windows lacks, but code that runs there names. Each refuses, or has nothing to do."""

from __future__ import annotations

import asyncio
import errno
import socket
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

NO_SOCKETS = "Python has no unix sockets on Windows"


def connect_at(path: Path, *, blocking: bool = True) -> socket.socket:
    raise OSError(errno.EINVAL, NO_SOCKETS)


def listen_at(path: Path, backlog: int = 128) -> socket.socket:
    raise OSError(errno.EINVAL, NO_SOCKETS)


async def spawn_with_terminal(
    argv: Sequence[bytes], *, cwd: Path, env: Mapping[bytes, bytes], size: tuple[int, int]
) -> tuple[asyncio.subprocess.Process, list[Any]]:
    raise OSError(errno.EINVAL, "on Windows it cannot be given a terminal, so leave out -t")


def set_window_size(fd: int, rows: int, columns: int) -> None:
    """No child has a terminal."""


def suspend_process() -> None:
    """There is no Ctrl-Z."""


def write_if_killed(fd: int, data: bytes) -> Callable[[], None]:
    """There is no fork, so nothing is written."""
    return lambda: None
