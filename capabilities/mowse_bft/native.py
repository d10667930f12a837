"""Transfers between two mowse nodes: starting our own, and serving the other side's."""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

from mowse import Refused, Right, Stream, StreamDamaged

from . import wire
from .destination import Destination
from .jobs import Claim, Job
from .places import Place
from .receiver import Receiver
from .sender import Sender
from .transfer import Channel, Tally, brief
from .wire import Kind, Option, Request

if TYPE_CHECKING:
    from .capability import Bft

AT_ONCE = 8  # transfers started by each side; more wait their turn
ATTEMPTS = 4  # after damage, as on a noisy classic link
CANCELLED = "the transfer was cancelled"


class Native:
    def __init__(self, bft: Bft) -> None:
        self._bft = bft
        self._ours, self._theirs = asyncio.Semaphore(AT_ONCE), asyncio.Semaphore(AT_ONCE)

    @property
    def _lossy(self) -> bool:
        return self._bft.kernel.profile == "classic"

    def _resumable(self, error: BaseException) -> bool:
        """A cancelled or refused transfer leaves nothing. An interrupted one keeps its part."""
        if isinstance(error, asyncio.CancelledError):
            return self._bft.stopping
        return not isinstance(error, Refused)

    async def run(self, place: Place, sending: bool, request: Request, tally: Tally) -> None:
        """Carry out our own user's request. Files that fail are in the tally."""
        async with self._ours:
            for left in reversed(range(ATTEMPTS)):
                try:
                    return await self._attempt(place, sending, request, tally)
                except StreamDamaged:
                    if not left:
                        raise
                tally.reset()
                request = request._replace(options=request.options | Option.PATIENT)

    async def carry(self, job: Job, claim: Claim, tally: Tally) -> None:
        """Run a request from the queue."""
        options = Option.QUEUED
        for wanted, option in (
            (job.text, Option.TEXT),
            (job.recursive, Option.RECURSIVE),
            (job.no_clobber, Option.NO_CLOBBER),
            (claim.again, Option.PATIENT),
        ):
            options |= option if wanted else 0
        source, destination = (job.here, job.there) if job.sending else (job.there, job.here)
        request = Request(options, destination, (source,))
        await self.run(self._bft.place(ours=True), job.sending, request, tally)

    async def _attempt(self, place: Place, sending: bool, request: Request, tally: Tally) -> None:
        bft, peer = self._bft, self._bft.need_peer()
        told = request._replace(sources=()) if sending else request._replace(destination="")
        said = told.encode()
        with bft.open_stream(peer, wire.PUSH if sending else wire.PULL) as stream:
            channel = Channel(stream)
            channel.put(Kind.REQUEST, said)
            try:
                async with channel.pulsing(self._lossy):
                    if sending:
                        await Sender(channel, bft.disk, place, request, said, tally, False).run()
                        return
                    destination = Destination(place, request, bft.newline)
                    receiver = Receiver(channel, bft.disk, destination, request, said, tally)
                    await receiver.run(self._resumable)
                if not (tally.failed or receiver.complete):
                    raise Refused("the other side did not send all that was asked for")
            except asyncio.CancelledError:
                if not bft.stopping:
                    stream.abort(Refused(CANCELLED))
                raise

    async def serve(self, stream: Stream, sending: bool) -> None:
        bft, channel, tally = self._bft, Channel(stream), Tally()
        async with self._theirs, channel.pulsing(self._lossy):
            kind, said = await channel.take()
            if kind is not Kind.REQUEST:
                raise wire.damaged("it does not begin with a request")
            request, place = Request.decode(said), bft.place(ours=False)
            async with bft.showing(tally, sending):
                if sending:
                    below = ", with all below" * (Option.RECURSIVE in request.options)
                    for source in request.sources:
                        shown = brief(source) or "the root folder"
                        await bft.node.permit(Right.READ, f"read {shown}{below}")
                    await Sender(channel, bft.disk, place, request, said, tally, True).run()
                else:
                    destination = Destination(place, request, bft.newline)
                    await Receiver(
                        channel, bft.disk, destination, request, said, tally, self._consent
                    ).run(self._resumable)

    async def _consent(self, what: str, overwrite: bool) -> None:
        verb = "overwrite" if overwrite else "write"
        await self._bft.node.permit(Right.WRITE, f"{verb} {what}", always_ask=overwrite)
