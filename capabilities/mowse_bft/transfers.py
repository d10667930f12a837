"""Transfers between two mowse nodes: commanding our own, and serving the other side's."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import posixpath
from collections.abc import AsyncIterator, Iterator

from mowse import Refused, Stream, StreamDamaged, Unsupported, UsageError
from mowse_runtime.files import (
    Copy,
    CopyOrder,
    Files,
    Tally,
    apply_equal,
    entry_name,
    is_equal,
    is_resumable,
    settle,
)

from . import delegation, filewire
from .answers import Requests
from .client import RemoteFiles
from .consent import Consent
from .filewire import Intent, Record, Scope, put
from .jobs import Claim, Job
from .peer import Peer
from .progress import ProgressLines
from .records import MAX_RECORD, BftMinor, Feature, Fields, damaged, numbers, pulsing
from .server import Server
from .underway import UnderWay
from .workplace import Workplace

AT_ONCE = 8  # transfers started by each side; more wait their turn
ATTEMPTS = 4  # after damage, as on a noisy classic link
CANCELLED = "the transfer was cancelled"


def intent_of(order: CopyOrder, writes: bool) -> Intent:
    scope = Scope(0)
    for flag, wanted in (
        (Scope.WRITES, writes),
        (Scope.RECURSIVE, order.recursive),
        (Scope.SEVERAL, len(order.sources) > 1),
        (Scope.FOLLOWS_LINKS, order.follow == "all" and not writes),
        (Scope.IN_PLACE, order.in_place),
    ):
        scope |= flag if wanted else 0
    if not writes:
        return Intent(scope, order.sources)
    destination, name = order.destination, entry_name(order.sources[0])
    head, last = posixpath.split(destination)
    if order.queued and is_equal(last):
        destination = head
        with contextlib.suppress(ValueError):  # the rules will say why
            name = apply_equal(last, name)
    return Intent(scope, (destination, name))


class Transfers:
    def __init__(self, peer: Peer, workplace: Workplace, lines: ProgressLines) -> None:
        self._peer, self._workplace, self._lines = peer, workplace, lines
        self._ours, self._theirs = asyncio.Semaphore(AT_ONCE), asyncio.Semaphore(AT_ONCE)
        self._tokens = itertools.count()
        self._under_way = UnderWay()
        self.stopping = False

    def resumable(self, error: BaseException) -> bool:
        return self.stopping or is_resumable(error)

    def _pulsing(self, stream: Stream) -> contextlib.AbstractAsyncContextManager[None]:
        return pulsing(stream, lambda: put(stream, Record.PULSE), self._peer.lossy)

    # Our own

    async def carry(self, job: Job, claim: Claim, tally: Tally) -> None:
        """Run a request from the queue."""
        source, destination = (job.here, job.there) if job.sending else (job.there, job.here)
        order = CopyOrder(
            (source,),
            destination,
            job.recursive,
            job.no_clobber,
            text=job.text,
            stars=not job.sending,
            queued=True,
        )
        await self.run(order, job.sending, tally, again=claim.again)

    async def run(
        self,
        order: CopyOrder,
        sending: bool,
        tally: Tally,
        *,
        near: Files | None = None,
        ours: bool = True,
        again: bool = False,
    ) -> None:
        """Carry out an order. Files that fail are in the tally.

        This side's paths are `ours` unless the other side chose them. `near` replaces the disk.
        """
        if len(intent_of(order, sending).encode()) > MAX_RECORD:
            raise UsageError("the sources' names add up to over 1 MiB: use a star name, or -r")
        hello, place = await self._peer.greeted(), self._workplace
        near = near or (await place.source(ours) if sending else place.files(ours))
        if order.text and sending and hello.version > 1 and not hello.features & Feature.TEXT:
            raise Refused(f"the {self._peer.system.label} cannot convert line ends (--ascii)")
        async with self._ours:
            for left in reversed(range(1 if order.piped else ATTEMPTS)):
                try:
                    if hello.version == 1:
                        return await self._run_version_1(order, sending, tally, ours, again)
                    with self._opened(BftMinor.FILES) as stream:
                        async with self.far_files(stream, intent_of(order, sending)) as far:
                            source, target = (near, far) if sending else (far, near)
                            return await Copy(order, source, target, tally, self.resumable).run()
                except StreamDamaged:
                    if not left:
                        raise
                tally.reset()
                again = True

    @contextlib.contextmanager
    def _opened(self, minor: BftMinor) -> Iterator[Stream]:
        """The way in which the stream ends tells the other side whether to keep its part."""
        with self._peer.open_stream(minor) as stream:
            try:
                yield stream
            except asyncio.CancelledError as error:
                if not self.resumable(error):
                    stream.abort(Refused(CANCELLED))
                raise

    @contextlib.asynccontextmanager
    async def far_files(self, stream: Stream, intent: Intent) -> AsyncIterator[RemoteFiles]:
        def stop(token: int) -> None:
            self._peer.send(BftMinor.STOP, numbers(token))

        features, requests = (await self._peer.greeted()).features, Requests(stream)
        put(stream, Record.BEGIN, intent.encode())
        listening = asyncio.ensure_future(requests.listen())
        try:
            async with self._pulsing(stream):
                yield RemoteFiles(requests, self._peer.system.label, features, self._tokens, stop)
                await requests.answered()
        finally:
            listening.cancel()
            await settle(listening)

    async def _run_version_1(
        self, order: CopyOrder, sending: bool, tally: Tally, ours: bool, again: bool
    ) -> None:
        from .version1.transfers import Exchange, request_of

        if order.piped or order.in_place or (order.recursive and order.follow != "none"):
            raise Unsupported(
                f"the {self._peer.system.label} has mowse 0.1, which lacks -H, -L, --in-place and "
                "streams such as -: upgrade it"
            )
        request, place = request_of(order, again), self._workplace.place(ours)
        with self._opened(BftMinor.PUSH if sending else BftMinor.PULL) as stream:
            exchange = Exchange(stream, self._peer.lossy, self._workplace, tally, self.resumable)
            await exchange.command(place, sending, request)

    # The other side's

    async def serve(self, stream: Stream) -> None:
        async with self._theirs, self._pulsing(stream):
            intent = Intent.decode(await first_record(stream, Record.BEGIN))
            consent, tally = Consent(self._workplace.node, intent), Tally()
            await consent.ask()
            async with self._lines.showing(tally, sending=not consent.writes):
                files = self._workplace.files(ours=False)
                await Server(stream, files, consent, tally, self._under_way).run(self.resumable)

    async def obey(self, stream: Stream) -> None:
        """Apply the rules for a host that has none, to a command that was typed there."""
        async with self._theirs:
            order, fetching = delegation.decode_command(await first_record(stream, Record.COMMAND))
            consent, tally = Consent(self._workplace.node, intent_of(order, not fetching)), Tally()
            await consent.ask()
            near = self._workplace.files(ours=False)
            async with (
                self.far_files(stream, intent_of(order, fetching)) as far,
                self._lines.showing(tally, sending=fetching),
                delegation.telling(stream, tally),
            ):
                source, target = (near, far) if fetching else (far, near)
                permit = None if fetching else consent.overwrite
                await Copy(order, source, target, tally, self.resumable, permit).run()

    def stop_reading(self, body: bytes) -> None:
        self._under_way.stop(Fields(body).number())

    async def serve_version_1(self, stream: Stream, sending: bool) -> None:
        from .version1.transfers import Exchange

        tally = Tally()
        async with self._theirs, self._lines.showing(tally, sending):
            exchange = Exchange(stream, self._peer.lossy, self._workplace, tally, self.resumable)
            await exchange.serve(sending)


async def first_record(stream: Stream, kind: Record) -> bytes:
    head = await filewire.next_head(stream)
    if not head or head[0] is not kind:
        raise damaged(f"it does not begin with {kind.name}")
    return await stream.read_exactly(head[1])
