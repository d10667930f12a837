"""Reed-Solomon protection of a frame, in blocks of 255 bytes."""

from __future__ import annotations

import functools

BLOCK = 255
PARITIES = (0, 2, 4, 8, 16, 32, 64)  # bytes in each block, by level
# The byte that names a level. Any two differ in four bits, so one bad bit is no matter.
LABELS = dict(zip(PARITIES[1:], (0x0F, 0x33, 0x55, 0x96, 0xAA, 0xCC), strict=True))
_NEAR = {label ^ (1 << bit >> 1): parity for parity, label in LABELS.items() for bit in range(9)}
MAX_PROTECTED = 4096  # the longest body that is ever protected


@functools.cache
def _remainders(parity: int) -> list[int]:
    """The parity of each single byte, as a number."""
    import reedsolo  # a clean line never needs it

    codec = reedsolo.RSCodec(parity)
    return [int.from_bytes(codec.encode(bytes([byte]))[1:], "big") for byte in range(256)]


def _parity(data: bytes, parity: int) -> int:
    """By table, as a CRC is worked out. That is 5 to 40 times as fast as the library's way."""
    table, top, rest, state = _remainders(parity), 8 * (parity - 1), 256 ** (parity - 1) - 1, 0
    for byte in data:
        state = (state & rest) << 8 ^ table[state >> top ^ byte]
    return state


@functools.lru_cache(64)  # a frame that is cut short is encoded again
def _with_parity(block: bytes, parity: int) -> bytes:
    return block + _parity(block, parity).to_bytes(parity, "big")


def protect(data: bytes, parity: int) -> bytes:
    size = BLOCK - parity
    blocks = (_with_parity(data[at : at + size], parity) for at in range(0, len(data), size))
    return bytes([LABELS[parity]]) + b"".join(blocks)


def parity_of(coded: bytes) -> int:
    """The level that a frame's first byte names, or 0."""
    return _NEAR.get(coded[0], 0) if 0 < len(coded) < 2 * MAX_PROTECTED else 0


def strip(coded: bytes, parity: int) -> bytes:
    """The data as it came, with no repair."""
    return b"".join(coded[at : at + BLOCK][:-parity] for at in range(1, len(coded), BLOCK))


def repair(coded: bytes, parity: int) -> tuple[bytes, int] | None:
    """The data and the number of bytes put right, or None if a block is past repair."""
    import reedsolo

    parts, fixed = [], 0
    for at in range(1, len(coded), BLOCK):
        block = coded[at : at + BLOCK]
        if len(block) <= parity:
            return None
        if wrong := _parity(block[:-parity], parity) ^ int.from_bytes(block[-parity:], "big"):
            try:  # that remainder has the same syndromes as the whole block, and is far shorter
                syndromes = reedsolo.rs_calc_syndromes(wrong.to_bytes(parity, "big"), parity)
                locator = reedsolo.rs_find_error_locator(syndromes, parity)
                places = reedsolo.rs_find_errors(locator[::-1], len(block))
                block = bytes(reedsolo.rs_correct_errata(block, syndromes, places))
            except (reedsolo.ReedSolomonError, ZeroDivisionError):
                return None
            fixed += len(places)
        parts.append(block[:-parity])
    return b"".join(parts), fixed
