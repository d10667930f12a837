"""Frames: a body with its CRC-32, scrambled, perhaps protected, coded, and ended by a mark."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from typing import NamedTuple

from . import fec
from .coding import MARK, Coding

MAX_BODY = 65536 + 6  # the most data, and its header
CHECK = 4  # bytes of CRC-32
# Scrambling keeps the text inside a damaged frame from passing for a log line.
_SCRAMBLE = bytes((167 * byte + 13) & 0xFF for byte in range(256))
_UNSCRAMBLE = bytes.maketrans(_SCRAMBLE, bytes(range(256)))
DOUBLE_MARK_PARITY = 8  # in noise that needs this much, a spare mark saves more than it costs
FLOW_CONTROL = b"\x11\x13"


def closing_marks(parity: int) -> int:
    return 2 if parity >= DOUBLE_MARK_PARITY else 1


class Received(NamedTuple):
    """What stood between two marks. `body` is None if it was damaged."""

    body: bytes | None
    parity: int = 0
    fixed: int = 0


class Framer:
    """One direction's frames. `key` starts the CRC, so another session's frames never pass."""

    def __init__(self, key: int, coding: Coding) -> None:
        self._key, self.coding = key, coding

    def encode(self, body: bytes, parity: int = 0) -> bytes:
        data = _translated(body + zlib.crc32(body, self._key).to_bytes(CHECK, "little"), _SCRAMBLE)
        if not parity:
            return self.coding.encode(data) + MARK
        return self.coding.encode(fec.protect(data, parity)) + MARK * closing_marks(parity)

    def body_within(self, wire: bytes, parity: int) -> int:
        """A length of body that surely covers this start of a frame."""
        size = len(self.coding.decode(wire)) + 2
        return size - max(0, size - 4) // fec.BLOCK * parity

    def decode(self, segment: bytes, mend: bool = True) -> Received:
        failed = Received(None)
        for piece, worth_mending in _trimmings(segment):
            coded = self.coding.decode(piece)
            if (body := self._checked(coded)) is not None:
                return Received(body)
            if not (parity := fec.parity_of(coded)):
                continue
            if (body := self._checked(fec.strip(coded, parity))) is not None:
                return Received(body, parity)
            repaired = fec.repair(coded, parity) if mend and worth_mending else None
            if repaired and (body := self._checked(repaired[0])) is not None:
                return Received(body, parity, repaired[1])
            failed = Received(None, parity)
        return failed

    def spoilt_by_flow_control(self, segment: bytes) -> bool:
        """Whether a damaged frame is sound once XON and XOFF are taken out."""
        without = segment.translate(None, FLOW_CONTROL)
        return without != segment and self.decode(without, mend=False).body is not None

    def _checked(self, scrambled: bytes) -> bytes | None:
        data = _translated(scrambled, _UNSCRAMBLE)
        body = data[:-CHECK]
        good = zlib.crc32(body, self._key).to_bytes(CHECK, "little") == data[-CHECK:]
        return body if good and 0 < len(body) <= MAX_BODY else None


def _translated(data: bytes, table: bytes) -> bytes:
    return bytes(bytearray(data).translate(table))  # nearly twice as fast as bytes.translate


def _trimmings(segment: bytes) -> Iterator[tuple[bytes, bool]]:
    """The ways to read a segment that may have a damaged mark at either end, and whether to mend.

    The whole comes first, so that a sound frame is never misread, but is mended only last.
    """
    if len(segment) > 2 * fec.MAX_PROTECTED:  # with no parity, it has no spare mark
        yield segment, True
        return
    head, tail = _like_mark(segment[:2]), _like_mark(segment[-2:])
    if head or tail:
        yield segment, False
    if head and tail:
        yield segment[2:-2], True
    if head:
        yield segment[2:], True
    if tail:
        yield segment[:-2], True
    yield segment, True


def _like_mark(pair: bytes) -> bool:
    return len(pair) == 2 and (pair[0] == MARK[0] or pair[1] == MARK[1])
