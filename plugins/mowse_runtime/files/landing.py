"""A file being received: written under a temporary name, synced, then renamed. All of it blocks."""

from __future__ import annotations

import contextlib
import errno
import os
import stat

from ..system.disk import (
    check_not_held,
    file_system_of,
    free_space,
    lock_file,
    make_link_at,
    may_write,
    open_at,
    read_at,
    remove_at,
    rename_at,
    set_mode,
    set_owner,
    set_time,
    sync_file,
    umask,
    user_ids,
)
from .errors import file_error
from .names import part_name
from .root import closing_fd, need_file, stat_at

TEXT_STEP = 1 << 20  # bytes converted at a time
# Others may compress, as UBIFS and JFFS2 do, so that their free space proves nothing.
NEVER_COMPRESS = frozenset(
    ("ext2", "ext3", "ext4", "xfs", "vfat", "msdos", "exfat", "tmpfs", "fat32", "ntfs")
)


def check_room(fd: int, size: int) -> None:
    """Refuse at once what is sure not to fit."""
    free = free_space(fd)
    if free is not None and free < size and file_system_of(fd) in NEVER_COMPRESS:
        raise file_error(f"{os.strerror(errno.ENOSPC)} ({free:,} bytes are free)", errno.ENOSPC)


def stamp(fd: int, mode: int | None, mtime: int | None) -> None:
    """Set what differs. FAT, and files of other owners, refuse: the contents matter more."""
    found = os.fstat(fd)
    if mode is not None and stat.S_ISDIR(found.st_mode):
        mode |= found.st_mode & (stat.S_ISGID | stat.S_ISVTX)
    if mode is not None and stat.S_IMODE(found.st_mode) != mode:
        with contextlib.suppress(OSError):
            set_mode(fd, mode)
    with contextlib.suppress(OSError, OverflowError):
        if mtime is not None and found.st_mtime_ns != mtime:
            set_time(fd, mtime)


def check_replaceable(folder: int, name: str) -> os.stat_result | None:
    """Return what a new file would replace, or raise why it may not."""
    found = stat_at(folder, name)
    if found and not stat.S_ISLNK(found.st_mode):
        need_file(found)
        if not may_write(folder, name):
            raise file_error("it is read-only", errno.EACCES)
        check_not_held(folder, name)
    return found


def rename(folder: int, old: str, new: str, replace: bool) -> None:
    try:
        rename_at(folder, old, new, replace)
    except FileExistsError:
        raise file_error("another file took that name meanwhile", errno.EEXIST) from None


def _ours(folder: int, found: os.stat_result) -> bool:
    """Whether a file under a temporary name is one that we left, and not one planted there.

    On FAT all has the folder's owner, who elsewhere could replace the finished file anyway.
    """
    plain = stat.S_ISREG(found.st_mode) and found.st_nlink == 1
    owned = found.st_uid in (user_ids()[0], os.fstat(folder).st_uid)
    return plain and owned and bool(found.st_mode & stat.S_IWUSR)


def part_held(folder: int, name: str) -> int | None:
    """How much an earlier attempt has left, if there was one."""
    found = stat_at(folder, part_name(name))
    return found.st_size if found and _ours(folder, found) else None


def hold_return(text: bytes) -> tuple[bytes, bytes]:
    """Split off a last CR, whose LF may be yet to come."""
    return (text[:-1], b"\r") if text.endswith(b"\r") else (text, b"")


def write_all(fd: int, data: bytes) -> None:
    view = memoryview(data)
    while view:
        view = view[os.write(fd, view) :]


class Landing:
    """The caller keeps `folder` open. Until `place`, the destination is untouched."""

    def __init__(self, folder: int, name: str, key: str = "") -> None:
        self.folder, self.name = folder, name
        self.fd = -1
        self._part = part_name(key + name)
        self._placed = False
        self._old: os.stat_result | None = None

    def open(self) -> int:
        """Take the temporary file for ourselves, and return how much it holds already."""
        self._old = check_replaceable(self.folder, self.name)
        left = stat_at(self.folder, self._part)
        if left and not _ours(self.folder, left):
            remove_at(self.folder, self._part)
        fd = open_at(self.folder, self._part, os.O_RDWR | os.O_CREAT)
        try:
            busy = not lock_file(fd)
        except OSError:  # this file system has no locks
            busy = False
        found, named = os.fstat(fd), stat_at(self.folder, self._part)
        if busy or not named or not os.path.samestat(found, named):
            os.close(fd)
            raise file_error("another transfer is writing it", errno.EBUSY)
        self.fd = fd
        return found.st_size

    def cut(self, size: int) -> None:
        """Keep this much, and write on from there."""
        if os.fstat(self.fd).st_size != size:
            os.ftruncate(self.fd, size)
        os.lseek(self.fd, size, os.SEEK_SET)

    def write(self, data: bytes) -> None:
        write_all(self.fd, data)

    def convert(self, newline: bytes) -> None:
        """Give the text this side's line ends, in a second temporary file."""
        text = Landing(self.folder, self.name, "text/" + self._part)
        try:
            text.open()
            text.cut(0)
            at, held = 0, b""
            while data := read_at(self.fd, TEXT_STEP, at):
                at += len(data)
                data, held = hold_return(held + data)
                text.write(data.replace(b"\r\n", b"\n").replace(b"\n", newline))
            text.write(held)
            self.fd, text.fd = text.fd, self.fd
            self._part, text._part = text._part, self._part
        finally:
            text.close(keep=False)

    def finish(self, mode: int | None, mtime: int | None) -> None:
        """Without a mode, it gets that of the file that it replaces."""
        old = self._old if self._old and stat.S_ISREG(self._old.st_mode) else None
        if old and (old.st_uid, old.st_gid) != user_ids():
            for owner in (old.st_uid, -1):  # a user may keep the group at least
                with contextlib.suppress(OSError):
                    set_owner(self.fd, owner, old.st_gid)
                    break
        if mode is None:
            mode = old.st_mode if old else 0o644 & ~umask()
        stamp(self.fd, mode & 0o777, mtime)
        sync_file(self.fd)

    def place(self, replace: bool) -> None:
        """The caller syncs the folder next."""
        check_replaceable(self.folder, self.name)
        named = stat_at(self.folder, self._part)
        if not named or not os.path.samestat(named, os.fstat(self.fd)):
            self._placed = True  # what has that name now is not ours to remove
            raise file_error("its temporary file was removed meanwhile", errno.ENOENT)
        rename(self.folder, self._part, self.name, replace)
        self._placed = True

    def close(self, keep: bool) -> None:
        """With `keep`, an unfinished file stays for a later attempt."""
        if self.fd < 0:
            return
        fd, self.fd = self.fd, -1
        with contextlib.suppress(OSError), closing_fd(fd):
            if not self._placed and not keep:
                remove_at(self.folder, self._part)


def make_link(folder: int, name: str, target: str, mtime: int | None, replace: bool) -> None:
    """Put a link in place in one step."""
    check_replaceable(folder, name)
    part = part_name("link/" + name)
    with contextlib.suppress(FileNotFoundError):
        remove_at(folder, part)
    make_link_at(folder, part, target, mtime)
    try:
        rename(folder, part, name, replace)
    except OSError:
        remove_at(folder, part)
        raise
