"""The layouts of the two kinds of frame."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import NamedTuple

from ...base import varint

DATA_HEADER = 6
PROMPT = 0x10  # in a data frame's first byte: acknowledge at once
ACK, ACK_IN_TURNS = 0x20, 0x21
SHORT_HEADER, SHORT = 2, 0x80  # its size, and the flag in its first byte
SHORT_NUMBERS, SHORT_SLOTS = 32, 64  # the moduli of its two fields
LANES = 16
TICK = 1e-4  # seconds in a unit of an ack's clock
NUMBER_MODULUS, COUNT_MODULUS = 1 << 16, 1 << 24  # frame numbers; offsets, totals and clocks
MAX_VARINTS = 64  # far more than a receiver sends
_DATA = struct.Struct("<BH3s")
_ACK = struct.Struct("<BHB3s3s")


def nearest(short: int, modulus: int, reference: int) -> int:
    """The whole number that was sent modulo `modulus`, given one less than half of that away."""
    return reference + (short - reference + modulus // 2) % modulus - modulus // 2


def data_header(lane: int, prompt: bool, number: int, offset: int) -> bytes:
    return _DATA.pack(lane | PROMPT if prompt else lane, number % NUMBER_MODULUS, _three(offset))


def short_header(lane: int, number: int, slot: int) -> bytes:
    """For data that starts at `slot` times its own length."""
    fields = (lane * SHORT_NUMBERS + number % SHORT_NUMBERS) * SHORT_SLOTS + slot % SHORT_SLOTS
    return (SHORT << 8 | fields).to_bytes(SHORT_HEADER, "big")


class Data(NamedTuple):
    lane: int
    prompt: bool
    number: int
    offset: int
    data: bytes

    @classmethod
    def decode(cls, body: bytes, newest: int, next_offset: Callable[[int], int]) -> Data | None:
        """Make the fields whole, from the newest frame's number and where each lane has got to."""
        if body[0] < ACK and len(body) >= DATA_HEADER:
            first, number, short_offset = _DATA.unpack_from(body)
            lane, offset = first % LANES, int.from_bytes(short_offset, "little")
            offset = nearest(offset, COUNT_MODULUS, next_offset(lane))
            number = nearest(number, NUMBER_MODULUS, newest)
            return cls(lane, bool(first & PROMPT), number, offset, body[DATA_HEADER:])
        if body[0] & SHORT and (data := body[SHORT_HEADER:]):
            rest, slot = divmod(int.from_bytes(body[:SHORT_HEADER], "big"), SHORT_SLOTS)
            lane, number = rest // SHORT_NUMBERS % LANES, rest % SHORT_NUMBERS
            number = newest + 1 + (number - newest - 1) % SHORT_NUMBERS
            slot = nearest(slot, SHORT_SLOTS, next_offset(lane) // len(data))
            return cls(lane, False, number, slot * len(data), data)
        return None


def _three(value: int) -> bytes:
    return (value % COUNT_MODULUS).to_bytes(3, "little")


class Ack(NamedTuple):
    newest: int  # the number of the latest good data frame, modulo 2**16
    advice: int
    total: int  # bytes received up to that frame's end, modulo 2**24
    ticks: int  # the receiver's clock when its latest byte came, modulo 2**24
    since: int  # bytes received after that frame
    runs: tuple[int, ...]  # back from `newest`: so many received, so many not, and so on
    in_turns: bool = False  # its sender has found the line to be half duplex

    def received(self, newest: int) -> list[range]:
        """The numbers of the frames that arrived, given the whole number of the newest."""
        spans = []
        for length in self.runs:
            spans.append(range(newest - length + 1, newest + 1))
            newest -= length
        return spans[::2]

    def encode(self) -> bytes:
        newest = self.newest % NUMBER_MODULUS
        kind = ACK_IN_TURNS if self.in_turns else ACK
        head = _ACK.pack(kind, newest, self.advice, _three(self.total), _three(self.ticks))
        return head + b"".join(map(varint.encode, (self.since, *self.runs)))

    @classmethod
    def decode(cls, body: bytes) -> Ack | None:
        try:
            kind, newest, advice, count, ticks = _ACK.unpack_from(body)
            numbers: list[int] = []
            at = _ACK.size
            while at < len(body) and len(numbers) < MAX_VARINTS:
                value, at = varint.decode(body, at)
                numbers.append(value)
            count, ticks = (int.from_bytes(field, "little") for field in (count, ticks))
            since, runs = numbers[0], tuple(numbers[1:])
            return cls(newest, advice, count, ticks, since, runs, kind == ACK_IN_TURNS)
        except (struct.error, IndexError, ValueError):
            return None
