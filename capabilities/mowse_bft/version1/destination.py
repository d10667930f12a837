"""Where a transfer's entries go, and putting them there. All of it blocks."""

from __future__ import annotations

import contextlib
import errno
import hashlib
import os
import posixpath
import stat
from collections.abc import Iterator

from mowse import Refused, printable
from mowse_runtime.files import (
    Landing,
    apply_equal,
    closing_fd,
    enter_folder,
    file_error,
    is_equal,
    make_folder,
    make_link,
    mark_name,
    need_file,
    open_at,
    open_file,
    part_held,
    part_name,
    read_link,
    remove_at,
    reopen_folder,
    stamp,
    stat_at,
    sync_file,
    sync_folder,
    version_of,
)

from ..workplace import Place
from . import wire
from .wire import Entry, EntryType, Option, TransferRequest

MAX_SOURCES = 100_000
Parts = tuple[str, ...]


class Item:
    """An entry on its way to the disk."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.parts: Parts = ()
        self.old: os.stat_result | None = None
        self.digest = b""  # of the file that is there, if it may be the same
        self.held = 0
        self.kept = False
        self.data = b""
        self.error: Exception | None = None

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError) as error:
            self.error = self.error or error


class Destination:
    """Links are followed in the path that the request names, and never below it."""

    def __init__(self, place: Place, request: TransferRequest, newline: bytes) -> None:
        self.place, self._options, self._path = place, request.options, request.destination
        self.newline = newline if Option.TEXT in request.options else b""
        self.replace = False  # whether what is there may be overwritten
        self._fd = -1
        self._rename = ""  # the one source's new name, or an equal name
        self._equal = False
        self._finished: set[str] = set()
        self._made: set[Parts] = set()
        self._marker: Parts = ()  # in a folder that is being copied under a new name

    def shown(self, item: Item) -> str:
        return posixpath.join(self._path, *(item.parts or [item.entry.name]))

    def problem(self, item: Item) -> str:
        assert item.error
        return self.place.problem("write", self.shown(item), item.error)

    def close(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)

    def _open(self, first: Entry) -> None:
        path, queued = self._path, Option.QUEUED in self._options
        tree = first.type is EntryType.FOLDER or "/" in first.name
        head, last = posixpath.split(path)
        marker = mark_name(first.name.partition("/")[0])
        if queued and is_equal(last):
            self._fd = self.place.folder(head)
            self._path, self._rename, self._equal = head, last, True
            return
        try:
            self._fd = self.place.folder(path)
        except (FileNotFoundError, NotADirectoryError):
            if Option.MANY in self._options or not (last or tree):
                why = ", which several sources need" if Option.MANY in self._options else ""
                raise file_error(f"there is no such folder{why}", errno.ENOTDIR) from None
            path = path.rstrip("/")
            self._fd, self._rename = self.place.locate(
                path, follow=first.type is not EntryType.LINK
            )
            self._path = posixpath.dirname(path)
            if tree and not queued:
                self._marker = (self._rename, marker)
        else:
            if tree and Option.MANY not in self._options:
                if queued and last:
                    self._rename = "."
                elif stat_at(self._fd, marker):  # we made it, so a repeat must not copy into it
                    self._rename, self._marker = ".", (marker,)

    def _mark(self) -> None:
        with closing_fd(self.folder(self._marker[:-1])) as folder:
            os.close(open_at(folder, self._marker[-1], os.O_CREAT | os.O_EXCL))

    def _unmark(self) -> None:
        marker, self._marker = self._marker, ()
        if marker:
            with contextlib.suppress(OSError), closing_fd(self.folder(marker[:-1])) as folder:
                remove_at(folder, marker[-1])

    def _parts(self, entry: Entry) -> Parts:
        top, *rest = entry.name.split("/")
        if self._rename:
            top = apply_equal(self._rename, top) if self._equal else self._rename
        if top in self._finished:
            raise file_error("this transfer has written that name already", errno.EEXIST)
        if not rest and top != ".":
            if len(self._finished) >= MAX_SOURCES:
                raise Refused(f"a transfer takes at most {MAX_SOURCES} sources: copy their folder")
            self._finished.add(top)
        parts = tuple(rest) if top == "." else (top, *rest)
        if not parts and entry.type is not EntryType.FOLDER:
            raise file_error("it is a folder", errno.EISDIR)
        return parts

    def folder(self, parts: Parts, create: bool = False) -> int:
        fd = os.dup(self._fd)
        for depth, part in enumerate(parts, 1):
            with closing_fd(fd) as parent:
                if create and not stat_at(parent, part):
                    with contextlib.suppress(FileExistsError):
                        make_folder(parent, part)
                        if parts[:depth] == self._marker[:-1]:
                            self._mark()
                    self._made.add(parts[:depth])
                fd = enter_folder(parent, part)
        return fd

    def survey(self, entries: list[Entry]) -> list[Item]:
        """See what is in each entry's place, changing nothing."""
        if self._fd < 0:
            try:
                self._open(entries[0])
            except OSError as error:
                raise Refused(printable(self.place.problem("write", self._path, error))) from None
        items = [Item(entry) for entry in entries]
        for item in items:
            with item.attempt(), contextlib.suppress(FileNotFoundError):
                item.parts = self._parts(item.entry)
                if item.entry.type is not EntryType.FOLDER:
                    with closing_fd(self.folder(item.parts[:-1])) as folder:
                        self._survey(item, folder)
        return items

    def _survey(self, item: Item, folder: int) -> None:
        item.old = stat_at(folder, item.parts[-1])
        if item.old and not stat.S_ISLNK(item.old.st_mode):
            need_file(item.old)
        if item.old and Option.NO_CLOBBER in self._options:
            raise file_error("it exists, and -n refuses to overwrite", errno.EEXIST)
        if item.entry.size > wire.BATCH_BYTES:
            held = part_held(folder, item.parts[-1]) or 0
            item.held = held if held <= item.entry.size else 0

    def may_be_same(self, item: Item) -> bool:
        old = item.old
        comparable = item.entry.type is EntryType.FILE and not (self.newline or item.error)
        return bool(comparable and old and old.st_size == item.entry.size and has_file(item))

    def open_beside(self, item: Item, name: str = "") -> int:
        """Open the file that is in the item's place, or another in that folder."""
        with closing_fd(self.folder(item.parts[:-1])) as folder:
            return open_file(folder, name or item.parts[-1])

    def digest_small(self, items: list[Item]) -> None:
        for item in filter(self.may_be_same, items):
            with contextlib.suppress(OSError), closing_fd(self.open_beside(item)) as fd:
                item.digest = hashlib.sha256(os.read(fd, wire.BATCH_BYTES)).digest()

    def commit(self, items: list[Item], large: Landing | None = None) -> None:
        """Write, sync and rename a verified batch. What fails gets its `error`."""
        with contextlib.ExitStack() as stack:
            folders: dict[Parts, int] = {}
            landings: dict[Item, Landing] = {}

            def folder(parts: Parts) -> int:
                if parts not in folders:
                    folders[parts] = stack.enter_context(
                        closing_fd(self.folder(parts, create=True))
                    )
                return folders[parts]

            for item in items:
                if item.entry.type is EntryType.FILE and not (item.error or item.kept):
                    with item.attempt():
                        parent = folder(item.parts[:-1])
                        landings[item] = large or self._small(item, parent, stack)
            for item, file in landings.items():
                with item.attempt():
                    if self.newline:
                        file.convert(self.newline)
                    file.finish(item.entry.mode, item.entry.mtime)
            for item in items:
                if not item.error:
                    with item.attempt():
                        self._settle(item, folder(item.parts[:-1]), landings.get(item))
            for parts, fd in folders.items():
                try:
                    sync_folder(fd)
                except OSError as error:
                    for item in items:
                        item.error = item.error or (error if item.parts[:-1] == parts else None)

    @staticmethod
    def _small(item: Item, folder: int, stack: contextlib.ExitStack) -> Landing:
        file = Landing(folder, item.parts[-1])
        stack.callback(file.close, False)
        file.open()
        file.cut(0)
        file.write(item.data)
        return file

    def _settle(self, item: Item, folder: int, file: Landing | None) -> None:
        entry = item.entry
        if file:
            file.place(self.replace)
        elif entry.type is EntryType.FOLDER:
            self._settle_folder(item)
        elif entry.type is EntryType.LINK:
            name = item.parts[-1]
            with contextlib.suppress(OSError):
                item.kept = read_link(folder, name) == entry.target
            if not item.kept:
                make_link(folder, name, entry.target, entry.mtime, self.replace)
        else:
            with closing_fd(open_file(folder, item.parts[-1])) as fd:
                if not item.old or version_of(os.fstat(fd))[:3] != version_of(item.old)[:3]:
                    raise file_error("it changed while it was being compared")
                stamp(fd, entry.mode, entry.mtime)
                sync_file(fd)
            if item.held:
                with contextlib.suppress(OSError):
                    remove_at(folder, part_name(item.parts[-1]))

    def _settle_folder(self, item: Item) -> None:
        """A folder that was there before keeps its mode."""
        with closing_fd(self.folder(item.parts, create=True)) as folder:
            is_ours = item.parts in self._made or bool(self._marker)
            if "/" not in item.entry.name:
                self._unmark()
            if is_ours or (item.parts and Option.NO_CLOBBER not in self._options):
                with contextlib.suppress(PermissionError), reopen_folder(folder) as fd:
                    stamp(fd, item.entry.mode if is_ours else None, item.entry.mtime)
            self._made.discard(item.parts)


def has_file(item: Item) -> bool:
    return bool(item.old and stat.S_ISREG(item.old.st_mode))
