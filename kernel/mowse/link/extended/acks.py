"""The layouts of the two kinds of frame."""

from __future__ import annotations

import struct
from typing import NamedTuple

from ...base import varint

DATA_HEADER = 6
PROMPT = 0x10  # in a data frame's first byte: acknowledge at once
ACK = 0x20
TICK = 1e-4
_ACK = struct.Struct("<BHB3s3s")


def data_header(lane: int, prompt: bool, number: int, offset: int) -> bytes:
    fields = lane | PROMPT * prompt | (number & 0xFFFF) << 8 | (offset & 0xFFFFFF) << 24
    return fields.to_bytes(DATA_HEADER, "little")


def _three(value: int) -> bytes:
    return (value & 0xFFFFFF).to_bytes(3, "little")


class Ack(NamedTuple):
    newest: int  # the number of the latest good data frame, modulo 2**16
    advice: int
    total: int  # bytes received up to that frame's end, modulo 2**24
    ticks: int  # the receiver's clock when its latest byte came, modulo 2**24
    since: int  # bytes received after that frame
    runs: tuple[int, ...]  # back from `newest`: so many received, so many not, and so on

    def encode(self) -> bytes:
        head = _ACK.pack(ACK, self.newest & 0xFFFF, self.advice, *map(_three, self[2:4]))
        return head + b"".join(map(varint.encode, (self.since, *self.runs)))

    @classmethod
    def decode(cls, body: bytes) -> Ack | None:
        try:
            _, newest, advice, count, ticks = _ACK.unpack_from(body)
            numbers: list[int] = []
            at = _ACK.size
            while at < len(body) and len(numbers) < 64:
                value, at = varint.decode(body, at)
                numbers.append(value)
            count, ticks = (int.from_bytes(field, "little") for field in (count, ticks))
            return cls(newest, advice, count, ticks, numbers[0], tuple(numbers[1:]))
        except (struct.error, IndexError, ValueError):
            return None
