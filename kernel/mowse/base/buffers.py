"""A byte queue that does not copy what it need not."""

from __future__ import annotations

from collections import deque

SMALL_CHUNK = 512  # below this, copying bytes is cheaper than keeping another object


class ByteQueue:
    """Bytes in, bytes out, in order. Taking a whole chunk costs no copy."""

    def __init__(self) -> None:
        self._chunks: deque[bytes] = deque()
        self._skip = 0
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def append(self, data: bytes) -> None:
        if not data:
            return
        self._size += len(data)
        if self._chunks and len(self._chunks[-1]) + len(data) < SMALL_CHUNK:
            self._chunks[-1] += data  # so that a trickle costs little more than its bytes
        else:
            self._chunks.append(data)

    def take(self, count: int) -> bytes:
        """Remove and return up to `count` bytes."""
        parts = []
        count = min(count, self._size)
        self._size -= count
        while count > 0:
            part = self._chunks[0][self._skip : self._skip + count]
            parts.append(part)
            count -= len(part)
            self._skip += len(part)
            if self._skip == len(self._chunks[0]):
                self._chunks.popleft()
                self._skip = 0
        return b"".join(parts)

    def clear(self) -> None:
        self._chunks.clear()
        self._skip = self._size = 0
