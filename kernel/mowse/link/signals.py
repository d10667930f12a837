"""Signals: short, printable, strongly checked packets that the 1987 programs ignore."""

from __future__ import annotations

import base64
import itertools
import re
import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from .carrier import SEVEN_BITS, Packet
from .packets import SOP, Ctl, check

START = b"^~"  # of a signal in version 2; in version 1 it is the payload of a classic packet
FLOOD = 16384  # no line with parity delivers this much at once
FLOOD_EDGE = 2048  # bytes searched at each end of one: a goodbye, and what a shell prints after it
_BASE64 = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
DIGITS = bytes(range(0x20, 0x60))
_TO_WIRE, _FROM_WIRE = bytes.maketrans(_BASE64, DIGITS), bytes.maketrans(DIGITS, _BASE64)
_HEAD = struct.Struct("<BI")
_SHORTEST = 12  # digits, for the head and the CRC alone
LONGEST = 150  # bytes on the wire, with what a path may add
QUARTERS = 4  # a ping gives its times in quarter seconds
PING_INTERVAL = 1.5  # seconds; the least that 0.1.0 expects
HEARTBEAT = 0.25  # seconds; a workstation falls silent after two
HEARTBEAT_ROUND_TRIPS = 4  # the least, so that pings take little of a line that is slow
HINT = b"\r\nmowse is attached here. To detach it, wait a second, then press Ctrl-X five times.\r\n"
"""A stalled host's answer to a lone line end."""

# A path may rewrite the line end, pad with NUL, or slip XON and XOFF in anywhere.
_PACKET = rb"\x01([ -#V~][ -_\x00\x11\x13]{2,140})(?:\r?\n|\r)"
_PRINTABLE = rb"\^[\x00\x11\x13]*~([ -_\x00\x11\x13]{12,140})(?:\r?\n|\r)"
PATTERN = re.compile(_PACKET + b"|" + _PRINTABLE)
_EACH_FORM = (re.compile(_PACKET), re.compile(_PRINTABLE))  # apart, they search much faster
PREFIX = re.compile(
    rb"\x01(?:[ -#V~][ -_\x00\x11\x13]{0,140})?\Z|\^[\x00\x11\x13]*(?:~[ -_\x00\x11\x13]{0,140})?\Z"
)


class SignalKind(IntEnum):
    OFFER = 1  # host: see handshake.py
    ANSWER = 2  # workstation
    PING = 3  # host: see `Ping`
    PONG = 4
    STRANGER = 5  # workstation: I am not in this session
    LEAVE = 6  # workstation: please detach
    BYE = 7
    BYE_CONFIRM = 8
    GONE = 9
    PROBED = 10  # the path test: see extended/survey.py
    REPORT = 11


Kind = SignalKind  # its name in 0.1.0


class Signal(NamedTuple):
    kind: int
    session: int
    body: bytes = b""

    def encode(self) -> bytes:
        raw = _HEAD.pack(self.kind, self.session) + self.body
        raw += zlib.crc32(raw).to_bytes(4, "little")
        return base64.b64encode(raw).rstrip(b"=").translate(_TO_WIRE)

    @classmethod
    def decode(cls, payload: bytes) -> Signal | None:
        if len(payload) < _SHORTEST or len(payload) % 4 == 1 or payload.translate(None, DIGITS):
            return None
        raw = base64.b64decode(payload.translate(_FROM_WIRE) + b"==")
        if zlib.crc32(raw[:-4]).to_bytes(4, "little") != raw[-4:]:
            return None
        kind, session = _HEAD.unpack_from(raw)
        return cls(kind, session, raw[_HEAD.size : -4])


class Ping(NamedTuple):
    """The body of a PING. A 0.1.0 host sends only the interval."""

    interval: float  # it pings when it has heard nothing for this long
    heartbeat: float  # and when it has said nothing for this long
    deserted: bool | None = None  # its workstation has stopped answering

    @property
    def round_trip(self) -> float:
        """What the host has measured, as far as a slowed heartbeat tells it."""
        slowed = self.deserted is not None and self.heartbeat > HEARTBEAT
        return (self.heartbeat - HEARTBEAT / 2) / HEARTBEAT_ROUND_TRIPS if slowed else 0.0

    def encode(self) -> bytes:
        times = (round(QUARTERS * self.interval), round(QUARTERS * self.heartbeat))
        return bytes((*times, bool(self.deserted)))

    @classmethod
    def decode(cls, body: bytes) -> Ping:
        interval = max(PING_INTERVAL, body[0] / QUARTERS if body else 0)
        if len(body) < len(cls._fields):
            return cls(interval, interval)
        return cls(interval, max(1, body[1]) / QUARTERS, bool(body[2]))


def matched(match: re.Match[bytes]) -> Packet:
    """Decode a match of PATTERN."""
    inside = match[match.lastindex or 0].translate(None, b"\x00\x11\x13")
    if match[0][0] == SOP:
        return check(inside)
    return Packet(Ctl.NATIVE, inside, Signal.decode(inside) is not None)


def last_start(data: bytes) -> int:
    """Where the last packet or signal begins, or -1."""
    masked = data.translate(SEVEN_BITS)
    printable = [match.start() for match in _EACH_FORM[1].finditer(masked) if matched(match).ok]
    return max([masked.rfind(SOP), *printable])


class Scanner:
    """Finds handshake packets and signals in any traffic, whatever the path does to them."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes, among_frames: bool = False) -> Iterator[tuple[Packet, int]]:
        """Yield each good packet with the offset in `data` at which it ends, in no order."""
        if len(data) < FLOOD:
            data = data.translate(SEVEN_BITS)
        buffer, before = self._partial + data, len(self._partial)
        self._partial = b""
        spans = [(0, len(buffer))]
        if among_frames and len(data) >= FLOOD:  # a signal deep in it is repeated, or needless
            spans = [(0, FLOOD_EDGE), (len(buffer) - FLOOD_EDGE, len(buffer))]
        searches = [form.finditer(buffer, *span) for form in _EACH_FORM for span in spans]
        for match in itertools.chain(*searches):
            packet = matched(match)
            if packet.ok:
                yield packet, match.end() - before
        if partial := PREFIX.search(buffer, max(0, len(buffer) - LONGEST)):
            self._partial = partial[0]
