"""Walking the sources, a level at a time, and holding each entry against the rules."""

from __future__ import annotations

import errno
import os
import posixpath
from collections import deque
from collections.abc import Awaitable, Callable, Sequence

from . import rules
from .errors import file_error
from .model import Action, Change, FileInfo, FilePath, Files, FileType
from .names import folded, part_name
from .naming import Destination, Fail, find_sources
from .rules import CopyOrder, Entry

FOLDERS_AT_ONCE = 32  # listed in one round trip
ENTRIES_AT_ONCE = 512  # whose targets are looked at in one round trip
Accept = Callable[[Entry], Awaitable[None]]


class Planner:
    """A copy goes in rounds. What may collide with an earlier entry waits for a later round.

    All of one round must be on the disk before the next begins. A folder is accepted before what
    it holds.
    """

    def __init__(
        self,
        order: CopyOrder,
        source: Files,
        target: Files,
        fail: Fail,
        note: Callable[[str], None],
        permit_overwrite: Callable[[FilePath], Awaitable[None]] | None,
    ) -> None:
        self._order, self._source, self._target = order, source, target
        self._fail, self._note, self._permit_overwrite = fail, note, permit_overwrite
        self._destination = Destination(order)
        self._named: deque[Entry] = deque()
        self._twins: list[Entry] = []
        self._unlisted: deque[Entry] = deque()
        self.folders: list[Entry] = []

    @property
    def finished(self) -> bool:
        return not (self._named or self._twins)

    async def start(self) -> None:
        entries, several = await find_sources(self._order, self._source, self._fail)
        destination = self._destination
        try:
            if entries:
                await destination.survey(self._target, entries, several)
        except OSError as error:
            self._fail("write", destination.path, error)
            return
        taken: dict[FilePath, bool] = {}
        for entry in entries:
            try:
                entry.target = destination.target_of(entry)
            except (OSError, ValueError) as error:
                self._fail("write", self._order.destination, error)
                continue
            if entry.target in taken and not (taken[entry.target] and entry.is_folder):
                again = file_error("this transfer has written that name already", errno.EEXIST)
                self._fail("write", entry.target, again)
                continue
            taken[entry.target] = entry.is_folder
            self._named.append(entry)
            if entry.info.type is FileType.LINK:
                self._note(
                    f"{entry.source} is a link to {entry.info.link}, and is copied as a link: "
                    "-H copies what it leads to"
                )
        _find_twins(self._named)

    async def round(self, accept: Accept, pause: Callable[[], Awaitable[None]]) -> None:
        """`pause` is called before each wait for a distant end."""
        entries, self._twins = self._twins or self._next_named(), []
        await self._judge(entries, accept)
        self._destination.seen.clear()
        while self._unlisted:
            if self._source.pipelined:
                await pause()
            entries = await self._list()
            if self._target.pipelined and not all(_in_new_folder(it) for it in entries):
                await pause()
            await self._judge(entries, accept)
        await pause()

    def _next_named(self) -> list[Entry]:
        """As many as cannot meet one another. A folder's contents may meet anything."""
        entries: dict[str, Entry] = {}
        while self._named:
            key = folded(self._named[0].target.below)
            if entries and (key in entries or "" in entries or not key):
                break
            entries[key] = self._named.popleft()
        return list(entries.values())

    async def _list(self) -> list[Entry]:
        count = min(FOLDERS_AT_ONCE, len(self._unlisted))
        folders = [self._unlisted.popleft() for _ in range(count)]
        folders = [it for it in folders if not (it.failed or it.orphaned)]
        listings = await self._source.list([folder.source for folder in folders])
        follow, entries = self._order.follow == "all", []
        for folder, listing in zip(folders, listings, strict=True):
            if isinstance(listing, OSError):
                self._fail("read", folder.source, listing)
                continue
            inside = [
                Entry(
                    f"{folder.name}/{name}",
                    folder.source.child(name, follow),
                    info,
                    folder.target.child(name),
                    folder,
                )
                for name, info in sorted(listing.items())
            ]
            _find_twins(inside)
            entries += inside
        links = [it for it in entries if follow and it.info.type is FileType.LINK]
        led_to = dict(
            zip(links, await _look(self._source, [it.source for it in links]), strict=True)
        )
        ready: list[Entry] = []
        for entry in entries:
            try:
                entry.info = _info(led_to.get(entry, entry.info))
                rules.check_source(entry, self._order)
                (self._twins if entry.twins else ready).append(entry)
            except OSError as error:
                self._fail("read", entry.source, error)
        return ready

    async def _judge(self, entries: list[Entry], accept: Accept) -> None:
        seen = self._destination.seen
        for start in range(0, len(entries), ENTRIES_AT_ONCE):
            some = entries[start : start + ENTRIES_AT_ONCE]
            paths = [it.target for it in some if not _in_new_folder(it)]
            paths += [it.mark for it in some if it.is_folder and not it.parent]
            paths = [path for path in paths if path not in seen]
            found = seen | dict(zip(paths, await _look(self._target, paths), strict=True))
            for entry in some:
                try:
                    entry.old = _info(found.get(entry.target, rules.NOTHING))
                    await self._check(entry)
                except OSError as error:
                    self._fail("write", entry.target, error)
                    continue
                if entry.is_folder and not entry.parent:
                    mark = found[entry.mark]
                    is_there = isinstance(mark, FileInfo) and mark.type is FileType.FILE
                    entry.marked = entry.is_new or is_there
                if entry.is_folder:
                    self._unlisted.append(entry)
                    self.folders.append(entry)
                await accept(entry)

    async def _check(self, entry: Entry) -> None:
        if entry.twins and not entry.is_new:
            await self._check_twins(entry)
        rules.check_target(entry, self._order)
        if entry.old.type is FileType.LINK and entry.info.type is not FileType.LINK:
            (leads_to,) = await self._target.look([entry.target._replace(follow=True)])
            rules.check_link_in_the_way(leads_to)
        if self._permit_overwrite and not (entry.is_new or entry.is_folder):
            await self._permit_overwrite(entry.target)
        if entry.is_folder and await self._is_holder(entry):
            raise file_error(f"{entry.source} would be copied into itself")

    async def _check_twins(self, entry: Entry) -> None:
        """A disk that tells two names apart lists both."""
        paths, above = [*entry.twins, entry.target], posixpath.dirname(entry.target.below)
        (listing,) = await self._target.list([FilePath(entry.target.named, above, not above)])
        for path, info in zip(paths, await self._target.look(paths), strict=True):
            there = _info(info).type is not FileType.NOTHING
            if there and (isinstance(listing, OSError) or _last(path) not in listing):
                first = _last(entry.twins[0])
                raise file_error(f"that disk takes it for {first}, which this transfer has written")

    async def _is_holder(self, folder: Entry) -> bool:
        """The two ends may share a disk. Equal numbers suggest it, and a mark proves it."""
        holder = self._destination.holder
        if not (holder and folder.info.identity and holder[1].identity == folder.info.identity):
            return False
        name = part_name(os.urandom(8).hex())
        await self._target.apply([Change(Action.MARK, holder[0].child(name))])
        try:
            (found,) = await self._source.look([folder.source.child(name, folder.source.follow)])
        finally:
            await self._target.apply([Change(Action.REMOVE, holder[0].child(name))])
        return isinstance(found, FileInfo) and found.type is FileType.FILE


def _in_new_folder(entry: Entry) -> bool:
    """Then nothing can be in its way, and nobody need look."""
    return bool(entry.parent and entry.parent.is_new and not entry.twins)


def _last(path: FilePath) -> str:
    return posixpath.basename(path.below)


def _find_twins(siblings: Sequence[Entry]) -> None:
    first: dict[str, FilePath] = {}
    for entry in siblings:
        twin = first.setdefault(folded(_last(entry.target)), entry.target)
        if twin != entry.target and twin.below and entry.target.below:
            entry.twins = (twin,)


async def _look(files: Files, paths: list[FilePath]) -> Sequence[FileInfo | OSError]:
    return await files.look(paths) if paths else []


def _info(found: FileInfo | OSError) -> FileInfo:
    if isinstance(found, OSError):
        raise found
    return found
