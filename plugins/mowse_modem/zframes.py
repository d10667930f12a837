"""The headers and data subpackets of ZMODEM. No I/O."""

from __future__ import annotations

import binascii
import re
from enum import IntEnum
from typing import NamedTuple

ZDLE = b"\x18"
ZCRCE, ZCRCG, ZCRCQ, ZCRCW = b"h", b"i", b"j", b"k"
"""How a subpacket ends: the frame is over; it goes on; it goes on, answer; it is over, answer."""
CANFDX, CANOVIO, CANFC32, ESCCTL = (flag << 24 for flag in (0x01, 0x02, 0x20, 0x40))
ZCBIN = 1 << 24  # of ZFILE: no conversion of line ends
BUFFER_SIZE = 0xFFFF  # the part of ZRINIT that says how much the receiver takes without a pause
MAX_SUBPACKET = 8192  # the standard's limit is 1024, but lrzsz can send this much
LONGEST_HEADER = 24
ABORT = ZDLE * 5
GOODBYE = b"OO"


class Type(IntEnum):
    ZRQINIT = 0
    ZRINIT = 1
    ZSINIT = 2
    ZACK = 3
    ZFILE = 4
    ZSKIP = 5
    ZNAK = 6
    ZABORT = 7
    ZFIN = 8
    ZRPOS = 9
    ZDATA = 10
    ZEOF = 11
    ZFERR = 12
    ZCRC = 13
    ZCHALLENGE = 14
    ZCOMMAND = 18


class Header(NamedTuple):
    type: int
    value: int = 0
    wide: bool = False
    """Whether it, and the data after it, have 32-bit checks."""


class Subpacket(NamedTuple):
    data: bytes
    end: bytes


_FLOW = b"\x11\x13\x91\x93"
_NEEDED = re.compile(rb"[\x18\x11\x13\x91\x93]")
_CONTROLS = re.compile(rb"[\x00-\x1f\x80-\x9f]")
_ESCAPED = re.compile(rb"\x18(.)", re.S)
_PLAIN = {bytes([code]): bytes([code ^ 0x40]) for code in range(256)} | {
    b"l": b"\x7f",
    b"m": b"\xff",
}
_UNIT = rb"(?:[\x11\x13\x91\x93]*(?:\x18[^\x18]|[^\x18\x11\x13\x91\x93]))"
_HEADER = re.compile(
    rb"\*{1,2}\x18(?:B([0-9a-f]{14})|A(%s{7})|C(%s{9}))" % (_UNIT, _UNIT),
)
_END = re.compile(rb"\x18([h-k])")
_CHECKS = {False: re.compile(_UNIT + b"{2}"), True: re.compile(_UNIT + b"{4}")}
RESUME = (b"\x11",)
LINE_END = (b"\r\x8d", b"\n\x8a", *RESUME)
"""What may follow a hex header: one byte of each, in this order."""
SEAM = re.compile(_END.pattern + _UNIT + b"{4}")
"""What stands between the data of two subpackets."""


def _check(data: bytes, wide: bool) -> bytes:
    if wide:
        return binascii.crc32(data).to_bytes(4, "little")
    return binascii.crc_hqx(data, 0).to_bytes(2, "big")


def _escape(data: bytes, controls: bool) -> bytes:
    pattern = _CONTROLS if controls else _NEEDED
    return pattern.sub(lambda found: ZDLE + bytes([found[0][0] ^ 0x40]), data)


def _unescape(data: bytes) -> bytes:
    return _ESCAPED.sub(lambda found: _PLAIN[found[1]], data.translate(None, _FLOW))


def _body(kind: int, value: int, wide: bool) -> bytes:
    body = bytes([kind]) + value.to_bytes(4, "little")
    return body + _check(body, wide)


def hex_header(kind: int, value: int = 0) -> bytes:
    resume = b"" if kind in (Type.ZACK, Type.ZFIN) else b"\x11"
    return b"**\x18B" + _body(kind, value, False).hex().encode() + b"\r\x8a" + resume


class Encoder(NamedTuple):
    """Binary frames, in the form that the receiver has asked for."""

    wide: bool = True
    controls: bool = False

    def header(self, kind: int, value: int = 0) -> bytes:
        start = b"*\x18C" if self.wide else b"*\x18A"
        return start + _escape(_body(kind, value, self.wide), self.controls)

    def subpacket(self, data: bytes, end: bytes) -> bytes:
        check = _escape(_check(data + end, self.wide), self.controls)
        return _escape(data, self.controls) + ZDLE + end + check


def find_header(data: bytes) -> tuple[Header, int, int] | None:
    """The first good header, with where it starts and ends."""
    at = 0
    while found := _HEADER.search(data, at):
        wide = bool(found[3])
        body = bytes.fromhex(found[1].decode()) if found[1] else _unescape(found[2] or found[3])
        if _check(body[:5], wide) == body[5:]:
            header = Header(body[0], int.from_bytes(body[1:5], "little"), wide)
            return header, found.start(), found.end()
        at = found.start() + 1
    return None


class Damaged(Exception):
    """What is there is no subpacket."""


def read_subpacket(data: bytes, wide: bool) -> tuple[Subpacket, int] | None:
    """The subpacket at the start and its length, or None if more has to come. Raises Damaged."""
    end = _END.search(data)
    check = end and _CHECKS[wide].match(data, end.end())
    if not (end and check):
        overdue = len(data) > (end.end() + LONGEST_HEADER if end else 2 * MAX_SUBPACKET)
        if overdue or ABORT in data:
            raise Damaged
        return None
    plain = _unescape(data[: end.start()])
    if _check(plain + end[1], wide) != _unescape(check[0]):
        raise Damaged
    return Subpacket(plain, end[1]), check.end()
