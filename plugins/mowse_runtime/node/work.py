"""Knowing whether work is under way, in either direction."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Callable, Iterator

from mowse import Stream

# A queue has no stream open between two of its files. Such a gap is a disk write and a round trip.
GAP_SECONDS = 2.0
GAP_BITS = 4000
CHECK_EVERY = 0.1


class Work:
    """Open streams, this side's tasks, and whatever shows its progress."""

    def __init__(self, streams: Callable[[], list[Stream]], baud: int) -> None:
        self._streams, self._gap = streams, GAP_SECONDS + GAP_BITS / baud
        self._clock, self._last_seen = asyncio.get_running_loop().time, -math.inf
        self._tasks = 0
        self._progress: set[str] = set()
        self._idle: list[Stream] = []

    def sample(self) -> None:
        """Call it at every step of the kernel, so that no short stream is missed."""
        if self._tasks or self._progress or any(it not in self._idle for it in self._streams()):
            self._last_seen = self._clock()

    @property
    def under_way(self) -> bool:
        self.sample()
        return self._clock() < self._last_seen + self._gap

    async def finished(self) -> None:
        while self.under_way:
            await asyncio.sleep(CHECK_EVERY)

    def progress(self, key: str, text: str) -> None:
        (self._progress.add if text else self._progress.discard)(key)

    @contextlib.contextmanager
    def task(self) -> Iterator[None]:
        self._tasks += 1
        try:
            yield
        finally:
            self.sample()
            self._tasks -= 1

    @contextlib.contextmanager
    def idle(self, stream: Stream) -> Iterator[None]:
        self._idle.append(stream)
        try:
            yield
        finally:
            self._idle.remove(stream)
