"""The bodies of OFFER and ANSWER, and how the two ends choose a version and a profile."""

from __future__ import annotations

import math
from typing import NamedTuple

from .carrier import SEVEN_BITS, LinkOptions
from .packets import SOP
from .signals import DIGITS, START, Signal, SignalKind
from .terms import MOST, Feature, Terms

FIRST_VERSION, VERSION = 1, 2
CLASSIC, EXTENDED = 1, 2
PROFILES = {"classic": CLASSIC, "extended": EXTENDED, "auto": CLASSIC | EXTENDED}
MISMATCH = "the two ends share no link protocol: give both the same --profile, or neither"
WANTS_HEARTBEAT = 1  # in version 1, since quick pings would put off a 0.1.0 workstation's resends
GREETING = bytes((33, 32, 33, 32, 32))
"""The header of a FAIL between the two MOWSE majors, which the 1987 programs just acknowledge."""
OFFER_DIGITS = (16, 18)  # without terms, and with ours
LONGEST_SIGNAL_TIME = 2.0  # seconds, as at 110 baud
DAMAGED_DIGITS = 3  # noise that spoils more does not pass even the classic check in practice


def avoids_ctrl_a(options: LinkOptions) -> bool:
    """The classic profile cannot do without that byte, so there it is only escaped in payloads."""
    return SOP in options.escapes and options.profile != "classic"


def own_terms(options: LinkOptions) -> Terms:
    avoiding = Feature.AVOID_CTRL_A if avoids_ctrl_a(options) else 0
    return options.terms._replace(features=options.terms.features | avoiding)


class Offer(NamedTuple):
    lowest: int
    highest: int
    profiles: int
    terms: bytes = b""

    @classmethod
    def of(cls, options: LinkOptions) -> Offer:
        terms = own_terms(options)
        if options.profile == "classic":
            return cls(FIRST_VERSION, FIRST_VERSION, CLASSIC)
        if avoids_ctrl_a(options) or terms.limited:
            return cls(VERSION, VERSION, EXTENDED, terms.encode())
        return cls(FIRST_VERSION, VERSION, PROFILES[options.profile], terms.encode())

    def encode(self) -> bytes:
        return bytes((self.lowest, self.highest, self.profiles)) + self.terms

    @classmethod
    def decode(cls, body: bytes) -> Offer | None:
        return cls(body[0], body[1], body[2], body[3:]) if len(body) >= 3 else None

    def greeting(self, session: int) -> bytes:
        """It has no terms, because a 0.1.0 workstation knows it by its length."""
        body = self._replace(terms=b"").encode()
        return GREETING + Signal(SignalKind.OFFER, session, body).encode()

    def answer(self, options: LinkOptions) -> Answer:
        """The best that both can do. The classic profile has only ever had version 1."""
        own = Offer.of(options)
        version = min(self.highest, own.highest)
        if version < max(self.lowest, own.lowest):
            return Answer(min(self.highest, VERSION), 0)
        shared = self.profiles & own.profiles
        if version == VERSION and shared & EXTENDED:
            return Answer(VERSION, EXTENDED, own.terms)
        return Answer(FIRST_VERSION, shared & EXTENDED or shared, bytes([WANTS_HEARTBEAT]))

    def allows(self, answer: Answer) -> bool:
        profiles = self.profiles & (EXTENDED if answer.version == VERSION else CLASSIC | EXTENDED)
        known = answer.profile in (CLASSIC, EXTENDED) and bool(answer.profile & profiles)
        return known and self.lowest <= answer.version <= self.highest


class Answer(NamedTuple):
    version: int
    profile: int
    terms: bytes = b""  # in version 1, a byte for the heartbeat

    def encode(self) -> bytes:
        return bytes((self.version, self.profile)) + self.terms

    @classmethod
    def decode(cls, body: bytes) -> Answer | None:
        return cls(body[0], body[1], body[2:]) if len(body) >= 2 else None

    @property
    def wants_heartbeat(self) -> bool:
        return self.version == VERSION or any(byte & WANTS_HEARTBEAT for byte in self.terms[:1])


class Stopwatch:
    """Times the handshake by its bytes, good or not, so that noise cannot stretch the result."""

    def __init__(self) -> None:
        self._asked: float | None = None
        self._signal_began = self._latest = 0.0
        self._quickest = math.inf

    def asked(self, now: float) -> None:
        self._asked = now

    def saw(self, data: bytes, now: float) -> None:
        self._latest = now
        if self._asked is not None:
            self._quickest, self._asked = min(self._quickest, now - self._asked), None
        if START[1:] in data.translate(SEVEN_BITS):  # either form of signal has one, at its start
            self._signal_began = now

    @property
    def signal_time(self) -> float:
        """How long the signal just read took to arrive, which shows a line that is slow."""
        return min(self._latest - self._signal_began, LONGEST_SIGNAL_TIME)

    @property
    def round_trip(self) -> float:
        reply = self._quickest if self._quickest < math.inf else 0.0
        return max(reply, self.signal_time) + self.signal_time


def peer_terms(version: int, stated: bytes) -> Terms:
    """Raises ValueError if they cannot be kept to."""
    return Terms.decode(stated) if version == VERSION else MOST


def resembles_offer(payload: bytes) -> bool:
    """Whether classic data may be a greeting or an OFFER, with damage that its check misses."""
    sizes = (*OFFER_DIGITS, len(GREETING) + OFFER_DIGITS[0])
    return len(payload) in sizes and len(payload.translate(None, DIGITS)) <= DAMAGED_DIGITS


def greets(payload: bytes) -> bool:
    """The same for a greeting alone, and strictly enough to use on a 1987 host's data."""
    head, digits = payload[: len(GREETING)], payload[len(GREETING) :]
    return len(digits) == OFFER_DIGITS[0] and (head == GREETING or bool(Signal.decode(digits)))
