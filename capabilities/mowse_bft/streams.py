"""Paths that mean something only to the command: `-`, /dev/stdout, /dev/fd/N, /proc/self."""

from __future__ import annotations

import contextlib
import os
import stat
import threading

from mowse import MowseError
from mowse_runtime import ClientCall, read_blocking, write_blocking

MAX_LINKS = 40
READ_SIZE = 64 << 10
DEVICES = (os.path.abspath(os.devnull), "/dev/tty")
OWN_FOLDERS = ("/proc/self/", "/proc/thread-self/", "/dev/fd/")


def for_the_node(path: str) -> str:
    """A path on this side, spelt so that another process finds the same thing."""
    if not os.path.abspath(path).startswith(OWN_FOLDERS):
        return path
    head, name = os.path.split(path)
    if _descriptor(path) is not None:
        return os.path.join(os.path.realpath(path), "")
    return os.path.join(os.path.realpath(head), name)


def _descriptor(path: str) -> int | None:
    """The descriptor of ours that a path leads to, through any links."""
    ours = {os.path.realpath(it) for it in ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd")}
    for _ in range(MAX_LINKS):
        head, name = os.path.split(path)
        if name.isascii() and name.isdigit() and os.path.realpath(head) in ours:
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(head, os.readlink(path))
    return None


def stream_of(path: str, writing: bool) -> int | None:
    """The descriptor that stands for a path on this side, unless the node can open it."""
    if path == "-":
        return 1 if writing else 0
    try:
        if (fd := _descriptor(path)) is not None:
            return None if stat.S_ISDIR(os.fstat(fd).st_mode) else fd
        if writing and os.path.normcase(os.path.abspath(path)) in DEVICES:
            return os.open(path, os.O_WRONLY)
    except (OSError, OverflowError) as error:
        raise MowseError(f"cannot use {path}: {getattr(error, 'strerror', error)}") from None
    return None


def feed(call: ClientCall, fd: int) -> None:
    """Send all that can be read, from a thread that need not be waited for."""

    def pump() -> None:
        with contextlib.suppress(MowseError):
            try:
                while data := read_blocking(fd, READ_SIZE):
                    call.send(data)
                call.send(b"")
            except OSError as error:
                call.send({"error": error.strerror})

    threading.Thread(target=pump, daemon=True).start()


def emit(fd: int, data: bytes) -> None:
    """Raises BrokenPipeError if the reader has left."""
    try:
        write_blocking(fd, data)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise MowseError(f"cannot write the output: {error.strerror}") from None
