"""A transfer's line in the node's status."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
from collections.abc import AsyncIterator, Callable

from mowse_runtime.files import Tally, repeating

from .units import Speed

SHOW_EVERY = 0.25  # seconds


class ProgressLines:
    def __init__(self, publish: Callable[[str, str], None]) -> None:
        self._publish, self._keys = publish, itertools.count(1)

    @contextlib.asynccontextmanager
    async def showing(self, tally: Tally, sending: bool) -> AsyncIterator[None]:
        key, clock = f"bft {next(self._keys)}", asyncio.get_running_loop().time
        verb, speed, shown = "sending" if sending else "receiving", Speed(), ""

        async def show() -> None:
            nonlocal shown
            if tally.path:
                speed.note(clock(), tally.done)
                name = tally.path.rpartition("/")[2]
                if (text := f"{verb} {name} {speed.summary(tally.done, tally.total)}") != shown:
                    self._publish(key, shown := text)

        try:
            async with repeating(SHOW_EVERY, show):
                yield
        finally:
            if shown:
                self._publish(key, "")
