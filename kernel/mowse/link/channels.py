"""What a link offers to the layer above: channels, which keep to the other side's terms."""

from __future__ import annotations

from collections.abc import Iterable

from .carrier import BACKGROUND, Carrier, Context
from .classic import HOST_PAYLOAD
from .steps import Phase
from .terms import Terms


class BaseLink:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.profile: str | None = None
        self._phase = Phase.RAW
        self._carrier: Carrier | None = None

    @property
    def up(self) -> bool:
        return self._phase is Phase.ATTACHED

    @property
    def terms(self) -> Terms:
        """What this side has said that it can receive."""
        return self.context.terms

    @property
    def peer_terms(self) -> Terms:
        """What the other side can receive."""
        return self.context.peer_terms

    @property
    def max_payload(self) -> int:
        """On any channel but the background."""
        return min(self._carried, self.peer_terms.payload)

    @property
    def max_message(self) -> int:
        """The longest payload on the background channel."""
        return min(self._carried, self.peer_terms.message)

    @property
    def _carried(self) -> int:
        return self._carrier.max_payload if self._carrier else HOST_PAYLOAD

    def send(self, channel: int, payload: bytes) -> None:
        assert self._carrier
        self._carrier.send(channel, payload)

    def room(self, channel: int) -> int:
        if not (self._carrier and self.up):
            return 0
        longest = self.max_message if channel == BACKGROUND else self.max_payload
        return min(self._carrier.room(channel), longest)

    def backlog(self, channel: int) -> int:
        return self._carrier.backlog(channel) if self._carrier else 0

    def settled(self, channel: int) -> bool:
        return not self._carrier or self._carrier.settled(channel)

    def readable(self) -> Iterable[int]:
        return self._carrier.readable() if self._carrier and self.profile else ()

    def read(self, channel: int) -> bytes | None:
        return self._carrier.read(channel) if self._carrier and self.profile else None

    def stream_channel(self, number: int) -> int:
        return self._carrier.stream_channel(number) if self._carrier else BACKGROUND

    def send_break(self) -> None:
        if self._carrier:
            self._carrier.send_break()

    def gauges(self) -> dict[str, float | str]:
        """What the session has measured and chosen."""
        return self._carrier.gauges() if self._carrier and self.profile else {}
