"""This machine's files. All of it blocks.

The rest of the package reaches the disk only through `Disk`, `OpenFile` and `NewFile`.
"""

from __future__ import annotations

import contextlib
import errno
import os
import stat
from collections.abc import Iterator, Sequence

from ..system.disk import (
    check_name,
    list_folder,
    make_folder,
    may_write,
    mode_of,
    open_at,
    read_link,
    remove_at,
    sync_file,
    sync_folder,
)
from .errors import file_error
from .landing import Landing, check_room, make_link, part_held, stamp, write_all
from .model import Action, Change, FileInfo, FilePath, FileType, WriteOrder
from .names import decode_name, is_part_name, part_name
from .root import (
    Root,
    closing_fd,
    enter_folder,
    open_file,
    reopen_folder,
    stat_at,
    version_of,
)

TYPES = {
    stat.S_IFREG: FileType.FILE,
    stat.S_IFDIR: FileType.FOLDER,
    stat.S_IFLNK: FileType.LINK,
    stat.S_IFBLK: FileType.BLOCK_DEVICE,
}
Located = tuple[int, str]


def _info(found: os.stat_result, fd: int | None = None) -> FileInfo:
    kind = TYPES.get(stat.S_IFMT(found.st_mode), FileType.OTHER)
    size = found.st_size if kind is FileType.FILE else 0
    identity = (found.st_dev, found.st_ino) if kind is FileType.FOLDER else None
    return FileInfo(kind, mode_of(found, fd), found.st_mtime_ns, size, identity=identity)


def _info_at(folder: int, name: str) -> FileInfo:
    if not (found := stat_at(folder, name)):
        return FileInfo(FileType.NOTHING)
    if stat.S_ISLNK(found.st_mode):
        return _info(found)._replace(link=read_link(folder, name))
    return _info(found)


def _listed_info(folder: int, name: str) -> FileInfo:
    """Another system may have left a name that this one cannot use. That spoils only itself."""
    try:
        check_name(name)
    except OSError:
        return FileInfo(FileType.FILE)  # reading it will say why not
    return _info_at(folder, name)


class OpenFile:
    """A file or block device, open to read."""

    def __init__(self, fd: int) -> None:
        self._fd, self._at = fd, 0
        found = os.fstat(fd)
        self._version, self.info = version_of(found), _info(found, fd)
        if self.info.type is FileType.BLOCK_DEVICE:
            self._at = os.lseek(fd, 0, os.SEEK_END)
            self.info = FileInfo(FileType.BLOCK_DEVICE, 0o600, None, self._at)

    def read(self, count: int, at: int) -> bytes:
        """Fewer bytes only at the end. Some files in /proc cannot seek, or would wait for more."""
        if at != self._at:
            self._at = os.lseek(self._fd, at, os.SEEK_SET)
        parts = []
        with contextlib.suppress(BlockingIOError):
            while count and (data := os.read(self._fd, count)):
                parts.append(data)
                count, self._at = count - len(data), self._at + len(data)
        return b"".join(parts)

    def changed(self) -> bool:
        return self.info.type is FileType.FILE and version_of(os.fstat(self._fd)) != self._version

    def grown(self) -> bool:
        return os.fstat(self._fd).st_size > self.info.size

    def removed(self) -> bool:
        return not os.fstat(self._fd).st_nlink

    def close(self) -> None:
        os.close(self._fd)


class NewFile:
    """A file being written, under a temporary name or in place. It owns `folder`."""

    def __init__(self, folder: int, name: str, order: WriteOrder, newline: bytes) -> None:
        self._folder, self._name, self._order, self._newline = folder, name, order, newline
        self._landing = None if order.in_place else Landing(folder, name)
        self._fd = -1

    def open(self) -> None:
        order, folder, name = self._order, self._folder, self._name
        if not self._landing:
            self._open_in_place()
            return
        if not order.replace and stat_at(folder, name):
            raise file_error("another file took that name meanwhile", errno.EEXIST)
        if order.blind and stat_at(folder, part_name(name)):
            raise file_error("a part is held for it", errno.EEXIST)
        if self._landing.open() < order.offset:
            raise file_error("the part to resume from has gone")
        self._landing.cut(order.offset)
        self._fd = self._landing.fd
        self.expect(order.size - order.offset)

    def expect(self, size: int) -> None:
        check_room(self._fd, size)

    def _open_in_place(self) -> None:
        device = _info_at(self._folder, self._name).type is FileType.BLOCK_DEVICE
        flags = os.O_WRONLY | os.O_EXCL if device else os.O_WRONLY  # refused while it is mounted
        self._fd = open_file(self._folder, self._name, flags, devices=True)
        if device and (room := os.lseek(self._fd, 0, os.SEEK_END)) < self._order.size:
            raise file_error(f"the device holds only {room:,} bytes", errno.EFBIG)
        os.lseek(self._fd, 0, os.SEEK_SET)

    def part(self) -> OpenFile:
        return OpenFile(open_file(self._folder, part_name(self._name)))

    def old_version(self) -> OpenFile:
        return OpenFile(open_file(self._folder, self._name, devices=self._order.in_place))

    def write(self, data: bytes) -> None:
        if self._landing:
            self._landing.write(data)
        else:
            write_all(self._fd, data)

    def sync(self) -> None:
        sync_file(self._fd)

    def finish(self, mode: int | None, mtime: int | None) -> None:
        if self._landing:
            if self._order.text:
                self._landing.convert(self._newline)
            self._landing.finish(mode, mtime)
            self._landing.place(self._order.replace)
            sync_folder(self._folder)
            return
        if stat.S_ISREG(os.fstat(self._fd).st_mode):
            os.ftruncate(self._fd, os.lseek(self._fd, 0, os.SEEK_CUR))
            stamp(self._fd, mode, mtime)
        self.sync()

    def close(self, keep: bool) -> None:
        """With `keep`, an unfinished part stays for a later attempt."""
        if self._landing:
            self._landing.close(keep)
        elif self._fd >= 0:
            os.close(self._fd)
        os.close(self._folder)


