"""The blocks of XMODEM and YMODEM. No I/O."""

from __future__ import annotations

import binascii

SOH, STX, EOT, ACK, NAK, CAN = b"\x01", b"\x02", b"\x04", b"\x06", b"\x15", b"\x18"
WANT_CRC = b"C"
PAD = b"\x1a"
SHORT, LONG = 128, 1024
HEAD = 3  # the start, the number, and the number's complement


def _check(data: bytes, crc: bool) -> bytes:
    return binascii.crc_hqx(data, 0).to_bytes(2, "big") if crc else bytes([sum(data) % 256])


def encode(number: int, data: bytes, crc: bool, pad: bytes = PAD) -> bytes:
    start, size = (SOH, SHORT) if len(data) <= SHORT else (STX, LONG)
    data = data.ljust(size, pad)
    return start + bytes([number % 256, 255 - number % 256]) + data + _check(data, crc)


def length(start: bytes, crc: bool) -> int:
    """Of a whole block that begins with this byte."""
    return HEAD + (SHORT if start == SOH else LONG) + (2 if crc else 1)


def decode(block: bytes, crc: bool) -> tuple[int, bytes] | None:
    """Its number and data, or None if it is damaged."""
    if block[:1] not in (SOH, STX) or len(block) != length(block[:1], crc):
        return None
    data = block[HEAD : -2 if crc else -1]
    return (block[1], data) if encode(block[1], data, crc) == block else None
