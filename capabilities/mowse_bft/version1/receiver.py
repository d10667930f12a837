"""The receiving half of a transfer."""

from __future__ import annotations

import asyncio
import hashlib
import itertools
import os
from collections import deque
from collections.abc import Awaitable, Callable

from mowse import NotPermitted, Refused, printable
from mowse_runtime.files import (
    Tally,
    Worker,
    entry_name,
    is_star,
    part_name,
    settle,
    star_matches,
)

from ..consent import brief
from ..records import (
    Fields,
    damaged,
    numbers,
    read_some,
)
from . import wire
from .channel import Channel, Ledger, hash_start, seal
from .destination import Destination, Item, has_file
from .incoming import Incoming
from .wire import Entry, EntryType, Option, RecordKind, TransferRequest, Verdict

Consent = Callable[[str, bool], Awaitable[None]]
"""Takes what is to be written, and whether it overwrites. Raises NotPermitted."""


class _Batch:
    def __init__(self, number: int, offer: bytes, items: list[Item]) -> None:
        self.number, self.offer, self.items = number, offer, items
        self.large = wire.is_large([items[0].entry])
        self.size = sum(item.entry.size for item in items)
        self.verdicts: dict[int, Verdict] = {}
        self.heeded = False
        self.data = bytearray()
        self.incoming: Incoming | None = None
        self.stopped = False


