"""What each side of a session states about itself: its features, and how much it can take."""

from __future__ import annotations

from enum import IntFlag
from typing import NamedTuple

from ..base import varint
from ..base.messages import MAX_MESSAGE


class Feature(IntFlag):
    SHORT_HEADERS = 1  # data frames with two bytes of header, and finer advice on their size
    TURNS = 2  # half duplex: the ends take turns, and an ack ends each
    AVOID_CTRL_A = 4  # if either end asks, neither sends the byte 01


class Terms(NamedTuple):
    """In the order of the wire. Each default is the most allowed, and is what version 1 assumes."""

    features: int = 0
    stream_lanes: int = 13
    background_window: int = 256 << 10
    foreground_window: int = 32 << 10
    stream_window: int = 1 << 20
    frame: int = 65536
    payload: int = MAX_MESSAGE + 64  # with room for a message's header
    message: int = MAX_MESSAGE + 64
    streams: int = 128
    stream_credit: int = 128 << 10
    deflate_bits: int = 15
    parity_level: int = 6

    @property
    def limited(self) -> bool:
        """Whether a version 1 peer, which knows no terms, could exceed these."""
        return self._replace(features=0) != MOST

    def encode(self) -> bytes:
        """Defaults at the end are left off, since a short signal gets through more noise."""
        stated = [at for at, value in enumerate(self) if value != MOST[at]]
        return b"".join(map(varint.encode, self[: max(stated, default=0) + 1]))

    @classmethod
    def decode(cls, data: bytes) -> Terms:
        """Raises ValueError, naming the term, if one is malformed or too small to work with."""
        values, at = [], 0
        for name, least, most in zip(cls._fields, LEAST, MOST, strict=True):
            if at == len(data):
                break
            try:
                value, at = varint.decode(data, at)
            except (IndexError, ValueError):
                raise ValueError(f"its term `{name}` is malformed") from None
            if value < least:
                raise ValueError(f"its term `{name}` is {value}, and must be at least {least}")
            values.append(value if name == "features" else min(value, most))
        terms = cls(*values)
        return terms._replace(deflate_bits=0) if terms.deflate_bits < LEAST_DEFLATE_BITS else terms


MOST = Terms()
OURS = Terms(features=Feature.SHORT_HEADERS | Feature.TURNS)
LEAST = Terms(0, 1, 256, 256, 256, 64, 128, 128, 0, 256, 0, 0)
LEAST_DEFLATE_BITS = 9  # zlib cannot keep to a smaller window
