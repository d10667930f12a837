"""What the two link protocols have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from attrs import Factory, define, frozen

from ..base.events import Event
from ..base.messages import System
from .terms import MOST, OURS, Terms

BACKGROUND, FOREGROUND = 0, 1
BITS_PER_BYTE = 10  # on the wire, with the start and stop bits
FEW_ROUND_TRIPS = 3  # time for an answer, with one loss and some jitter
SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))


@frozen(kw_only=True)
class LinkOptions:
    profile: str = "auto"
    network: bool = False
    escapes: frozenset[int] = frozenset()
    data_bits: int = 8
    baud: int = 115200  # only a hint: many lines have no true one
    attach_timeout: float = 60.0
    console: bool = False  # a person may be typing at the host's line
    spare_slot: bool = True  # keep a classic window slot to unmute a 1987 peer with
    terms: Terms = OURS  # what this side can do and receive

    def wire_time(self, count: int) -> float:
        return count * BITS_PER_BYTE / self.baud


class Packet(NamedTuple):
    """A packet or frame as it is traced. An extended frame's `ctl` is its first byte."""

    ctl: int
    payload: bytes = b""
    ok: bool = True
    extended: bool = False


@define
class Context:
    """What a link shares with its parts."""

    system: System
    options: LinkOptions
    events: deque[Event] = Factory(deque)
    meters: Counter[str] = Factory(Counter)
    tap: Callable[[bool, Packet], None] | None = None
    terms: Terms = MOST  # what this side has stated for the session
    peer_terms: Terms = MOST  # and the other side, which every sender must keep to

    def trace(self, sent: bool, packet: Packet) -> None:
        name = "packets_sent" if sent else "packets_received" if packet.ok else "packets_damaged"
        self.meters[name] += 1
        if self.tap:
            self.tap(sent, packet)


class Carrier(ABC):
    """One session's ordered, reliable channels. Payloads arrive whole."""

    max_payload: int
    heard = -math.inf
    """When the peer was last understood."""

    @abstractmethod
    def send(self, channel: int, payload: bytes) -> None: ...

    @abstractmethod
    def room(self, channel: int) -> int:
        """The size of payload to send now so that little is queued; 0 if enough is."""

    @abstractmethod
    def backlog(self, channel: int) -> int:
        """Bytes queued and not yet sent."""

    @abstractmethod
    def settled(self, channel: int) -> bool:
        """Whether the peer has acknowledged everything on the channel."""

    @abstractmethod
    def readable(self) -> Iterable[int]:
        """The channels that may have payloads, foreground first."""

    @abstractmethod
    def read(self, channel: int) -> bytes | None:
        """The next payload. Not reading holds the sender back."""

    @abstractmethod
    def stream_channel(self, number: int) -> int:
        """The channel of a stream lane, counted from 0."""

    @abstractmethod
    def send_break(self) -> None: ...

    @abstractmethod
    def gauges(self) -> dict[str, float | str]: ...

    @property
    @abstractmethod
    def round_trip(self) -> float: ...

    @property
    @abstractmethod
    def answer_time(self) -> float:
        """The longest that a peer which is being sent data should stay silent."""

    @property
    @abstractmethod
    def awaiting(self) -> bool:
        """Whether anything that was sent is unanswered."""

    @abstractmethod
    def transmit(self, now: float, handshake: bytes, talking: bool) -> bytes:
        """Return `handshake` packets, placed between this carrier's own if it is `talking`."""

    def last_bytes(self, now: float, handshake: bytes) -> bytes:
        """The session's final output."""
        return handshake

    @abstractmethod
    def deadline(self, talking: bool) -> float:
        """When `transmit` will next have work."""


class RoundTrip:
    """A smoothed round-trip time, by the rules of RFC 6298."""

    def __init__(self, guess: float) -> None:
        self.mean, self._deviation, self.measured = guess, guess / 2, False

    def add(self, sample: float) -> None:
        if not self.measured:
            self.mean, self._deviation, self.measured = sample, sample / 2, True
        self._deviation += (abs(sample - self.mean) - self._deviation) / 4
        self.mean += (sample - self.mean) / 8

    @property
    def timeout(self) -> float:
        return self.mean + 4 * self._deviation