class Receiver:
    """A pull's `request` has the sources: nothing else is accepted. A push needs `consent`."""

    def __init__(
        self,
        channel: Channel,
        disk: Worker,
        destination: Destination,
        request: TransferRequest,
        request_body: bytes,
        tally: Tally,
        consent: Consent | None = None,
    ) -> None:
        self._channel, self._disk, self._destination = channel, disk, destination
        self._request, self._request_body, self._tally, self._consent = (
            request,
            request_body,
            tally,
            consent,
        )
        self._asked = {entry_name(source) for source in request.sources}
        self._stars = [name for name in self._asked if is_star(name)]
        self._tops: set[str] = set()
        self._batches: deque[_Batch] = deque()
        self._numbers = itertools.count()
        self._committing: asyncio.Future[None] | None = None
        self._denied: NotPermitted | None = None
        self._passed = 0  # bytes in the batches that are behind us
        self._ledger = Ledger(request_body)
        self._ended = False
        destination.replace = not consent and Option.NO_CLOBBER not in request.options

    @property
    def complete(self) -> bool:
        """Whether something came for each source of a pull."""
        return self._tops == self._asked

    async def run(self, resumable: Callable[[BaseException], bool]) -> None:
        """`resumable` says whether a part received is worth keeping after that error."""
        keep = False
        try:
            while self._batches or not self._ended:
                await self._record()
                await self._channel.stream.drain()
            await self._committed()
            tally = self._tally
            counts = tally.failed, tally.files, tally.bytes, tally.skipped
            self._channel.put(RecordKind.DONE, self._ledger.sign(*counts))
        except BaseException as error:
            keep = resumable(error)
            raise
        finally:
            await settle(self._committing)
            if self._batches and (incoming := self._batches[0].incoming):
                await incoming.close(keep)
            await self._disk(self._destination.close)

    async def _record(self) -> None:
        kind, size = await self._channel.head()
        batch = self._batches[0] if self._batches else None
        if kind is RecordKind.DATA and batch:
            while size:
                data = await read_some(self._channel.stream, size)
                size -= len(data)
                if batch.heeded:
                    await self._data(batch, data)
            return
        body = await self._channel.stream.read_exactly(size)
        if kind is RecordKind.OFFER and not self._ended and len(self._batches) < wire.AHEAD:
            await self._offered(body)
        elif kind is RecordKind.END:
            self._ledger.check(body, 1, self._tally)
            self._ended = True
        elif kind is RecordKind.TOTAL:
            self._tally.total = Fields(body).number()
        elif kind is RecordKind.PROBLEM:
            self._tally.fail(body)
        elif kind is RecordKind.HEED and batch and not batch.heeded:
            await self._heed(batch, Fields(body))
        elif kind is RecordKind.ASK and batch and batch.incoming and has_file(batch.items[0]):
            self._channel.put(RecordKind.SIGNATURE, await batch.incoming.sign())
        elif kind is RecordKind.COPY and batch and batch.incoming:
            await self._large(batch, lambda incoming: incoming.copy(body))
        elif kind is RecordKind.SEAL and batch:
            if batch.heeded:  # else it ends a guess that our verdict has overtaken
                await self._sealed(batch, body)
        elif kind is RecordKind.ABANDON and batch:
            await self._abandoned(batch)
        else:
            raise damaged(f"{kind.name} came out of turn")

    # Offers

    def _check_asked(self, entry: Entry) -> None:
        options, top = self._request.options, entry.name.partition("/")[0]
        fits = Option.RECURSIVE in options or (entry.type is EntryType.FILE and top == entry.name)
        if self._consent:
            fits &= Option.MANY in options or self._tops <= {top}
            self._tops = {top}
        else:
            answered = {top} & self._asked | {it for it in self._stars if star_matches(it, top)}
            fits &= bool(answered)
            if top == entry.name:
                self._tops |= answered
        if not fits:
            raise Refused(f"refused {printable(entry.name, 200)}: nobody asked for it")

    async def _offered(self, body: bytes) -> None:
        entries, number = wire.decode_offer(body), next(self._numbers)
        self._ledger.note(body)
        for entry in entries:
            self._check_asked(entry)
        if self._consent and number == 0:
            await self._consent(self._wording(entries[0]), False)
        batch = _Batch(number, body, await self._disk(self._destination.survey, entries))
        for item in batch.items:
            if item.old and not item.error:
                await self._may_overwrite(item)
        if not batch.large and any(map(self._destination.may_be_same, batch.items)):
            await self._disk(self._destination.digest_small, batch.items)
        for index, item in enumerate(batch.items):
            if (verdict := await self._judge(item, batch.large)) != Verdict():
                batch.verdicts[index] = verdict
        batch.heeded = not batch.verdicts
        self._batches.append(batch)
        self._channel.put(RecordKind.VERDICT, wire.encode_verdicts(batch.verdicts))
        offered = self._passed + sum(each.size for each in self._batches)
        self._tally.total = max(self._tally.total, offered)
        self._tally.path = self._batches[0].items[0].entry.name

    def _wording(self, first: Entry) -> str:
        top = brief(first.name.partition("/")[0])
        what = "several files and folders" if Option.MANY in self._request.options else top
        if Option.RECURSIVE in self._request.options:
            what += ", with all below,"
        return f"{what} to {brief(self._request.destination) or 'the root folder'}"

    async def _may_overwrite(self, item: Item) -> None:
        """The user is asked once for the whole transfer."""
        if self._consent and not (self._destination.replace or self._denied):
            what = brief(self._destination.shown(item))
            if self._request.options & (Option.RECURSIVE | Option.MANY):
                what += ", and any other file in this transfer's way"
            try:
                await self._consent(what, True)
                self._destination.replace = True
            except NotPermitted as error:
                self._denied = error
        item.error = self._denied

    async def _judge(self, item: Item, large: bool) -> Verdict:
        if item.error:
            return Verdict(refused=True)
        if not large:
            return Verdict(short_hash=item.digest[: wire.SHORT_HASH])
        if self._destination.may_be_same(item):
            item.digest = await self._digest(item, "", item.entry.size)
        partial = part_name(item.parts[-1])
        proof = await self._digest(item, partial, item.held) if item.held else b""
        basis = bool(item.old and has_file(item) and item.old.st_size > wire.BATCH_BYTES // 4)
        return Verdict(
            False, basis, item.digest[: wire.SHORT_HASH], item.held if proof else 0, proof
        )

    async def _digest(self, item: Item, name: str, size: int) -> bytes:
        opened: list[int] = []
        try:
            await self._disk(lambda: opened.append(self._destination.open_beside(item, name)))
            return (await hash_start(self._disk, opened[0], size)).digest()
        except OSError:
            return b""
        finally:
            for fd in opened:
                os.close(fd)

    # Contents

    async def _heed(self, batch: _Batch, fields: Fields) -> None:
        batch.heeded = True
        offset = fields.number(batch.verdicts.get(0, Verdict()).held)
        while fields:
            item = batch.items[fields.number(len(batch.items) - 1)]
            if not item.digest:
                raise damaged("a file to keep is not there")
            item.kept = True
        if batch.large and not (batch.items[0].kept or batch.items[0].error):
            await self._large(batch, None, offset)

    async def _data(self, batch: _Batch, data: bytes) -> None:
        if batch.large:
            await self._large(batch, lambda incoming: incoming.write(data))
            return
        batch.data += data
        self._tally.done = self._passed + len(batch.data)
        if len(batch.data) > batch.size:
            raise damaged("a batch is longer than was offered")

    async def _large(
        self, batch: _Batch, step: Callable[[Incoming], Awaitable[None]] | None, offset: int = 0
    ) -> None:
        """Work on the batch's one file. If the disk fails, the sender is told to stop."""
        item = batch.items[0]
        if batch.stopped:
            return
        if item.kept or item.error:
            raise damaged("a file came that was not wanted")
        with item.attempt():
            if not batch.incoming:
                batch.incoming = Incoming(self._disk, self._destination, item)
                await batch.incoming.open(offset)
            if step:
                await step(batch.incoming)
            self._tally.done = self._passed + batch.incoming.size
        if item.error:
            batch.stopped = True
            self._channel.put(RecordKind.STOP, numbers(batch.number))

    async def _sealed(self, batch: _Batch, claimed: bytes) -> None:
        if batch.stopped:
            await self._abandoned(batch)
            return
        digests, at = [], 0
        for item in batch.items:
            if item.entry.type is not EntryType.FILE or item.error:
                continue
            if item.kept:
                digests.append(item.digest)
                continue
            if batch.incoming:
                size, digest = batch.incoming.size, batch.incoming.digest
            else:
                item.data = bytes(batch.data[at : at + item.entry.size])
                size, digest = len(item.data), hashlib.sha256(item.data)
            if size != item.entry.size:
                raise damaged(f"{printable(item.entry.name, 200)} is cut short")
            digests.append(digest.digest())
            at += size
        if claimed != seal(
            self._request_body, batch.offer, wire.encode_verdicts(batch.verdicts), digests
        ):
            if batch.incoming:
                await batch.incoming.close(keep=False)
            raise damaged(f"SHA-256 differs at {printable(batch.items[0].entry.name, 200)}")
        await self._committed()
        self._advance()
        self._committing = asyncio.ensure_future(self._commit(batch))

    async def _abandoned(self, batch: _Batch) -> None:
        if batch.incoming:
            await batch.incoming.close(keep=False)
        if not self._tally.failed and not any(item.error for item in batch.items):
            raise damaged("a file was abandoned with no reason given")
        self._advance()
        self._report(batch)

    def _advance(self) -> None:
        self._tally.done = self._passed = self._passed + self._batches.popleft().size
        if self._batches:
            self._tally.path = self._batches[0].items[0].entry.name

    async def _committed(self) -> None:
        if self._committing:
            await asyncio.shield(self._committing)

    async def _commit(self, batch: _Batch) -> None:
        """Runs while the next batch arrives."""
        incoming = batch.incoming
        try:
            if incoming:
                with batch.items[0].attempt():
                    await incoming.synced()
            file = incoming.file if incoming else None
            await self._disk(self._destination.commit, batch.items, file)
        finally:
            if incoming:
                await incoming.close(keep=False)
        for item in batch.items:
            if item.entry.type is not EntryType.FOLDER and not item.error:
                self._tally.skipped += item.kept
                self._tally.files += not item.kept
                self._tally.bytes += 0 if item.kept else item.entry.size
        self._report(batch)

    def _report(self, batch: _Batch) -> None:
        for item in batch.items:
            if item.error:
                problem = self._destination.problem(item)
                self._tally.fail(problem)
                self._channel.put(RecordKind.PROBLEM, problem.encode("utf-8", "surrogateescape"))