class Disk:
    """Its methods raise OSError. `newline` ends the lines of text that is written here."""

    def __init__(self, root: Root, newline: bytes = b"\n") -> None:
        self._root, self._newline = root, newline

    def _locate(self, path: FilePath) -> Located:
        for step in path.below.split("/") if path.below else ():
            check_name(step)  # the other side may have chosen it
        if path.follow or not path.below:
            return self._root.locate(str(path), path.follow)
        *steps, name = path.below.split("/")
        folder = self._root.folder(path.named)
        for step in steps:
            with closing_fd(folder) as outer:
                folder = enter_folder(outer, step)
        return folder, name

    @contextlib.contextmanager
    def _located(self, path: FilePath) -> Iterator[Located]:
        folder, name = self._locate(path)
        with closing_fd(folder):
            yield folder, name

    def look(self, path: FilePath) -> FileInfo:
        try:
            with self._located(path) as (folder, name):
                info = _info_at(folder, name)
                writable = info.type is not FileType.FILE or may_write(folder, name)
                return info._replace(writable=writable, held=part_held(folder, name) or 0)
        except FileNotFoundError:
            return FileInfo(FileType.NOTHING)

    def list(self, path: FilePath) -> dict[str, FileInfo]:
        with self._located(path) as (outer, name), closing_fd(enter_folder(outer, name)) as folder:
            found = {name: _listed_info(folder, name) for name in list_folder(folder)}
        return {name: info for name, info in found.items() if info.type is not FileType.NOTHING}

    def open(self, path: FilePath, devices: bool = False, part: bool = False) -> OpenFile:
        with self._located(path) as (folder, name):
            return OpenFile(open_file(folder, part_name(name) if part else name, devices=devices))

    def create(self, order: WriteOrder) -> NewFile:
        file = NewFile(*self._locate(order.path), order, self._newline)
        try:
            file.open()
        except OSError:
            file.close(keep=False)
            raise
        return file

    def apply(self, changes: Sequence[Change]) -> Sequence[OSError | None]:
        """Each folder that has changed is synced once, at the end."""
        results: dict[int, OSError] = {}
        touched: dict[tuple[int, int], tuple[int, set[int]]] = {}
        with contextlib.ExitStack() as stack:
            for index, change in enumerate(changes):
                try:
                    with self._located(change.path) as (folder, name):
                        self._change(change, folder, name)
                        found = os.fstat(folder)
                        if (key := (found.st_dev, found.st_ino)) not in touched:
                            touched[key] = stack.enter_context(closing_fd(os.dup(folder))), set()
                        touched[key][1].add(index)
                except OSError as error:
                    results[index] = error
            for folder, indexes in touched.values():
                try:
                    sync_folder(folder)
                except OSError as error:
                    results |= dict.fromkeys(indexes, error)
        return [results.get(index) for index in range(len(changes))]

    def _change(self, change: Change, folder: int, name: str) -> None:
        if change.action is Action.MAKE_FILE:
            self._make_file(change, folder, name)
        elif change.action is Action.MAKE_LINK:
            if b"\0" in change.data:
                raise file_error("a link cannot hold a NUL")
            make_link(folder, name, decode_name(change.data), change.mtime, change.replace)
        elif change.action is Action.MAKE_FOLDER:
            try:
                make_folder(folder, name)
            except FileExistsError:
                os.close(enter_folder(folder, name))
            else:
                self._stamp(change, folder, name)
        elif change.action is Action.STAMP:
            self._stamp(change, folder, name)
        elif not is_part_name(name):
            raise file_error("it is no temporary name")
        elif change.action is Action.MARK:
            with contextlib.suppress(FileExistsError):
                os.close(open_at(folder, name, os.O_CREAT | os.O_EXCL))
        else:
            with contextlib.suppress(FileNotFoundError):
                remove_at(folder, name)

    def _make_file(self, change: Change, folder: int, name: str) -> None:
        file = Landing(folder, name)
        try:
            file.open()
            file.cut(0)
            file.write(change.data)
            if change.text:
                file.convert(self._newline)
            file.finish(change.mode, change.mtime)
            file.place(change.replace)
        finally:
            file.close(keep=False)

    def _stamp(self, change: Change, folder: int, name: str) -> None:
        with contextlib.suppress(PermissionError), contextlib.ExitStack() as stack:
            if _info_at(folder, name).type is FileType.FOLDER:
                inner = stack.enter_context(closing_fd(enter_folder(folder, name)))
                fd = stack.enter_context(reopen_folder(inner))
            else:
                fd = stack.enter_context(closing_fd(open_file(folder, name)))
            if not (self._root.confined and self._is_root(fd)):
                stamp(fd, change.mode, change.mtime)

    def _is_root(self, fd: int) -> bool:
        with closing_fd(self._root.folder(".")) as root:
            return os.path.sameopenfile(fd, root)
