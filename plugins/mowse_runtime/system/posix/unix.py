"""Unix sockets, at paths of any length."""

from __future__ import annotations

import contextlib
import errno
import os
import socket
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

MAX_SOCKET_PATH = 100


@contextlib.contextmanager
def socket_address(path: Path) -> Iterator[str]:
    """A name for `path` that is short enough for a unix socket, valid inside the block."""
    if len(os.fsencode(path)) < MAX_SOCKET_PATH:
        yield str(path)
    elif sys.platform == "linux":
        folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
        try:
            yield f"/proc/self/fd/{folder}/{path.name}"
        finally:
            os.close(folder)
    else:
        short = Path(f"/tmp/mowse-{os.urandom(8).hex()}")
        short.symlink_to(path.parent.absolute())
        try:
            yield f"{short}/{path.name}"
        finally:
            short.unlink()


def listen_at(path: Path, backlog: int = 128) -> socket.socket:
    """An owner-only listener, in place of a dead socket but never of a live one or a file."""
    with socket_address(path) as address, contextlib.ExitStack() as undo:
        with contextlib.suppress(FileNotFoundError), socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            is_socket = stat.S_ISSOCK(path.lstat().st_mode)
            if is_socket and probe.connect_ex(address) == errno.ECONNREFUSED:
                path.unlink()
        sock = undo.enter_context(socket.socket(socket.AF_UNIX))
        sock.bind(address)
        path.chmod(0o600)  # before it listens, so nobody else ever gets in
        sock.listen(backlog)
        undo.pop_all()
    return sock


def connect_at(path: Path, *, blocking: bool = True) -> socket.socket:
    """A connection to a listener on this machine, which needs no event loop. Raises OSError."""
    with socket_address(path) as address, contextlib.ExitStack() as undo:
        sock = undo.enter_context(socket.socket(socket.AF_UNIX))
        sock.setblocking(blocking)
        sock.connect(address)
        undo.pop_all()
    return sock
