"""Unsigned integers in seven-bit groups, lowest first (LEB128)."""

from __future__ import annotations

MAX_BYTES = 9


def encode(value: int) -> bytes:
    """One to nine bytes for a number below 2**63. Raises ValueError if it is negative."""
    out = bytearray()
    while value > 0x7F:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)
    return bytes(out)


def decode(data: bytes | bytearray, at: int = 0) -> tuple[int, int]:
    """Return the value and the next offset. IndexError: cut short. ValueError: too long."""
    value = 0
    for index in range(MAX_BYTES):
        byte = data[at + index]
        value |= (byte & 0x7F) << 7 * index
        if byte < 0x80:
            return value, at + index + 1
    raise ValueError("a number is too long")


encode_varint, decode_varint = encode, decode  # their public names
