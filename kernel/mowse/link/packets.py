"""The classic packet: SOP, CTL, escaped payload, LEN, CRC, EOP."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum

import crcmod

from ..base.messages import System
from .carrier import Packet

SOP, LF, CR = 0x01, 0x0A, 0x0D
MAX_PAYLOAD = 124
OVERHEAD = 5  # SOP, CTL, LEN, CRC and EOP
MAX_WIRE = 2 * MAX_PAYLOAD + OVERHEAD
DIGIT_ZERO, DIGITS = 32, 64  # LEN and CRC are six bits, made printable
PREFIXES = {0x1B: 0x40, 0x0F: 0x80, 0x0E: 0xC0}
ESCAPE_PAIR = re.compile(rb"[\x1b\x0f\x0e].?", re.DOTALL)

# The generator x^6 + x^5 + x^2 + 1, shifted up to the eight bits that crcmod needs.
crc6: Callable[[bytes], int] = crcmod.mkCrcFun(0x194, initCrc=63, rev=True, xorOut=0)


class Ctl(IntEnum):
    RESET = 32
    RESET_CONFIRM = 33
    DISCONNECT = 34
    DISCONNECT_CONFIRM = 35
    BREAK = 36
    BREAK_CONFIRM = 37
    DATA = 38  # + 16 * channel + 4 * seq + ack
    ACK = 70  # + 4 * channel + ack
    NAK = 78  # + 4 * channel + ack
    FAST_DISCONNECT = 86
    NATIVE = 126  # unassigned in 1987; carries our signals


def describe(ctl: int) -> str:
    """Say in words what a CTL byte means."""
    for base, size in ((Ctl.DATA, 16), (Ctl.ACK, 4), (Ctl.NAK, 4)):
        if base <= ctl < base + 2 * size:
            channel, numbers = divmod(ctl - base, size)
            seq = f" seq {numbers >> 2}" if base is Ctl.DATA else ""
            return f"{base.name.lower()} {('bg', 'fg')[channel]}{seq} ack {numbers & 3}"
    return Ctl(ctl).name.lower().replace("_", " ") if ctl in list(Ctl) else "unassigned"


def _escaped(byte: int) -> bytes:
    for prefix, mask in PREFIXES.items():
        if 0x20 <= byte ^ mask < 0x60:
            return bytes((prefix, byte ^ mask))
    return bytes([byte])  # 20 to 5f are never escaped


def _unescaped(pair: re.Match[bytes]) -> bytes:
    return bytes([pair[0][1] ^ PREFIXES[pair[0][0]]]) if len(pair[0]) == 2 else b""


class Encoder:
    """Frames packets with the DOS program's escape set, plus `extra`."""

    def __init__(self, eop: int = LF, extra: Iterable[int] = ()) -> None:
        escapes = {SOP, LF, eop, *PREFIXES, *range(0x80, 0x100), *extra}
        self._table = [_escaped(b) if b in escapes else bytes([b]) for b in range(256)]
        self._eop = eop

    def encode(self, ctl: int, payload: bytes = b"") -> bytes:
        head = bytes((SOP, ctl))
        body = b"".join([self._table[byte] for byte in payload])
        length = bytes([DIGIT_ZERO + (len(body) + OVERHEAD) % DIGITS])
        return head + body + length + bytes((DIGIT_ZERO + crc6(head + payload + length), self._eop))


def check(inside: bytes) -> Packet:
    """Decode what stood between SOP and EOP."""
    if len(inside) < 3:
        return Packet(inside[0] if inside else 0, ok=False)
    payload = ESCAPE_PAIR.sub(_unescaped, inside[1:-2])
    ok = (
        len(payload) <= MAX_PAYLOAD
        and inside[-2] == DIGIT_ZERO + (len(inside) + 2) % DIGITS
        and inside[-1] == DIGIT_ZERO + crc6(bytes((SOP, inside[0])) + payload + inside[-2:-1])
    )
    return Packet(inside[0], payload, ok)


class Decoder:
    """Finds packets in the bytes that `receiver` gets, however they are cut up."""

    def __init__(self, receiver: System, eop: int = LF) -> None:
        self._from_host = receiver is System.WORKSTATION
        self._pattern = re.compile(rb"\x01([^\x01%c]*)%c" % (eop, eop))
        self._partial = b""

    def feed(self, data: bytes) -> Iterator[tuple[Packet, int]]:
        """Yield each packet with the offset in `data` at which it ends."""
        buffer, before, end = self._partial + data, len(self._partial), 0
        self._partial = b""
        for match in self._pattern.finditer(buffer):
            inside, end = match[1], match.end()
            if self._from_host:  # the host sends NUL as 14, and its line pads with real ones
                inside = inside.replace(b"\0", b"").replace(b"\x14", b"\0")
            yield check(inside), end - before
        start = buffer.rfind(SOP, end)
        if start >= 0 and len(buffer) - start < 2 * MAX_WIRE:
            self._partial = buffer[start:]
