"""The host as the loader takes it."""

from __future__ import annotations

import zlib
from typing import NamedTuple

from .compilers import CannotBuild

TUNINGS = ((0, 0, 0), (2, 0, 0), (1, 1, 1), (0, 2, 2), (1, 2, 2))
"""LZMA's lc, lp and pb. The best depends on how long the processor's instructions are."""
LARGEST = 1 << 20  # as in loader.c


class Packed(NamedTuple):
    data: bytes
    arguments: str
    """For the loader, after the file's name."""


def pack(program: bytes) -> Packed:
    try:
        import lzma
    except ImportError:
        raise CannotBuild(
            "the native host is packed with lzma, which this Python was built without"
        ) from None

    def packed(lc: int, lp: int, pb: int) -> Packed:
        coder = {"id": lzma.FILTER_LZMA1, "dict_size": LARGEST, "nice_len": 273}
        coder |= {"lc": lc, "lp": lp, "pb": pb}
        data = lzma.compress(program, lzma.FORMAT_RAW, filters=[coder])
        numbers = (len(data), len(program), zlib.crc32(program), lc, lp, pb)
        return Packed(data, " ".join(f"{number:x}" for number in numbers))

    return min((packed(*tuning) for tuning in TUNINGS), key=lambda it: len(it.data))
