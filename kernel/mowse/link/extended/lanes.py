"""A lane: an ordered run of bytes that holds one channel's payloads in envelopes, compressed."""

from __future__ import annotations

import heapq
import zlib
from collections import deque
from typing import Any

from ...base import varint
from ...base.buffers import ByteQueue
from ..carrier import BACKGROUND, FOREGROUND
from ..terms import MOST, Terms
from .acks import LANES

CONTROL = LANES - 1
STREAM_LANES = range(2, CONTROL)
CONTROL_WINDOW = 32 << 10
MAX_ENVELOPE_HEAD = 4  # bytes in the varint of the longest
MAX_PIECES = 8192  # held out of order: as many as a sender has frames outstanding
COPIES_PER_WINDOW = 8  # a long payload leaves the window in parts this large, to earn credit
_FLUSH = b"\0\0\xff\xff"  # ends every flush, so it need not travel
MIN_COMPRESSED = 12  # bytes; less cannot shrink
ALWAYS_COMPRESSED = 200  # a payload shorter than this may grow a little, to seed the history
CHEAP_RATE = 100_000  # below this many bytes a second, compressing costs nothing that counts
DEAR_RATE = 2e6  # above this, which no UART reaches, even trying a sample of each payload counts
LEVELS = ((CHEAP_RATE, 9), (DEAR_RATE, 6), (30e6, 1))  # the effort that a core keeps up below each
SAMPLE = 2048  # bytes
MAX_SKIPPED = 32  # payloads sent plain, untried, after others would not shrink
TELLING_SIZE, MAX_RATIO = 64, 8.0  # smaller payloads, and higher ratios, do not predict the next


def window_of(lane: int, terms: Terms) -> int:
    windows = {
        BACKGROUND: terms.background_window,
        FOREGROUND: terms.foreground_window,
        CONTROL: CONTROL_WINDOW,
    }
    return windows.get(lane, terms.stream_window)


def longest_payload(lane: int, terms: Terms) -> int:
    return terms.message if lane == BACKGROUND else terms.payload


class Corrupt(Exception):
    """The peer has broken the protocol inside a frame that passed its check."""


class Compressor:
    """One deflate history for the lane. A payload that would not shrink goes plain, and empties it.

    Keeping the history would take a copy of zlib's state for each, which fragments the heap.
    """

    def __init__(self, deflate_bits: int = MOST.deflate_bits, longest: int = MOST.payload) -> None:
        self._bits, self._longest = deflate_bits, longest
        self.ratio = 1.0
        self._deflate: Any = None
        self._level = 0
        self._skip = self._backoff = 0

    def envelope(self, payload: bytes, rate: float) -> tuple[bytes, bytes]:
        """The envelope's head and body. The faster the line, the less effort pays."""
        level = next((level for below, level in LEVELS if rate < below), 0)
        body = payload
        self._skip = max(0, self._skip - 1) if rate >= DEAR_RATE else 0
        if level and self._bits and not self._skip and self._may_shrink(payload):
            if level != self._level:
                self._deflate, self._level = (
                    zlib.compressobj(level, wbits=-self._bits, memLevel=9),
                    level,
                )
            deflate = self._deflate
            packed = (deflate.compress(payload) + deflate.flush(zlib.Z_SYNC_FLUSH))[: -len(_FLUSH)]
            seeds = len(payload) < ALWAYS_COMPRESSED and len(packed) <= self._longest
            if len(packed) < len(payload) or seeds:
                body, self._backoff = packed, 0
            else:
                deflate.flush(zlib.Z_FULL_FLUSH)  # the peer never inflates this payload
                if rate >= CHEAP_RATE:
                    self._back_off()
        if len(payload) >= TELLING_SIZE:
            self.ratio += (min(MAX_RATIO, len(payload) / len(body)) - self.ratio) / 2
        return varint.encode(len(body) << 1 | (body is not payload)), body

    def _may_shrink(self, payload: bytes) -> bool:
        """After a failure on a fast line, a sample must shrink before the whole is tried."""
        if self._backoff and len(payload) > 2 * SAMPLE:
            if len(zlib.compress(payload[-SAMPLE:], 1)) < SAMPLE:
                return True
            self._back_off()
            return False
        return len(payload) >= MIN_COMPRESSED

    def _back_off(self) -> None:
        self._skip = self._backoff = min(MAX_SKIPPED, 2 * self._backoff + 2)


