"""The shape of a character on a serial line."""

from __future__ import annotations

from typing import NamedTuple


class Framing(NamedTuple):
    """`parity` is "none", "even", "odd", "mark" or "space". `str` gives the likes of 8N1."""

    data_bits: int = 8
    parity: str = "none"
    stop_bits: int = 1

    def __str__(self) -> str:
        return f"{self.data_bits}{self.parity[0].upper()}{self.stop_bits}"
