"""The one message, and the token that marks each step. docs/boost.md has the whole exchange."""

from __future__ import annotations

import struct
from typing import NamedTuple

from mowse import Refused

NAME, CHANGE = "boost", 64
FIRST_SPEED = 0
LONGEST_WINDOW = 0.999  # seconds; no end stays longer at a speed that has not been proved
_LAYOUT = struct.Struct("<IH4s")


class Change(NamedTuple):
    baud: int
    window: float  # seconds
    nonce: bytes

    @property
    def token(self) -> bytes:
        return b"~" + self.nonce.hex().encode()

    def encode(self) -> bytes:
        return _LAYOUT.pack(self.baud, round(self.window * 1000), self.nonce)

    @classmethod
    def decode(cls, data: bytes) -> Change:
        if len(data) < _LAYOUT.size:
            raise Refused("a change of speed is too short")
        baud, milliseconds, nonce = _LAYOUT.unpack_from(data)
        return cls(baud, min(milliseconds / 1000, LONGEST_WINDOW), nonce)