class OutLane:
    def __init__(self, number: int, peer_terms: Terms = MOST) -> None:
        self.number = number
        deflate_bits = 0 if number == CONTROL else peer_terms.deflate_bits
        self.compressor = Compressor(deflate_bits, longest_payload(number, peer_terms))
        self.fresh = ByteQueue()
        self.offset = 0  # of the first fresh byte
        self.limit = window_of(number, peer_terms)
        self.unacked = 0
        self.served = 0.0  # its place in the fair queue
        self._again: list[tuple[int, bytes]] = []
        self._again_size = 0

    @property
    def ready(self) -> int:
        """Bytes that could be sent now."""
        fresh = len(self.fresh)
        return self._again_size + (
            fresh if self.number == CONTROL else min(fresh, self.limit - self.offset)
        )

    @property
    def oldest_unsent(self) -> int:
        return self._again[0][0] if self._again else self.offset

    def on_grid(self, size: int) -> int:
        """How much to take next, so that frames start at multiples of their own length."""
        if not self._again:
            return size - self.offset % size
        offset, data = self._again[0]
        return len(data) if len(data) <= 2 * size and offset % len(data) == 0 else size

    def take(self, count: int) -> tuple[int, bytes]:
        """An offset and up to `count` bytes from there: the oldest that are due again, if any."""
        if not self._again:
            offset, data = self.offset, self.fresh.take(min(count, self.ready))
            self.offset += len(data)
            self.unacked += len(data)
            return offset, data
        offset, data = heapq.heappop(self._again)
        while len(data) < count and self._again and self._again[0][0] == offset + len(data):
            data += heapq.heappop(self._again)[1]
        if len(data) < count and not self._again and offset + len(data) == self.offset:
            self._again_size = 0
            return offset, data + self.take(count - len(data))[1]
        self._again_size -= len(data)
        self.put_back(offset + count, data[count:])
        return offset, data[:count]

    def put_back(self, offset: int, data: bytes) -> None:
        if data:
            heapq.heappush(self._again, (offset, data))
            self._again_size += len(data)


class InLane:
    def __init__(self, number: int, terms: Terms = MOST) -> None:
        self.window, self._longest = window_of(number, terms), longest_payload(number, terms)
        self._deflate_bits = terms.deflate_bits
        self.consumed = self.credited = 0
        self.next_offset = 0
        self._early: list[tuple[int, bytes]] = []
        self._early_size = 0
        self._ordered = ByteQueue()
        self._head = b""
        self._parts: deque[bytes] = deque()
        self._missing = 0
        self._inflate: Any = None

    @property
    def waiting(self) -> bool:
        return len(self._ordered) > 0

    def accept(self, offset: int, data: bytes) -> bool:
        """Take a piece. False if there is no room for it."""
        if offset + len(data) > self.consumed + self.window:
            return False
        if offset > self.next_offset and (
            len(self._early) >= MAX_PIECES or self._early_size > self.window
        ):
            return False
        heapq.heappush(self._early, (offset, data))
        self._early_size += len(data)
        while self._early and self._early[0][0] <= self.next_offset:
            offset, data = heapq.heappop(self._early)
            self._early_size -= len(data)
            new = data[self.next_offset - offset :]
            self._ordered.append(new)
            self.next_offset += len(new)
        return True

    def read(self) -> bytes | None:
        """The next whole payload. Raises Corrupt."""
        while not self._head or self._head[-1] > 0x7F:
            if not self._ordered:
                return None
            self._head += self._take(1)
            if len(self._head) > MAX_ENVELOPE_HEAD:
                raise Corrupt("an envelope's length never ends")
            if self._head[-1] < 0x80:
                self._missing = varint.decode(self._head)[0] >> 1
        if not 0 < self._missing <= self._longest:
            raise Corrupt("an envelope is empty or too long")
        if len(self._ordered) < min(self._missing, self.window // COPIES_PER_WINDOW):
            return None  # not worth a copy yet
        self._parts.append(self._take(self._missing))
        self._missing -= len(self._parts[-1])
        if self._missing:
            return None
        body, packed = b"".join(self._parts), self._head[0] & 1
        self._parts.clear()
        self._head = b""
        return self._inflated(body) if packed else body

    def _take(self, count: int) -> bytes:
        data = self._ordered.take(count)
        self.consumed += len(data)
        return data

    def _inflated(self, body: bytes) -> bytes:
        if not self._deflate_bits:
            raise Corrupt("a payload is compressed, against our terms")
        self._inflate = self._inflate or zlib.decompressobj(-self._deflate_bits)
        try:
            payload: bytes = self._inflate.decompress(body + _FLUSH, self._longest + 1)
        except zlib.error:
            raise Corrupt("a payload does not inflate") from None
        if not 0 < len(payload) <= self._longest or self._inflate.eof:
            raise Corrupt("a payload inflates to nothing, or past the limit")
        return payload
