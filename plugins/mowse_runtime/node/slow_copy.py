"""Mentioning `--boost` to whoever waits for a long copy on a serial line."""

from __future__ import annotations

import asyncio
import contextlib
from typing import Any

from mowse import Call, MowseError

from .port import Port

LONG_COPY = 60.0  # seconds
TIMED_FOR = 2.0  # seconds of progress from which the whole is judged, since data may compress
ALREADY_FAST = 1_500_000  # baud; few ports do much better


class TimedCopy:
    """A copy's call, which watches the progress that passes through it, whoever serves it."""

    def __init__(self, call: Call, port: Port) -> None:
        self._call, self._port = call, port
        self._clock = asyncio.get_running_loop().time
        self._first: tuple[float, int] | None = None
        self._watching = not port.line.boost and port.line.baud < ALREADY_FAST

    @property
    def args(self) -> dict[str, Any]:
        return self._call.args

    async def receive(self) -> dict[str, Any] | bytes:
        return await self._call.receive()

    async def send(self, item: dict[str, Any] | bytes) -> None:
        await self._call.send(item)
        if self._watching and isinstance(item, dict) and self._is_long(item):
            self._watching = False
            with contextlib.suppress(MowseError):  # the line has no speed to raise
                text = f"this copy will take over a minute at {await self._port.get_baud()} baud"
                await self._call.send({"note": f"{text}: try `mowse connect --boost auto`"})

    def _is_long(self, progress: dict[str, Any]) -> bool:
        if not (progress.get("done") and progress.get("total")):
            return False
        began, done_then = self._first = self._first or (self._clock(), progress["done"])
        elapsed, moved = self._clock() - began, progress["done"] - done_then
        if elapsed < TIMED_FOR or moved <= 0:
            return False
        return bool(elapsed * (progress["total"] - done_then) / moved > LONG_COPY)
