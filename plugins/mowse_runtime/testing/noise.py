"""What an emulated line does to bytes."""

from __future__ import annotations

import math
import random

from attrs import frozen

from mowse.link.carrier import SEVEN_BITS

BITS_PER_BYTE = 10  # 8N1: a start bit, eight data bits and a stop bit
MAX_QUANTUM, UNPACED_QUANTUM = 2048, 65536  # bytes moved at a time
_IDLE = "1" * BITS_PER_BYTE
_FRAMED = [f"0{f'{byte:08b}'[::-1]}1" for byte in range(256)]


@frozen(kw_only=True)
class LineSpec:
    """The same in both directions. Noise depends on the seed and the bytes' offsets alone."""

    baud: int = 115200  # ten bits a byte; 0 is unlimited
    delay: float = 0.0  # one way, in seconds
    ber: float = 0.0  # the chance that a bit flips
    drop: float = 0.0  # that a byte vanishes
    insert: float = 0.0  # that a byte of `inserted` appears
    inserted: bytes = bytes(range(256))
    burst: float = 0.0  # that `burst_length` bytes from here on are garbled
    burst_length: int = 20
    seven_bit: bool = False
    swallow: bytes = b""  # values that never get through
    rewrite: tuple[tuple[bytes, bytes], ...] = ()  # replacements, made within each write
    overrun: int = 0  # if set, bytes beyond this many without a pause are lost (virtual only)
    queue: int = 16384  # what a sender can write before it must wait (virtual only)
    seed: int = 0
    tick: float = 0.002  # seconds of data moved at a time
    framing: bool = False  # `ber` hits start and stop bits too, so the receiver loses step
    longest_burst: int = 0  # if set, a burst is from `burst_length` to this long
    longest_drop: int = 1  # a drop takes from one byte to this many
    buffer: int = 0  # if set, bytes wait in a buffer of this size, and are lost when it is full
    drain: float = 0.0  # the bytes a second that leave the buffer
    packet_loss: float = 0.0  # the chance that a whole packet of a radio modem vanishes
    packet: int = 64  # bytes in such a packet
    half_duplex: bool = False  # what is sent while the other end sends is garbled
    top_baud: int = 0  # if set, each end has its own speed, and the cable fails above this one

    def __attrs_post_init__(self) -> None:
        if not (self.baud >= 0 and self.delay >= 0 and self.tick > 0):
            raise ValueError("baud and delay must be at least 0, and tick above 0")
        if not all(0 <= chance < 1 for chance in (self.ber, self.drop, self.insert, self.burst)):
            raise ValueError("ber, drop, insert and burst must be at least 0 and below 1")
        if not (0 <= self.packet_loss < 1 and self.packet > 0 and self.longest_drop > 0):
            raise ValueError("packet_loss must be a chance, and packet and longest_drop above 0")
        if self.buffer < 0 or (self.buffer > 0) != (self.drain > 0):
            raise ValueError("buffer and drain go together, and both must be above 0")

    @property
    def byte_time(self) -> float:
        return BITS_PER_BYTE / self.baud if self.baud else 0.0

    @property
    def quantum(self) -> int:
        if not self.baud:
            return UNPACED_QUANTUM
        return max(1, min(MAX_QUANTUM, int(self.tick / self.byte_time)))


class _Hits:
    """Independent events along a stream, drawn as geometric gaps."""

    def __init__(self, chance: float, seed: str) -> None:
        self._chance, self._random = chance, random.Random(seed)
        self._next = self._gap() if chance else 0

    def _gap(self) -> int:
        return int(math.log1p(-self._random.random()) / math.log1p(-self._chance))

    def take(self, count: int) -> list[int]:
        """The offsets hit among the next `count` positions."""
        hits = []
        while self._chance and self._next < count:
            hits.append(self._next)
            self._next += 1 + self._gap()
        self._next -= count
        return hits


