"""What the names on a command line stand for, and where each source goes."""

from __future__ import annotations

import errno
import posixpath
from collections.abc import Callable, Sequence

from .errors import file_error
from .model import FileInfo, FilePath, Files, FileType
from .names import apply_equal, entry_name, is_equal, is_star, star_matches
from .rules import NOTHING, CopyOrder, Entry, check_link_in_the_way, check_source

MAX_SOURCES = 100_000
FORESEEN = 32  # sources whose targets are looked at along with the destination
Fail = Callable[[str, object, Exception], None]
"""Takes "read" or "write", the path and the reason."""


async def find_sources(order: CopyOrder, source: Files, fail: Fail) -> tuple[list[Entry], bool]:
    """The sources that can be copied, with no targets yet, and whether several were named."""
    paths = [order.source_path(name) for name in order.sources]
    found: list[tuple[FilePath, FileInfo | OSError]] = []
    for path, info in zip(paths, await source.look(paths), strict=True):
        absent = isinstance(info, OSError) or info.type is FileType.NOTHING
        if absent and order.stars and is_star(posixpath.basename(path.named)):
            found += await _matches(order, source, path)
        else:
            found.append((path, info))
    entries = []
    for path, info in found:
        try:
            if isinstance(info, OSError):
                raise info
            entry = Entry(entry_name(path.named), path, info, FilePath(""), None)
            check_source(entry, order)
            entries.append(entry)
        except OSError as error:
            fail("read", path, error)
    return entries, len(found) > 1


async def _matches(
    order: CopyOrder, source: Files, path: FilePath
) -> Sequence[tuple[FilePath, FileInfo | OSError]]:
    head, star = posixpath.split(path.named)
    (listing,) = await source.list([FilePath(head, follow=True)])
    if isinstance(listing, OSError):
        return [(path, listing)]
    found: dict[FilePath, FileInfo | OSError] = {
        order.source_path(posixpath.join(head, name)): info
        for name, info in sorted(listing.items())
        if star_matches(star, name)
    }
    if not found:
        return [(path, file_error("nothing matches", errno.ENOENT))]
    if len(found) > MAX_SOURCES:
        return [(path, file_error(f"it matches over {MAX_SOURCES:,} names: copy their folder"))]
    links = [it for it in found if it.follow and listing[entry_name(it.named)].link]
    if links:
        found.update(zip(links, await source.look(links), strict=True))
    return list(found.items())


class Destination:
    """`seen` has what was learnt in passing, which saves asking a distant end again."""

    def __init__(self, order: CopyOrder) -> None:
        self._order = order
        head, last = posixpath.split(order.destination)
        self._equal = last if order.queued and is_equal(last) else ""
        self.path = head if self._equal else order.destination
        self.seen: dict[FilePath, FileInfo | OSError] = {}
        self.holder: tuple[FilePath, FileInfo] | None = None
        """The folder in which things will be made."""
        self._into = False

    def inside(self, name: str) -> FilePath:
        """Raises ValueError if an equal name does not fit."""
        name = apply_equal(self._equal, name) if self._equal else name
        return FilePath(self.path, follow=True) if name == "." else FilePath(self.path, name)

    async def survey(self, target: Files, entries: list[Entry], several: bool) -> None:
        """Raises OSError if nothing at all can go there."""
        order, first = self._order, entries[0]
        itself = FilePath(self.path.rstrip("/") or self.path)
        followed = FilePath(self.path, follow=True)
        above = FilePath(posixpath.dirname(itself.named), follow=True)
        first.target = followed
        paths = [followed, itself, *((above, first.mark) if first.is_folder else ())]
        if target.pipelined and not self._equal:
            for entry in entries[:FORESEEN]:
                entry.target = self.inside(entry.name)
                paths += (entry.target, entry.mark) if entry.is_folder else (entry.target,)
        self.seen = dict(zip(paths, await target.look(paths), strict=True))
        there = self.seen[followed]
        if isinstance(there, OSError) and there.errno != errno.ENOTDIR:
            raise there
        if isinstance(there, FileInfo) and there.type is FileType.FOLDER:
            self.holder, self._into = (followed, there), True
            if first.is_folder and not (several or self._equal):
                first.target = followed
                resumed = _exists(self.seen[first.mark])
                self._into = not (resumed or (order.queued and posixpath.basename(self.path)))
        elif several:
            raise file_error("there is no such folder, which several sources need", errno.ENOTDIR)
        elif self._equal or (self.path != itself.named and not first.is_folder):
            raise file_error("there is no such folder", errno.ENOTDIR)
        elif isinstance(folder := self.seen.get(above, NOTHING), FileInfo):
            self.holder = above, folder

    def target_of(self, entry: Entry) -> FilePath:
        """Raises OSError or ValueError."""
        if self._into and self._order.piped and self._order.sources == ("-",):
            raise file_error("it is a folder, and standard input has no name", errno.EISDIR)
        if self._into:
            target = self.inside(entry.name)
            if not (target.below or entry.is_folder):
                raise file_error("it is a folder", errno.EISDIR)
            return target
        followed = FilePath(self.path, follow=True)
        itself = FilePath(self.path.rstrip("/") or self.path)
        there, link = self.seen[followed], self.seen[itself]
        if entry.info.type is FileType.LINK or not _exists(link):
            return itself
        if not _exists(there) and not entry.is_folder:
            check_link_in_the_way(there)
        return followed if _exists(there) else itself


def _exists(info: FileInfo | OSError) -> bool:
    return isinstance(info, FileInfo) and info.type is not FileType.NOTHING
