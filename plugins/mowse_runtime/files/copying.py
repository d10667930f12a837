"""Carrying out a copy between any two ends: what to skip, resume or send, and in what order."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence

from mowse import Refused

from . import rules
from .errors import describe_failure, file_error, reason_of
from .model import (
    SMALL_FILE,
    Action,
    Change,
    FilePath,
    Files,
    FileType,
    Reading,
    Writing,
)
from .names import entry_name
from .planner import Planner
from .pouring import ReadFailure, open_reading, pour
from .preparing import Load, Preparer, Streamed
from .rules import CopyOrder, Entry
from .tally import Tally
from .worker import Crew

BATCH_ENTRIES = 64
BATCHES_PLANNED = 64  # ahead of the sending: the total that progress shows counts these
BATCHES_IN_FLIGHT = 8  # being prepared, and again being written, so that no round trip shows
TIMED_OUT = "timed out"  # the message of a cancellation that the user did not ask for


def is_resumable(error: BaseException) -> bool:
    """A cancelled or refused copy leaves no part. One that is cut off or timed out keeps it."""
    if isinstance(error, asyncio.CancelledError):
        return TIMED_OUT in error.args
    return not isinstance(error, Refused)


class Copy:
    """A file that fails is noted in the tally, and the rest go on.

    `resumable` says whether a part is worth keeping after an error that ends the whole copy.
    `permit_overwrite` raises OSError to protect something that is in the way.
    """

    def __init__(
        self,
        order: CopyOrder,
        source: Files,
        target: Files,
        tally: Tally,
        resumable: Callable[[BaseException], bool] = is_resumable,
        permit_overwrite: Callable[[FilePath], Awaitable[None]] | None = None,
    ) -> None:
        self._order, self._source, self._target, self._tally = order, source, target, tally
        self._planner = Planner(order, source, target, self._fail, tally.note, permit_overwrite)
        self._preparer = Preparer(order, source, target, tally, self._fail)
        self._resumable = resumable
        self._overlap = source.pipelined or target.pipelined
        self._crew = Crew()
        self._landing: deque[asyncio.Future[None]] = deque()
        self._writing: Writing | None = None

    async def run(self) -> None:
        try:
            await self._crew.run(self._copy())
        except BaseException as error:
            if self._writing:
                await self._writing.abandon(self._resumable(error))
            raise

    def _fail(self, verb: str, path: object, error: Exception) -> None:
        side = (self._source if verb == "read" else self._target).side
        self._tally.fail(describe_failure(verb, path, side, error))

    def _fail_to_write(self, entry: Entry, error: OSError) -> None:
        entry.failed = True
        if not entry.orphaned:
            advice = rules.advice(entry, self._order, error)
            self._fail("write", entry.target, file_error(reason_of(error) + advice))

    async def _copy(self) -> None:
        if await self._copy_blind():
            return
        planner = self._planner
        await planner.start()
        while not planner.finished:
            await self._landed()
            await (self._overlapped_round() if self._overlap else self._plan(self._in_turn))
        folders = [it for it in planner.folders if not (it.failed or it.orphaned)]
        folders.sort(key=lambda folder: -len(folder.ancestors))
        for start in range(0, len(folders), BATCH_ENTRIES):
            some = folders[start : start + BATCH_ENTRIES]
            await self._apply(
                [(it, c) for it in some for c in rules.closing_changes(it, self._order)]
            )
        await self._landed()

    # The stages

    async def _plan(self, emit: Callable[[list[Entry]], Awaitable[None]]) -> None:
        """Make batches: many small things, or one large file."""
        batch: list[Entry] = []

        async def flush() -> None:
            nonlocal batch
            if batch:
                full, batch = batch, []
                await emit(full)

        async def accept(entry: Entry) -> None:
            self._tally.total += entry.info.size
            size = entry.info.size + sum(each.info.size for each in batch)
            if size > SMALL_FILE or len(batch) >= BATCH_ENTRIES:
                await flush()
            batch.append(entry)

        await self._planner.round(accept, flush)

    async def _in_turn(self, batch: list[Entry]) -> None:
        await self._deliver(await self._preparer.prepare(batch))

    async def _overlapped_round(self) -> None:
        planned: asyncio.Queue[list[Entry] | None] = asyncio.Queue(BATCHES_PLANNED)
        preparing: asyncio.Queue[Awaitable[Load] | None] = asyncio.Queue(BATCHES_IN_FLIGHT)
        ready: asyncio.Queue[Load | None] = asyncio.Queue(1)

        async def plan() -> None:
            await self._plan(planned.put)
            await planned.put(None)

        async def prepare() -> None:
            while batch := await planned.get():
                await preparing.put(self._crew.start(self._preparer.prepare(batch)))
            await preparing.put(None)

        async def ask_ahead() -> None:
            """A distant end answers in order, so readings must be made as they will be used."""
            while prepared := await preparing.get():
                load = await prepared
                for file in load.streamed:
                    file.reading = file.reading or self._source.reading(file.read)
                await ready.put(load)
            await ready.put(None)

        for stage in (plan, prepare, ask_ahead):
            self._crew.start(stage())
        while load := await ready.get():
            await self._deliver(load)

    async def _deliver(self, load: Load) -> None:
        await self._apply([(entry, change) for entry, change in load.changes if not entry.orphaned])
        for file in load.streamed:
            await self._stream(file)

    async def _land(self, work: Awaitable[None]) -> None:
        """A distant end is not waited for."""
        if not self._target.pipelined:
            await work
            return
        self._landing.append(self._crew.start(work))
        if len(self._landing) > BATCHES_IN_FLIGHT:
            await self._landing.popleft()

    async def _landed(self) -> None:
        while self._landing:
            await self._landing.popleft()

    async def _apply(self, changes: list[tuple[Entry, Change]]) -> None:
        async def count(applied: Awaitable[Sequence[OSError | None]]) -> None:
            for (entry, change), error in zip(changes, await applied, strict=True):
                if change.action is Action.MAKE_FILE:
                    self._tally.done += entry.info.size
                if error and not entry.failed:
                    self._fail_to_write(entry, error)
                elif change.action is Action.MAKE_FILE:
                    self._tally.copied(len(change.data))
                elif change.action is Action.MAKE_LINK:
                    self._tally.copied(0)

        if changes:
            self._tally.path = changes[-1][0].name
            await self._land(count(self._target.apply([change for _, change in changes])))

    # Large files

    async def _stream(self, file: Streamed) -> None:
        entry, reading = file.entry, file.reading or self._source.reading(file.read)
        try:
            if entry.orphaned:
                return
            info = await open_reading(reading)
            self._tally.total += info.size - entry.info.size
            self._writing = writing = self._target.writing(file.write._replace(size=info.size))
            await writing.open()
            size = await self._pour(entry, reading, writing, file.write.offset)
        except OSError as error:
            await self._give_up(entry, self._writing, error)
        else:
            finished = writing.finish(info.mode, info.mtime, reading.digest)
            await self._land(self._count(entry, writing, finished, size))
        finally:
            await reading.close()
        self._writing = None

    async def _pour(self, entry: Entry, reading: Reading, writing: Writing, offset: int) -> int:
        tally, shown = self._tally, 0

        def progress(count: int) -> None:
            nonlocal shown
            tally.done, shown = tally.done + offset + count - shown, offset + count

        tally.path = entry.name
        progress(0)
        progress(count := await pour(reading, writing, progress))
        return offset + count

    async def _count(
        self, entry: Entry, writing: Writing, finished: Awaitable[None], size: int
    ) -> None:
        try:
            await finished
            self._tally.copied(size)
        except OSError as error:
            await self._give_up(entry, writing, error)

    async def _give_up(self, entry: Entry, writing: Writing | None, error: OSError) -> None:
        if writing:
            await writing.abandon(keep=False)
        if writing and writing.opened and rules.writes_in_place(entry, self._order):
            self._tally.note(f"{entry.target} may now be partly old and partly new")
        if isinstance(error, ReadFailure):
            self._fail("read", entry.source, error)
        else:
            self._fail_to_write(entry, error)

    async def _copy_blind(self) -> bool:
        """Save a round trip in the commonest case: one file, to a name where nothing is.

        No rule has anything to say about that case. In any other, nothing is changed, and the
        result is False.
        """
        if not self._overlap or not (orders := rules.blind_orders(self._order)):
            return False
        if self._order.recursive and self._source.pipelined:  # likely a folder, and slow to ask
            return False
        read, write = orders
        entry = Entry(entry_name(read.path.named), read.path, rules.NOTHING, write.path, None)
        reading: Reading | None = None
        try:
            if not self._source.pipelined:  # ask the near end first, since it answers at once
                entry.info = await open_reading(reading := self._source.reading(read))
                if self._target.adds and await self._source.may_patch(entry.info.size):
                    return False  # what went blind would cost more than the whole patch
            self._writing = writing = self._target.writing(write._replace(size=entry.info.size))
            await writing.open()
            if not reading:
                entry.info = await open_reading(reading := self._source.reading(read))
                await writing.expect(entry.info.size)
            self._tally.total = entry.info.size
            size = await self._pour(entry, reading, writing, 0)
            await writing.finish(entry.info.mode, entry.info.mtime, reading.digest)
            self._tally.copied(size)
        except OSError as error:
            begun, self._writing = self._writing, None
            if not (begun and begun.opened and entry.info.type is FileType.FILE):
                if begun:
                    await begun.abandon(keep=False)
                self._tally.reset()
                return False
            entry.target = (
                write.otherwise if write.otherwise and begun.went_otherwise else write.path
            )
            await self._give_up(entry, begun, error)
        finally:
            if reading:
                await reading.close()
        self._writing = None
        return True
