"""The sending half of a transfer."""

from __future__ import annotations

import asyncio
import contextlib
import hashlib
import itertools
from collections import deque

from mowse import MowseError
from mowse_runtime.files import (
    Matcher,
    Reuse,
    Tally,
    Worker,
    settle,
)

from ..records import (
    Fields,
    damaged,
    numbers,
)
from ..workplace import Place
from . import wire
from .channel import Channel, Ledger, hash_start, read_exactly, seal
from .delta import decode_signature
from .source import Batch, Found, Source, size_of
from .wire import EntryType, Option, RecordKind, TransferRequest, Verdict

GUESS_STEP = 2048  # sent at a time ahead of the verdict, so that little is wasted if it says no
LEAST_STEP, MOST_STEP = 8 << 10, 1 << 20  # read at a time, according to the line's speed
DELTA_STEP = 256 << 10
STEP_SECONDS = 0.05  # a step that takes less than this is doubled


class _Offer:
    def __init__(self, batch: Batch, number: int) -> None:
        self.batch, self.number = batch, number
        self.body = wire.encode_offer(batch.entries)
        self.answer: bytes | None = None
        self.verdicts: dict[int, Verdict] = {}
        self.signature: bytes | None = None
        self.stopped = False


class Sender:
    """`request_body` is the request as it went over the wire."""

    def __init__(
        self,
        channel: Channel,
        disk: Worker,
        place: Place,
        request: TransferRequest,
        request_body: bytes,
        tally: Tally,
        stars: bool,
    ) -> None:
        self._channel, self._disk, self._place = channel, disk, place
        self._request_body, self._tally = request_body, tally
        self._source = Source(place, request, stars)
        self._may_guess = Option.PATIENT not in request.options
        self._offers: deque[_Offer] = deque()
        self._numbers = itertools.count()
        self._ledger = Ledger(request_body)
        self._ended = False
        self._news = asyncio.Event()
        self._step = LEAST_STEP

    async def run(self) -> None:
        tasks = [asyncio.ensure_future(self._listen()), asyncio.ensure_future(self._send())]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            if not tasks[0].done():
                with contextlib.suppress(MowseError):  # the listener has the reason
                    tasks[1].result()
            await tasks[0]
        finally:
            for task in tasks:
                task.cancel()
            await settle(*tasks)
            await self._disk(self._source.close)

    async def _listen(self) -> None:
        while True:
            kind, body = await self._channel.take()
            waiting = next((offer for offer in self._offers if offer.answer is None), None)
            fields = Fields(body)
            if kind is RecordKind.VERDICT and waiting:
                waiting.verdicts = wire.decode_verdicts(body, waiting.batch.entries)
                waiting.answer = body
            elif kind is RecordKind.SIGNATURE and self._offers:
                self._offers[0].signature = body
            elif kind is RecordKind.STOP:
                number = fields.number()
                for offer in self._offers:
                    offer.stopped |= offer.number == number
            elif kind is RecordKind.PROBLEM:
                self._tally.fail(body)
            elif kind is RecordKind.DONE and self._ended:
                tally = self._tally
                tally.files, tally.bytes, tally.skipped = self._ledger.check(body, 4, tally)
                return
            else:
                raise damaged(f"{kind.name} came out of turn")
            self._news.set()

    async def _send(self) -> None:
        counting = None
        try:
            await self._offer()
            if not self._ended:
                counting = asyncio.ensure_future(self._count())
            while self._offers:
                offer, before = self._offers[0], self._tally.done
                self._tally.path = offer.batch.entries[0].name
                try:
                    await self._deliver(offer)
                except OSError as error:
                    await self._abandon(offer, error)
                except MowseError as error:
                    self._channel.stream.abort(error)
                    raise
                self._tally.done = before + offer.batch.size
                offer.batch.close()
                self._offers.popleft()
                await self._offer()
        finally:
            if counting:
                counting.cancel()
                await settle(counting)

    async def _offer(self) -> None:
        while not self._ended and len(self._offers) < wire.AHEAD:
            batch = await self._disk(self._source.batch)
            for problem in batch.problems:
                self._report(problem)
            if batch.entries:
                self._offers.append(_Offer(batch, next(self._numbers)))
                self._channel.put(RecordKind.OFFER, self._offers[-1].body)
                self._ledger.note(self._offers[-1].body)
            if batch.last:
                self._ended = True
                self._channel.put(RecordKind.END, self._ledger.sign(self._tally.failed))
            offered = self._tally.done + sum(offer.batch.size for offer in self._offers)
            self._tally.total = max(self._tally.total, offered)
            if not self._ended:
                await self._channel.stream.drain()

    async def _count(self) -> None:
        """Add up a large tree in the background, for both sides' progress."""
        walk, total = self._source.walk(), 0

        def some() -> list[int]:
            found = itertools.islice(walk, 1000)
            return [size_of(each) if isinstance(each, Found) else 0 for each in found]

        try:
            while sizes := await self._disk(some):
                total += sum(sizes)
        finally:
            walk.close()
        self._tally.total = total
        self._channel.put(RecordKind.TOTAL, numbers(total))

    def _report(self, problem: str) -> None:
        self._tally.fail(problem)
        self._channel.put(RecordKind.PROBLEM, problem.encode("utf-8", "surrogateescape"))

    async def _answered(self, offer: _Offer) -> None:
        while offer.answer is None:
            await self._hear()

    async def _hear(self) -> None:
        self._news.clear()
        await self._news.wait()

    async def _abandon(self, offer: _Offer, error: OSError) -> None:
        await self._answered(offer)
        self._report(self._place.problem("read", offer.batch.path, error))
        self._channel.put(RecordKind.ABANDON)

    async def _deliver(self, offer: _Offer) -> None:
        """The first batch sets off at once, on the guess that all of it is wanted."""
        if not (self._may_guess and offer.number == 0):
            await self._answered(offer)
        send = self._large if wire.is_large(offer.batch.entries) else self._small
        start = self._tally.done
        if not offer.verdicts:
            digests = await send(offer, {})
            if not offer.verdicts:
                self._seal(offer, b"", digests)
            await self._answered(offer)
        if offer.verdicts and offer.answer:
            self._tally.done = start
            self._seal(offer, offer.answer, await send(offer, offer.verdicts))

    def _seal(self, offer: _Offer, verdict: bytes, digests: list[bytes]) -> None:
        if offer.stopped:
            self._channel.put(RecordKind.ABANDON)
        else:
            self._channel.put(
                RecordKind.SEAL, seal(self._request_body, offer.body, verdict, digests)
            )

    async def _guess(self, offer: _Offer, data: bytes) -> int:
        """Send the start of `data` while there is no verdict. Return how much went."""
        at = 0
        while at < len(data) and offer.answer is None:
            self._channel.put(RecordKind.DATA, data[at : at + GUESS_STEP])
            at = min(at + GUESS_STEP, len(data))
            if at < len(data):
                await self._channel.stream.drain(GUESS_STEP)
        return at

    async def _small(self, offer: _Offer, verdicts: dict[int, Verdict]) -> list[bytes]:
        digests, kept, wanted = [], [], []
        batch = offer.batch
        for index, (entry, data) in enumerate(zip(batch.entries, batch.contents, strict=True)):
            verdict = verdicts.get(index, Verdict())
            if entry.type is EntryType.FILE and not verdict.refused:
                digests.append(hashlib.sha256(data).digest())
                if digests[-1][: wire.SHORT_HASH] == verdict.short_hash:
                    kept.append(index)
                else:
                    wanted.append(data)
        if verdicts:
            self._channel.put(RecordKind.HEED, numbers(0, *kept))
        data = b"".join(wanted)
        rest = data[await self._guess(offer, data) :]
        if rest and (verdicts or not offer.verdicts):
            await self._channel.stream.drain(wire.BATCH_BYTES)
            self._channel.put(RecordKind.DATA, rest)
        return digests

    async def _large(self, offer: _Offer, verdicts: dict[int, Verdict]) -> list[bytes]:
        batch, verdict = offer.batch, verdicts.get(0, Verdict())
        digest, at, matcher = hashlib.sha256(), 0, None
        if verdict.refused:
            self._channel.put(RecordKind.HEED, numbers(0))
            return []
        if verdict.short_hash:
            whole = (await hash_start(self._disk, batch.fd, batch.size)).digest()
            if whole.startswith(verdict.short_hash):
                await self._disk(batch.check_unchanged)
                self._channel.put(RecordKind.HEED, numbers(0, 0))
                return [whole]
        if verdict.held:
            start = await hash_start(self._disk, batch.fd, verdict.held)
            if start.digest() == verdict.proof:
                digest, at = start, verdict.held
        if verdicts:
            self._channel.put(RecordKind.HEED, numbers(at))
        elif offer.answer is None:
            data = await self._disk(read_exactly, batch.fd, wire.BATCH_BYTES, 0)
            at = await self._guess(offer, data)
            digest.update(data[:at])
            await self._answered(offer)
            if offer.verdicts:
                return []
        if verdict.basis and batch.size - at > LEAST_STEP:
            self._channel.put(RecordKind.ASK)
            while offer.signature is None:
                await self._hear()
            matcher = await self._disk(Matcher, decode_signature(offer.signature))
        await self._pour(offer, at, digest, matcher)
        return [digest.digest()]

    async def _pour(
        self, offer: _Offer, at: int, digest: hashlib._Hash, matcher: Matcher | None
    ) -> None:
        batch, stream, start = offer.batch, self._channel.stream, self._tally.done
        clock = asyncio.get_running_loop().time

        def read(count: int, offset: int) -> list[bytes | Reuse]:
            data = read_exactly(batch.fd, count, offset)
            batch.check_unchanged()
            digest.update(data)
            return matcher.feed(data, offset + count == batch.size) if matcher else [data]

        while at < batch.size and not offer.stopped:
            count = min(DELTA_STEP if matcher else self._step, batch.size - at)
            for step in await self._disk(read, count, at):
                if isinstance(step, Reuse):
                    self._channel.put(RecordKind.COPY, numbers(step.offset, step.size))
                else:
                    self._channel.put(RecordKind.DATA, step)
            at += count
            began = clock()
            while at < batch.size and stream.unsent >= self._step:
                self._tally.done = start + max(0, at - stream.unsent)
                await stream.drain(max(self._step, stream.unsent - self._step))
            self._tally.done = start + max(0, at - stream.unsent)
            quick = clock() - began < STEP_SECONDS
            self._step = (
                min(MOST_STEP, self._step * 2) if quick else max(LEAST_STEP, self._step // 2)
            )
