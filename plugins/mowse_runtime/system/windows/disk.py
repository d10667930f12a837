"""Files, reached through the descriptor of the folder that holds them. All of it blocks.

posix/disk.py says what each function means, and places.py how a folder's descriptor works here.
"""

from __future__ import annotations

import _winapi
import contextlib
import ctypes
import errno
import msvcrt
import os
import shutil
import stat
import time
from collections.abc import Callable, Iterator
from ctypes.wintypes import DWORD, HANDLE, MAX_PATH
from pathlib import Path

from .api import GENERIC_READ, GENERIC_WRITE, OPEN_EXISTING, call, create_file, handle_of
from .places import (
    check_name as check_name,
    is_link as is_link,
    literal,
    local_name as local_name,
    path_at,
    path_of,
    slashed as slashed,
)

TRAVERSE, READ_ATTRIBUTES, WRITE_ATTRIBUTES, DELETE = 0x20, 0x80, 0x100, 0x10000
ACCESS = {
    os.O_RDONLY: GENERIC_READ,
    os.O_WRONLY: GENERIC_WRITE | READ_ATTRIBUTES,
    os.O_RDWR: GENERIC_READ | GENERIC_WRITE,
}
SHARE_ALL, SHARE_BUT_KEEP_NAME = 7, 3
CREATE_NEW, OPEN_ALWAYS = 1, 4
FOLDERS_TOO, LINK_ITSELF = 0x02000000, 0x00200000
REPLACE_EXISTING, WRITE_THROUGH = 1, 8
LOCK_AT_ONCE, LOCK_EXCLUSIVE = 1, 2
LOCKED_BYTE = 0x7FFFFFFF << 32  # a lock keeps others from reading, so it lies beyond any data
ACCESS_DENIED, SHARING_VIOLATION, LOCK_VIOLATION, NO_PRIVILEGE = 5, 32, 33, 1314
SCANNER_WAITS = (0.01, 0.05, 0.15, 0.3)  # seconds; a virus scanner holds a new file for a moment
TICK, TICKS_TO_1970 = 100, 116_444_736_000_000_000  # of a file's time, in nanoseconds from 1601
RUNNABLE_STARTS = (b"#!", b"\x7fELF")
HELD = "another program has it open: close it there"
NO_LINKS = "Windows makes a link only in Developer Mode: turn that on, or copy with -L"


class _Overlapped(ctypes.Structure):
    _fields_ = (("own", ctypes.c_void_p * 2), ("offset", ctypes.c_uint64), ("event", HANDLE))


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


def _open(path: str, access: int, share: int, creation: int, flags: int, append: int = 0) -> int:
    try:
        handle = create_file(path, access, share, creation, flags)
    except OSError as error:
        if error.winerror == SHARING_VIOLATION:
            raise OSError(errno.EBUSY, HELD) from None
        raise (_error(errno.ENOENT) if error.errno == errno.ENOENT else error) from None
    return msvcrt.open_osfhandle(handle, append | os.O_NOINHERIT)


def _open_file(path: str, flags: int, how: int = 0) -> int:
    creation = OPEN_EXISTING
    if flags & os.O_CREAT:
        creation = CREATE_NEW if flags & os.O_EXCL else OPEN_ALWAYS
    access = ACCESS[flags & (os.O_WRONLY | os.O_RDWR)]
    return _open(path, access, SHARE_ALL, creation, how, flags & os.O_APPEND)


def _unless_elsewhere(fd: int, path: str) -> int:
    """What was opened says where it is, so a link that was made meanwhile is found too."""
    with contextlib.ExitStack() as undo:
        undo.callback(os.close, fd)
        if path_of(fd).casefold() != path.casefold():
            raise OSError(errno.ELOOP, "it is a link")
        undo.pop_all()
    return fd


def _patiently(work: Callable[[], object]) -> None:
    for wait in SCANNER_WAITS:
        try:
            work()
            return
        except OSError as error:
            if error.errno != errno.EBUSY:
                raise
        time.sleep(wait)
    work()


# Folders


