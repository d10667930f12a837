"""Sending the bundle to `receiver`: checked blocks in a window, with no I/O and no clock."""

from __future__ import annotations

import math
import re
import zlib
from collections import deque

from .receiver import NARROW, WIDE, receipt

WINDOW = 3500  # characters under way: Linux keeps 4096 for a reader that is busy
LARGEST, SMALLEST = 640, 24
LEAST_WINDOW = 200
OVERHEAD = 12  # characters of a block that are not data
WIDE_TRIES = 8  # blocks lost before it is concluded that the eighth bit does not get through
TRIAL_BLOCKS, TRIAL_SIZE = 4, 128  # under way until one has arrived
MEMORY = 0.98  # the weight that the count of losses keeps at each block
MAX_PACKED = (1 << 24) - 1
_RECEIPT = re.compile(rb"<([0-9a-f]{1,6})\.([0-9a-f]{1,4})\.[0-9a-f]{1,8}>")


def encode(offset: int, data: bytes, wide: bool) -> bytes:
    """A block as one number, in the base of its alphabet. To a shell it is a comment."""
    raw = b"\1" + offset.to_bytes(3, "big") + data
    number = int.from_bytes(raw + zlib.crc32(raw).to_bytes(4, "big"), "big")
    alphabet, digits = WIDE if wide else NARROW, bytearray()
    while number:
        number, digit = divmod(number, len(alphabet))
        digits.append(alphabet[digit])
    return (b"#8" if wide else b"#7") + digits[::-1] + b"\n"


class Sender:
    def __init__(self, data: bytes, wide: bool, window: int = WINDOW) -> None:
        self._data, self._wide = data, wide
        self.delivered = 0
        self._owed = deque([(0, len(data))])
        self._flight: deque[tuple[int, int, int]] = deque()  # offset, size, characters
        self._held = b""
        self._tried = self._lost = 0.0  # lately: bytes, and blocks
        self._window = self._widest = min(window, WINDOW)
        self._receipts: list[bytes] = []
        self._failures = 0

    @property
    def done(self) -> bool:
        return self.delivered == len(self._data)

    @property
    def under_way(self) -> int:
        return sum(characters for _, _, characters in self._flight)

    @property
    def _block_size(self) -> int:
        """The size that loses least to headers and repeats together."""
        if not self.delivered:
            return max(
                SMALLEST, min(TRIAL_SIZE, self._window // 3) >> self._failures // TRIAL_BLOCKS
            )
        best = math.sqrt(OVERHEAD * self._tried / self._lost) if self._lost else LARGEST
        return max(SMALLEST, min(LARGEST, self._window // 3, int(best)))

    def transmit(self) -> bytes:
        out = b""
        while self._owed and self._has_room():
            offset, left = self._owed.popleft()
            size = left if left <= self._block_size * 5 // 4 else self._block_size
            if size < left:
                self._owed.appendleft((offset + size, left - size))
            line = encode(offset, self._data[offset : offset + size], self._wide)
            self._flight.append((offset, size, len(line)))
            self._receipts.append(receipt(offset, size))
            out += line
        return out

    def take_receipts(self) -> list[bytes]:
        """What the far side will print for the blocks transmitted since the last call."""
        receipts, self._receipts = self._receipts, []
        return receipts

    def _has_room(self) -> bool:
        if not self.delivered:  # the alphabet is still on trial
            return len(self._flight) < TRIAL_BLOCKS and self.under_way < self._window
        return not self._flight or self.under_way + self._block_size * 3 // 2 <= self._window

    def receive(self, heard: bytes) -> bool:
        """Take the far side's output. Returns whether it acknowledged anything."""
        heard, before = self._held + heard, self.delivered
        self._held = heard[heard.rfind(b">") + 1 :][-32:]
        for match in _RECEIPT.finditer(heard):
            block = int(match[1], 16), int(match[2], 16)
            waiting = [each[:2] for each in self._flight]
            if block in waiting and receipt(*block).strip() == match[0]:
                self._lose(waiting.index(block))  # the line keeps order, so those are gone
                self._flight.popleft()
                self._count(block[1], lost=False)
                self.delivered += block[1]
                self._window = min(self._widest, self._window + block[1] // 4)
        return self.delivered > before

    def time_out(self) -> None:
        """Nothing has been acknowledged for too long. A small buffer may be the cause."""
        if not self.delivered:
            self._failures += len(self._flight)
            if self._wide and self._failures >= WIDE_TRIES:
                self._wide, self._failures = False, 0
        self._lose(len(self._flight))
        if self.delivered:
            self._window = max(LEAST_WINDOW, self._window // 2)
        else:
            self._tried = self._lost = 0.0

    def _lose(self, count: int) -> None:
        for offset, size, _ in reversed([self._flight.popleft() for _ in range(count)]):
            self._owed.appendleft((offset, size))
            self._count(size, lost=True)

    def _count(self, size: int, lost: bool) -> None:
        self._tried = MEMORY * self._tried + size
        self._lost = MEMORY * self._lost + lost
