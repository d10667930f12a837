"""A session's control socket, without an event loop. Its entry in a session folder is itself."""

from __future__ import annotations

import socket
import stat
from pathlib import Path

from .unix import connect_at

Connection = socket.socket


def connect_control(path: Path) -> Connection:
    """Raises OSError."""
    return connect_at(path)


def is_live(path: Path) -> bool:
    """Whether something listens there."""
    try:
        connect_at(path).close()
    except OSError:
        return False
    return True


def is_entry(path: Path) -> bool:
    """Whether what is there is a control socket, live or dead, and so may be replaced."""
    return stat.S_ISSOCK(path.lstat().st_mode)


def link_entry(entry: Path, path: Path) -> None:
    """Make `entry` lead to the control socket at `path`."""
    entry.symlink_to(path)
