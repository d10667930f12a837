"""Locks and ownership."""

from __future__ import annotations

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path


def lock_file(fd: int) -> bool:
    """Lock an open file until it is closed. False if another has it. OSError if nobody can."""
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def locked_folder(path: Path) -> Iterator[None]:
    """Take turns with other processes, where the file system has locks."""
    folder = os.open(path, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        with contextlib.suppress(OSError):  # a child that is being started may share it
            fcntl.flock(folder, fcntl.LOCK_UN)
        os.close(folder)


def user_ids() -> tuple[int, int]:
    """The user and the group that own the files which this process makes."""
    return os.geteuid(), os.getegid()


def access_advice(path: str) -> str:
    """How to get permission for a device."""
    try:
        import grp

        return f"join the group {grp.getgrgid(os.stat(path).st_gid).gr_name} and log in again"
    except (ImportError, OSError, KeyError):
        return "ask its owner for access"
