"""Walking the sources of a transfer into batches. All of it blocks."""

from __future__ import annotations

import os
import stat
from collections.abc import Generator, Iterator
from typing import NamedTuple

from mowse_runtime.files import (
    MAX_DEPTH,
    MAX_PATH,
    closing_fd,
    enter_folder,
    entry_name,
    file_error,
    list_folder,
    mode_of,
    open_file,
    read_link,
    status_at,
    version_of,
)

from ..workplace import Place
from . import wire
from .wire import Entry, EntryType, Option, TransferRequest


class Found(NamedTuple):
    """Something to send. `folder` is open only until the walk goes on."""

    folder: int
    leaf: str
    path: str
    name: str
    stat: os.stat_result


class Batch:
    """Small files are read already. A large one is open, and alone in its batch."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.contents: list[bytes] = []
        self.problems: list[str] = []
        self.size = 0
        self.path = ""
        self.fd = -1
        self.version: tuple[int, ...] = ()
        self.last = False

    def check_unchanged(self) -> None:
        if version_of(os.fstat(self.fd)) != self.version:
            raise file_error("it changed or vanished while it was being copied")

    def close(self) -> None:
        if self.fd >= 0:
            os.close(self.fd)
            self.fd = -1


class Source:
    """With `stars`, a source's last component may be a star name."""

    def __init__(self, place: Place, request: TransferRequest, stars: bool) -> None:
        self._place, self._request, self._stars = place, request, stars
        self._recursive = Option.RECURSIVE in request.options
        self._walk = self.walk()
        self._next: Found | str | None = None
        self._open: list[Batch] = []

    def batch(self) -> Batch:
        batch = Batch()
        self._open = [*(each for each in self._open if each.fd >= 0), batch]
        while found := self._next or next(self._walk, None):
            self._next = found
            size = 0 if isinstance(found, str) else size_of(found)
            full = len(batch.entries) + len(batch.problems) >= wire.BATCH_ENTRIES
            if full or (batch.entries and batch.size + size > wire.BATCH_BYTES):
                return batch
            self._next = None
            if isinstance(found, str):
                batch.problems.append(found)
                continue
            try:
                self._add(batch, found)
            except OSError as error:
                batch.problems.append(self._place.problem("read", found.path, error))
        batch.last = True
        return batch

    def close(self) -> None:
        self._walk.close()
        for batch in self._open:
            batch.close()

    def _add(self, batch: Batch, found: Found) -> None:
        about, data = found.stat, b""
        entry = Entry(EntryType.FOLDER, found.name, _mode(about), about.st_mtime_ns)
        if stat.S_ISLNK(about.st_mode):
            target = read_link(found.folder, found.leaf)
            entry = entry._replace(type=EntryType.LINK, target=target)
        elif not stat.S_ISDIR(about.st_mode):
            with closing_fd(open_file(found.folder, found.leaf)) as fd:
                if about.st_size > wire.BATCH_BYTES:
                    about = os.fstat(fd)
                    if about.st_size <= wire.BATCH_BYTES:
                        raise file_error("it changed while it was being copied")
                    batch.fd, batch.version, batch.path = os.dup(fd), version_of(about), found.path
                else:
                    about = os.fstat(fd)
                    data = _read_small(fd, about, wire.BATCH_BYTES - batch.size)
                mode = _mode(about, fd)
            size = about.st_size if batch.fd >= 0 else len(data)
            entry = Entry(EntryType.FILE, found.name, mode, about.st_mtime_ns, size)
        batch.entries.append(entry)
        batch.contents.append(data)
        batch.size += entry.size

    def walk(self) -> Generator[Found | str, None, None]:
        """Yield each thing to send, or the reason that it cannot be."""
        for source in self._request.sources:
            try:
                paths = self._place.expand(source) if self._stars else [source]
            except OSError as error:
                paths = []
                yield self._place.problem("read", source, error)
            for path in paths:
                try:
                    folder, leaf = self._place.locate(path, follow=not self._recursive)
                except OSError as error:
                    yield self._place.problem("read", path, error)
                    continue
                with closing_fd(folder):
                    yield from self._visit(folder, leaf, path, entry_name(path))

    def _visit(self, folder: int, leaf: str, path: str, name: str) -> Iterator[Found | str]:
        try:
            about = status_at(folder, leaf)
            if len(os.fsencode(name)) > MAX_PATH or name.count("/") > MAX_DEPTH:
                raise file_error(f"it is too long, or more than {MAX_DEPTH} folders deep")
            if stat.S_ISDIR(about.st_mode):
                if not self._recursive:
                    raise file_error("it is a folder (use -r)")
                with closing_fd(enter_folder(folder, leaf)) as inner:
                    for child in list_folder(inner):
                        below = os.path.join(path, child)
                        yield from self._visit(inner, child, below, f"{name}/{child}")
        except OSError as error:
            yield self._place.problem("read", path, error)
        else:
            yield Found(folder, leaf, path, name, about)


def _mode(about: os.stat_result, fd: int | None = None) -> int:
    """This version has no way to say that it is unknown."""
    usual = 0o755 if stat.S_ISDIR(about.st_mode) else 0o644
    return usual if (mode := mode_of(about, fd)) is None else mode


def size_of(found: Found) -> int:
    return found.stat.st_size if stat.S_ISREG(found.stat.st_mode) else 0


def _read_small(fd: int, before: os.stat_result, room: int) -> bytes:
    """Read to the end: files in /proc and /sys hold more or less than their size says."""
    data = b""
    while len(data) <= room and (more := os.read(fd, room + 1 - len(data))):
        data += more
    if version_of(os.fstat(fd)) != version_of(before):
        raise file_error("it changed while it was being copied")
    if len(data) > room:
        raise file_error("it holds more than its size says: copy it to an ordinary file first")
    return data
