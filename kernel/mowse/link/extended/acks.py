"""The layouts of the two kinds of frame."""

from __future__ import annotations

import struct
from typing import NamedTuple

from ...base import varint

DATA_HEADER = 6
PROMPT = 0x10  # in a data frame's first byte: acknowledge at once
ACK = 0x20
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


def _three(value: int) -> bytes:
    return (value % COUNT_MODULUS).to_bytes(3, "little")


class Ack(NamedTuple):
    newest: int  # the number of the latest good data frame, modulo 2**16
    advice: int
    total: int  # bytes received up to that frame's end, modulo 2**24
    ticks: int  # the receiver's clock when its latest byte came, modulo 2**24
    since: int  # bytes received after that frame
    runs: tuple[int, ...]  # back from `newest`: so many received, so many not, and so on

    def received(self, newest: int) -> list[range]:
        """The numbers of the frames that arrived, given the whole number of the newest."""
        spans = []
        for length in self.runs:
            spans.append(range(newest - length + 1, newest + 1))
            newest -= length
        return spans[::2]

    def encode(self) -> bytes:
        newest = self.newest % NUMBER_MODULUS
        head = _ACK.pack(ACK, newest, self.advice, _three(self.total), _three(self.ticks))
        return head + b"".join(map(varint.encode, (self.since, *self.runs)))

    @classmethod
    def decode(cls, body: bytes) -> Ack | None:
        try:
            _, newest, advice, count, ticks = _ACK.unpack_from(body)
            numbers: list[int] = []
            at = _ACK.size
            while at < len(body) and len(numbers) < MAX_VARINTS:
                value, at = varint.decode(body, at)
                numbers.append(value)
            count, ticks = (int.from_bytes(field, "little") for field in (count, ticks))
            return cls(newest, advice, count, ticks, numbers[0], tuple(numbers[1:]))
        except (struct.error, IndexError, ValueError):
            return None
