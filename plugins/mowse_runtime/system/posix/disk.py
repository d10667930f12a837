"""Files, reached through the descriptor of the folder that holds them. All of it blocks.

Nothing that takes a folder and a name follows a link of that name.
"""

from __future__ import annotations

import contextlib
import errno
import fcntl
import functools
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

# A folder is opened only to reach what it holds, which needs no right to list it.
SEARCH = getattr(os, "O_PATH", getattr(os, "O_SEARCH", os.O_RDONLY)) | os.O_DIRECTORY
HARMLESS = os.O_NONBLOCK | os.O_NOCTTY  # should it be a pipe or a terminal
CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
OWN_STATUS = "/proc/self/status"
STRICTEST_UMASK = 0o077

is_link = os.path.islink


# Names


def slashed(path: str) -> str:
    """A path of this machine, with / between its components."""
    return path


def check_name(name: str) -> None:
    """Raise OSError if this system would not take one component for just that name."""


def local_name(folder: int, name: str) -> str:
    """The name to give the other functions for one that our own user has typed."""
    return name


# Folders


def open_folder(path: str, follow: bool = True) -> int:
    return os.open(path, SEARCH if follow else SEARCH | os.O_NOFOLLOW)


def enter_folder_at(folder: int, name: str) -> int:
    """Raises ENOTDIR or ELOOP for a file or a link."""
    return os.open(name, SEARCH | os.O_NOFOLLOW, dir_fd=folder)


def reopen_folder_at(folder: int) -> int:
    return os.open(".", os.O_RDONLY, dir_fd=folder)


def list_folder(folder: int) -> list[str]:
    readable = reopen_folder_at(folder)
    try:
        return sorted(os.listdir(readable))
    finally:
        os.close(readable)


def make_folder(folder: int, name: str) -> None:
    """It is the owner's alone."""
    os.mkdir(name, 0o700, dir_fd=folder)


# What a folder holds


def status_at(folder: int, name: str) -> os.stat_result:
    return os.stat(name, dir_fd=folder, follow_symlinks=False)


def may_write(folder: int, name: str) -> bool:
    return os.access(name, os.W_OK, dir_fd=folder)


def check_not_held(folder: int, name: str) -> None:
    """Raise OSError if another program's use of a file keeps it from being replaced."""


def open_at(folder: int, name: str, flags: int) -> int:
    """A file that it makes is the owner's alone."""
    return os.open(name, flags | os.O_NOFOLLOW | HARMLESS, 0o600, dir_fd=folder)


def read_link(folder: int, name: str) -> str:
    return os.readlink(name, dir_fd=folder)


def make_link_at(folder: int, name: str, target: str, mtime: int | None) -> None:
    os.symlink(target, name, dir_fd=folder)
    if mtime is not None:
        with contextlib.suppress(OSError, OverflowError):
            os.utime(name, ns=(mtime, mtime), dir_fd=folder, follow_symlinks=False)


def remove_at(folder: int, name: str) -> None:
    os.unlink(name, dir_fd=folder)


def rename_at(folder: int, old: str, new: str, replace: bool) -> None:
    """Without `replace`, raises FileExistsError if the name is taken."""
    if not replace:
        try:
            os.link(old, new, src_dir_fd=folder, dst_dir_fd=folder, follow_symlinks=False)
        except OSError:  # it exists, or this file system has no hard links
            with contextlib.suppress(FileNotFoundError):
                status_at(folder, new)
                raise FileExistsError from None
        else:
            remove_at(folder, old)
            return
    os.rename(old, new, src_dir_fd=folder, dst_dir_fd=folder)


# Open files


def open_binary(path: str | Path, flags: int) -> int:
    """`os.open` for a file that is the owner's alone, and may be removed while it is open."""
    return os.open(path, flags | HARMLESS, 0o600)


def read_at(fd: int, count: int, at: int) -> bytes:
    """Its position stays as it was."""
    return os.pread(fd, count, at)


def mode_of(found: os.stat_result, fd: int | None = None) -> int | None:
    """The permission bits that a copy should have, if known. `fd` is the file, if it is open."""
    return found.st_mode & 0o777


def set_mode(fd: int, mode: int) -> None:
    os.fchmod(fd, mode)


def set_time(fd: int, mtime: int) -> None:
    os.utime(fd, ns=(os.fstat(fd).st_atime_ns, mtime))


def set_owner(fd: int, user: int, group: int) -> None:
    os.fchown(fd, user, group)


def free_space(fd: int) -> int | None:
    """The bytes that this user may still write there, if that is known."""
    room = os.fstatvfs(fd)
    blocks = room.f_bavail if os.geteuid() else room.f_bfree
    return room.f_frsize * blocks if room.f_blocks else None


def file_system_of(fd: int) -> str:
    """Its type as Linux names it, or nothing."""
    device = os.fstat(fd).st_dev
    with contextlib.suppress(OSError), open("/proc/self/mountinfo", errors="replace") as mounts:
        for line in mounts:
            if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return line.partition(" - ")[2].partition(" ")[0]
    return ""


def sync_file(fd: int) -> None:
    """Sync a file or a folder. Some file systems cannot sync a folder, which is no error."""
    if full := getattr(fcntl, "F_FULLFSYNC", None):
        with contextlib.suppress(OSError):
            fcntl.fcntl(fd, full)
            return
    try:
        os.fsync(fd)
    except OSError as error:
        if error.errno not in CANNOT_SYNC:
            raise


def sync_folder(folder: int) -> None:
    try:
        readable = reopen_folder_at(folder)
    except PermissionError:  # a folder that may not be listed cannot be synced by itself
        os.sync()
        return
    try:
        sync_file(readable)
    finally:
        os.close(readable)


# Locks and owners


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


def umask() -> int:
    """Setting it in order to read it would disturb other threads."""
    with contextlib.suppress(OSError, StopIteration), open(OWN_STATUS) as status:
        return next(int(line.split()[1], 8) for line in status if line.startswith("Umask:"))
    return _inherited_umask()


@functools.cache
def _inherited_umask() -> int:
    """Where there is no /proc, as on macOS, a child is asked."""
    try:
        return int(subprocess.check_output(["/bin/sh", "-c", "umask"]), 8)
    except (OSError, ValueError, subprocess.SubprocessError):
        return STRICTEST_UMASK