class _Runs:
    """Stretches of a stream that start independently, and may span several pieces of it."""

    def __init__(self, chance: float, shortest: int, longest: int, seed: str) -> None:
        self._starts, self._random = _Hits(chance, seed), random.Random(f"{seed} length")
        self._lengths = (shortest, max(shortest, longest))
        self._left = 0

    def take(self, count: int) -> list[tuple[int, int]]:
        """The spans struck among the next `count` positions."""
        spans = [(0, self._left)] if self._left else []
        for start in self._starts.take(count):
            spans.append((start, start + self._random.randint(*self._lengths)))
        if not spans:
            return spans
        self._left = max(0, *(end - count for _, end in spans))
        return [(start, min(end, count)) for start, end in spans]


class _Uart:
    """Reads 8N1 bit by bit. As a 16550 does, it keeps a byte whose stop bit is wrong."""

    def __init__(self) -> None:
        self.bits = ""  # not yet read as a byte: empty while it is in step

    def read(self, data: bytes, flips: list[int]) -> bytearray:
        sent = [bit for byte in data for bit in _FRAMED[byte]]
        for flip in flips:
            sent[flip] = "1" if sent[flip] == "0" else "0"
        bits, out, at = self.bits + "".join(sent), bytearray(), 0
        while 0 <= (at := bits.find("0", at)) <= len(bits) - BITS_PER_BYTE:
            out.append(int(bits[at + 8 : at : -1], 2))
            at += BITS_PER_BYTE
        self.bits = bits[at:] if at >= 0 else ""
        return out


class Noise:
    """One direction's damage, as far as it does not depend on time."""

    def __init__(self, spec: LineSpec, direction: str) -> None:
        self._spec = spec
        name = f"{spec.seed} {direction}"
        self._flips = _Hits(spec.ber, f"{name} flip")
        self._drops = _Runs(spec.drop, 1, spec.longest_drop, f"{name} drop")
        self._inserts = _Hits(spec.insert, f"{name} insert")
        self._bursts = _Runs(spec.burst, spec.burst_length, spec.longest_burst, f"{name} burst")
        self._random = random.Random(name)
        self._uart = _Uart()
        self._packet_left, self._packet_lost = 0, False
        chances = (spec.ber, spec.drop, spec.insert, spec.burst, spec.packet_loss)
        self._harmless = not (any(chances) or spec.seven_bit or spec.swallow)

    def rewrite(self, data: bytes) -> bytes:
        for old, new in self._spec.rewrite:
            data = data.replace(old, new)
        return data

    def pause(self) -> None:
        """The sender has paused, which puts a UART back in step."""
        if self._uart.bits:
            self._uart.bits += _IDLE

    def end_packet(self) -> None:
        """A radio modem has stopped waiting for the rest of its packet."""
        self._packet_left = 0

    def damage(self, data: bytes) -> bytes:
        if self._harmless:
            return data
        spec, out = self._spec, self._flipped(data)
        if spec.burst:
            for start, end in self._bursts.take(len(out)):
                out[start:end] = self._random.randbytes(end - start)
        if spec.drop or spec.insert:
            self._drop_and_insert(out)
        if spec.packet_loss:
            out = self._surviving_packets(out)
        if spec.seven_bit:
            out = out.translate(SEVEN_BITS)
        return bytes(out.translate(None, spec.swallow) if spec.swallow else out)

    def _flipped(self, data: bytes) -> bytearray:
        if self._spec.framing:
            flips = self._flips.take(BITS_PER_BYTE * len(data))
            return self._uart.read(data, flips) if flips or self._uart.bits else bytearray(data)
        out = bytearray(data)
        for bit in self._flips.take(8 * len(data)):
            out[bit >> 3] ^= 1 << (bit & 7)
        return out

    def _drop_and_insert(self, out: bytearray) -> None:
        dropped = {at for start, end in self._drops.take(len(out)) for at in range(start, end)}
        edits = [(offset, b"") for offset in dropped]
        for offset in self._inserts.take(len(out)):
            edits.append((offset, bytes((self._random.choice(self._spec.inserted), out[offset]))))
        for offset, replacement in sorted(edits, reverse=True):
            out[offset : offset + 1] = replacement

    def _surviving_packets(self, data: bytearray) -> bytearray:
        out = bytearray()
        while data:
            if not self._packet_left:
                self._packet_left = self._spec.packet
                self._packet_lost = self._random.random() < self._spec.packet_loss
            part, data = data[: self._packet_left], data[self._packet_left :]
            self._packet_left -= len(part)
            if not self._packet_lost:
                out += part
        return out
