"""One transfer of version 1, in either role."""

from __future__ import annotations

from collections.abc import Callable

from mowse import Refused, Right, Stream
from mowse_runtime.files import CopyOrder, Tally

from ..consent import brief
from ..records import damaged, pulsing
from ..workplace import Place, Workplace
from .channel import Channel
from .destination import Destination
from .receiver import Consent, Receiver
from .sender import Sender
from .wire import Option, RecordKind, TransferRequest


def request_of(order: CopyOrder, again: bool) -> TransferRequest:
    options = Option(0)
    for option, wanted in (
        (Option.RECURSIVE, order.recursive),
        (Option.NO_CLOBBER, order.no_clobber),
        (Option.TEXT, order.text),
        (Option.QUEUED, order.queued),
        (Option.MANY, len(order.sources) > 1),
        (Option.PATIENT, again),
    ):
        options |= option if wanted else 0
    return TransferRequest(options, order.destination, order.sources)


class Exchange:
    def __init__(
        self,
        stream: Stream,
        lossy: bool,
        workplace: Workplace,
        tally: Tally,
        resumable: Callable[[BaseException], bool],
    ) -> None:
        self._channel = Channel(stream)
        self._pulsing = pulsing(stream, self._channel.pulse, lossy)
        self._workplace, self._tally, self._resumable = workplace, tally, resumable

    async def command(self, place: Place, sending: bool, request: TransferRequest) -> None:
        told = request._replace(sources=()) if sending else request._replace(destination="")
        self._channel.put(RecordKind.REQUEST, body := told.encode())
        async with self._pulsing:
            if sending:
                await self._send(place, request, body, stars=False)
            elif not (await self._receive(place, request, body) or self._tally.failed):
                raise Refused("the other side did not send all that was asked for")

    async def serve(self, sending: bool) -> None:
        async with self._pulsing:
            kind, body = await self._channel.take()
            if kind is not RecordKind.REQUEST:
                raise damaged("it does not begin with a request")
            request, place = TransferRequest.decode(body), self._workplace.place(ours=False)
            if not sending:
                await self._receive(place, request, body, self._consent)
                return
            below = ", with all below" if Option.RECURSIVE in request.options else ""
            for source in request.sources:
                shown = brief(source) or "the root folder"
                await self._workplace.node.permit(Right.READ, f"read {shown}{below}")
            await self._send(place, request, body, stars=True)

    async def _send(self, place: Place, request: TransferRequest, body: bytes, stars: bool) -> None:
        disk = self._workplace.disk
        await Sender(self._channel, disk, place, request, body, self._tally, stars).run()

    async def _receive(
        self, place: Place, request: TransferRequest, body: bytes, consent: Consent | None = None
    ) -> bool:
        """Return whether something came for each source."""
        disk, destination = (
            self._workplace.disk,
            Destination(place, request, self._workplace.newline),
        )
        receiver = Receiver(self._channel, disk, destination, request, body, self._tally, consent)
        await receiver.run(self._resumable)
        return receiver.complete

    async def _consent(self, what: str, overwrite: bool) -> None:
        verb = "overwrite" if overwrite else "write"
        await self._workplace.node.permit(Right.WRITE, f"{verb} {what}", always_ask=overwrite)