def _open_folder(path: str) -> int:
    fd = _open(path, TRAVERSE | READ_ATTRIBUTES, SHARE_BUT_KEEP_NAME, OPEN_EXISTING, FOLDERS_TOO)
    if not stat.S_ISDIR(os.fstat(fd).st_mode):
        os.close(fd)
        raise _error(errno.ENOTDIR)
    return fd


def open_folder(path: str, follow: bool = True) -> int:
    if (whole := literal(path)).startswith("\\\\.\\") or (not follow and is_link(whole)):
        raise _error(errno.ENOTDIR)  # opening a COM port to find that out could reset a board
    return _open_folder(whole if whole.endswith(":\\") else whole.rstrip("\\"))


def enter_folder_at(folder: int, name: str) -> int:
    if is_link(path := path_at(folder, name)):
        raise _error(errno.ENOTDIR)
    return _unless_elsewhere(_open_folder(path), path)


def reopen_folder_at(folder: int) -> int:
    return os.dup(folder)


def list_folder(folder: int) -> list[str]:
    return sorted(os.listdir(path_of(folder)))


def make_folder(folder: int, name: str) -> None:
    """As every new file does, it takes its permissions from the folder that holds it."""
    os.mkdir(path_at(folder, name))


# What a folder holds


def status_at(folder: int, name: str) -> os.stat_result:
    """It comes from a descriptor, so that its numbers can be compared with `os.fstat`'s."""
    path = path_at(folder, name)
    try:
        fd = _open(path, READ_ATTRIBUTES, SHARE_ALL, OPEN_EXISTING, FOLDERS_TOO | LINK_ITSELF)
    except OSError:  # the folder's own list may still tell
        found = os.lstat(path)
    else:
        found = os.fstat(fd)
        os.close(fd)
    if not is_link(path):
        return found
    times = {name: getattr(found, name) for name in ("st_atime_ns", "st_mtime_ns", "st_ctime_ns")}
    return os.stat_result((stat.S_IFLNK | 0o777, *found[1:]), times)


def may_write(folder: int, name: str) -> bool:
    return os.access(path_at(folder, name), os.W_OK)


def check_not_held(folder: int, name: str) -> None:
    path = path_at(folder, name)
    with contextlib.suppress(FileNotFoundError):
        _patiently(lambda: os.close(_open(path, DELETE, SHARE_ALL, OPEN_EXISTING, LINK_ITSELF)))


def open_at(folder: int, name: str, flags: int) -> int:
    path = path_at(folder, name)
    return _unless_elsewhere(
        _open_file(path, flags, LINK_ITSELF if flags & os.O_CREAT else 0), path
    )


def read_link(folder: int, name: str) -> str:
    if not is_link(path := path_at(folder, name)):
        raise _error(errno.EINVAL)
    try:
        return slashed(os.readlink(path))
    except (OSError, ValueError):  # a kind of link that Python cannot read
        return slashed(os.path.realpath(path))


def make_link_at(folder: int, name: str, target: str, mtime: int | None) -> None:
    """A target that Windows would read as another, such as `C:x` or `//server/x`, is refused."""
    if target.startswith("/"):
        raise OSError(errno.EINVAL, f"it is a link to {target}, which is elsewhere on Windows")
    for step in target.split("/"):
        if step not in ("", ".."):
            check_name(step)
    path, target = path_at(folder, name), target.replace("/", "\\")
    to_folder = os.path.isdir(os.path.join(slashed(path_of(folder)), target))
    try:
        os.symlink(target, path, to_folder)
    except OSError as error:
        if error.winerror != NO_PRIVILEGE:
            raise
    if not is_link(path):
        raise OSError(errno.EPERM, NO_LINKS)


def remove_at(folder: int, name: str) -> None:
    path = path_at(folder, name)
    if not is_link(path) and not os.access(path, os.W_OK):
        os.chmod(path, stat.S_IWRITE)
    os.unlink(path)


def rename_at(folder: int, old: str, new: str, replace: bool) -> None:
    paths = path_at(folder, old), path_at(folder, new)

    def move() -> None:
        try:
            call("MoveFileExW", *paths, WRITE_THROUGH | (REPLACE_EXISTING if replace else 0))
        except OSError as error:
            if error.winerror in (ACCESS_DENIED, SHARING_VIOLATION):
                raise OSError(errno.EBUSY, HELD) from None
            raise

    _patiently(move)


