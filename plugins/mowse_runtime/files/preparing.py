"""Finding the least that has to be sent for a batch of entries."""

from __future__ import annotations

import asyncio
import errno
import os
import posixpath
from collections.abc import Sequence

from . import rules
from .model import SMALL_FILE, Action, Change, Files, FileType, Reading, ReadOrder, Span, WriteOrder
from .names import part_name
from .naming import Fail
from .rules import CopyOrder, Entry
from .tally import Tally

LEAST_DELTA = 8 << 10  # for less than this, old or new, a signature is not worth its round trip


class Streamed:
    """A file that goes by itself, piece by piece."""

    def __init__(
        self, entry: Entry, read: ReadOrder, write: WriteOrder, reading: Reading | None
    ) -> None:
        self.entry, self.read, self.write = entry, read, write
        self.reading = reading


class Load:
    """The changes come first, since they make the folders."""

    def __init__(self) -> None:
        self.changes: list[tuple[Entry, Change]] = []
        self.streamed: list[Streamed] = []


class Preparer:
    def __init__(
        self, order: CopyOrder, source: Files, target: Files, tally: Tally, fail: Fail
    ) -> None:
        self._order, self._source, self._target = order, source, target
        self._tally, self._fail = tally, fail
        self._algorithm = next((name for name in source.hashes if name in target.hashes), "")

    async def prepare(self, batch: list[Entry]) -> Load:
        load, order, files = Load(), self._order, []
        batch = [entry for entry in batch if not entry.orphaned]
        alike = [entry for entry in batch if rules.may_be_unchanged(entry, order)]
        same = await self._same([(Span(it.source), Span(it.target)) for it in alike])
        unchanged = {entry for entry, is_same in zip(alike, same, strict=True) if is_same}
        for entry in batch:
            is_link = entry.info.type is FileType.LINK
            try:
                if entry.is_folder:
                    load.changes += [(entry, change) for change in rules.opening_changes(entry)]
                elif entry in unchanged or (is_link and entry.info.link == entry.old.link):
                    load.changes += [(entry, change) for change in self._keep(entry)]
                elif is_link:
                    rules.check_writable(entry)
                    data, mtime = os.fsencode(entry.info.link), entry.info.mtime
                    link = Change(
                        Action.MAKE_LINK, entry.target, None, mtime, data, not entry.is_new
                    )
                    load.changes.append((entry, link))
                else:
                    rules.check_writable(entry)
                    files.append(entry)
            except OSError as error:
                self._fail("write", entry.target, error)
        for entry in await self._read_small(files, load):
            load.streamed.append(await self._streamed(entry))
        return load

    async def _same(self, pairs: list[tuple[Span, Span]]) -> Sequence[bool]:
        if not (pairs and self._algorithm):
            return [False for _ in pairs]
        ours, theirs = await asyncio.gather(
            self._source.digest([pair[0] for pair in pairs], self._algorithm),
            self._target.digest([pair[1] for pair in pairs], self._algorithm),
        )
        return [one == other for one, other in zip(ours, theirs, strict=True)]

    def _keep(self, entry: Entry) -> list[Change]:
        """It still gets the source's mode and time, and loses any part that is held for it."""
        self._tally.skipped += 1
        self._tally.done += entry.info.size
        info, old, target, changes = entry.info, entry.old, entry.target, []
        if info.type is FileType.FILE and (info.mode, info.mtime) != (old.mode, old.mtime):
            changes.append(Change(Action.STAMP, target, info.mode, info.mtime))
        if old.held:
            head, name = posixpath.split(target.below or target.named)
            part = posixpath.join(head, part_name(name))
            beside = target._replace(below=part) if target.below else target._replace(named=part)
            changes.append(Change(Action.REMOVE, beside._replace(follow=False)))
        return changes

    async def _read_small(self, files: list[Entry], load: Load) -> list[Entry]:
        """Add the small files to the load, and return the others."""
        order = self._order
        small = [
            entry
            for entry in files
            if entry.info.type is FileType.FILE and entry.info.size <= SMALL_FILE
            if not rules.writes_in_place(entry, order)
        ]
        contents = await self._source.read_small([it.source for it in small]) if small else []
        others = [entry for entry in files if entry not in small]
        for entry, found in zip(small, contents, strict=True):
            if not isinstance(found, OSError):
                (info, data), replace = found, not entry.is_new
                info = entry.info if info.mode is None else info
                made = Change(Action.MAKE_FILE, entry.target, info.mode, info.mtime, data, replace)
                load.changes.append((entry, made._replace(text=order.text)))
            elif found.errno == errno.EFBIG:
                others.append(entry)
            else:
                self._fail("read", entry.source, found)
        return others

    async def _streamed(self, entry: Entry) -> Streamed:
        order, old, offset, basis = self._order, entry.old, 0, None
        in_place = rules.writes_in_place(entry, order)
        if 0 < old.held <= entry.info.size and not in_place:
            spans = Span(entry.source, old.held), Span(entry.target, old.held, part=True)
            offset = old.held if (await self._same([spans]))[0] else 0
        worthwhile = entry.info.size > SMALL_FILE and entry.info.size - offset > LEAST_DELTA
        worthwhile, patch = worthwhile and old.size > LEAST_DELTA, None
        if worthwhile and self._target.adds and not (in_place or order.text):
            patch = await self._source.patch(entry.source, self._target, entry.target, old.size)
        if patch:
            offset = 0  # all of a patch is likely less than the rest of the file
        elif worthwhile and self._source.deltas:
            basis = await self._target.signature(entry.target)
        read = ReadOrder(entry.source, offset, basis, order.in_place)
        write = WriteOrder(entry.target, 0, offset, not entry.is_new, in_place, order.text)
        return Streamed(entry, read, write, patch)