# Open files


def open_binary(path: str | Path, flags: int) -> int:
    return _open_file(os.fspath(path), flags)


def read_at(fd: int, count: int, at: int) -> bytes:
    was = os.lseek(fd, 0, os.SEEK_CUR)
    try:
        os.lseek(fd, at, os.SEEK_SET)
        return os.read(fd, count)
    finally:
        os.lseek(fd, was, os.SEEK_SET)


def mode_of(found: os.stat_result, fd: int | None = None) -> int | None:
    """Windows keeps none, so only a script or a Linux program is given any."""
    if fd is None or not stat.S_ISREG(found.st_mode):
        return None
    start = read_at(fd, max(map(len, RUNNABLE_STARTS)), 0)
    return 0o755 if start.startswith(RUNNABLE_STARTS) or path_of(fd).endswith(".sh") else None


def set_mode(fd: int, mode: int) -> None:
    """All that is kept is whether a file's owner may write it."""
    found = os.fstat(fd).st_mode
    if stat.S_ISREG(found) and (found ^ mode) & stat.S_IWUSR:
        os.chmod(path_of(fd), mode)


def set_time(fd: int, mtime: int) -> None:
    """By the handle that wrote the file if there is one, or closing that would set it again."""
    ticks = ctypes.byref(ctypes.c_int64(max(1, mtime // TICK + TICKS_TO_1970)))
    try:
        call("SetFileTime", handle_of(fd), None, None, ticks)
    except PermissionError:
        handle = create_file(path_of(fd), WRITE_ATTRIBUTES, SHARE_ALL, OPEN_EXISTING, FOLDERS_TOO)
        try:
            call("SetFileTime", HANDLE(handle), None, None, ticks)
        finally:
            _winapi.CloseHandle(handle)


def set_owner(fd: int, user: int, group: int) -> None:
    """Python shows no owners here, so none ever differs."""


def free_space(fd: int) -> int | None:
    with contextlib.suppress(OSError):
        return shutil.disk_usage(os.path.join(os.path.dirname(path_of(fd)), "")).free
    return None


def file_system_of(fd: int) -> str:
    """Nothing for a file that NTFS compresses."""
    name = ctypes.create_unicode_buffer(MAX_PATH)
    if not os.fstat(fd).st_file_attributes & stat.FILE_ATTRIBUTE_COMPRESSED:
        with contextlib.suppress(OSError):
            args = None, 0, None, None, None, name, len(name)
            call("GetVolumeInformationByHandleW", handle_of(fd), *args)
    return name.value.lower()


def sync_file(fd: int) -> None:
    """Only what is open for writing can be synced, and nothing else needs it."""
    with contextlib.suppress(PermissionError):
        if stat.S_ISREG(os.fstat(fd).st_mode):
            call("FlushFileBuffers", handle_of(fd))


def sync_folder(folder: int) -> None:
    """Windows has no such call. `rename_at` writes through instead."""


# Locks and owners


def _lock(fd: int, how: int) -> None:
    place = _Overlapped(offset=LOCKED_BYTE)
    call("LockFileEx", handle_of(fd), DWORD(how), 0, 1, 0, ctypes.byref(place))


def lock_file(fd: int) -> bool:
    try:
        _lock(fd, LOCK_EXCLUSIVE | LOCK_AT_ONCE)
    except OSError as error:
        if error.winerror != LOCK_VIOLATION:
            raise
        return False
    return True


@contextlib.contextmanager
def locked_folder(path: Path) -> Iterator[None]:
    """A folder cannot be locked, so a file in it is."""
    fd = open_binary(path / ".lock", os.O_RDWR | os.O_CREAT)
    try:
        with contextlib.suppress(OSError):
            _lock(fd, LOCK_EXCLUSIVE)
        yield
    finally:
        os.close(fd)


def user_ids() -> tuple[int, int]:
    """What Python gives for every file."""
    return 0, 0


def umask() -> int:
    return 0
