"""The way out to the line: everything that a carrier writes passes through here, in order."""

from __future__ import annotations

import math

from .coding import MARK
from .pacer import TIMER_ROUNDING, Pacer


class Outlet:
    def __init__(self, pacer: Pacer) -> None:
        self._pacer = pacer
        self.position = 0  # bytes ever given to it
        self.needs_mark = False
        self._waiting: list[bytes] = []

    def write(self, wire: bytes) -> None:
        if wire:
            self._waiting.append(wire)
            self.position += len(wire)

    def begin_frame(self, now: float) -> None:
        """After a pause, a mark first: something else may have used the line meanwhile."""
        pacer = self._pacer
        paused = pacer.finish < now and not self._waiting
        if self.needs_mark or (paused and pacer.throttle.burst == math.inf):
            self.write(MARK)
        self.needs_mark = False

    @property
    def due(self) -> float:
        """When what the throttle has kept back can go."""
        return self._pacer.throttle.free_at if self._waiting else math.inf

    def everything(self) -> bytes:
        """All that waits, whatever the throttle says."""
        out = b"".join(self._waiting)
        self._waiting.clear()
        return out

    def flush(self, now: float) -> bytes:
        pacer, throttle = self._pacer, self._pacer.throttle
        if not self._waiting or now < throttle.free_at - TIMER_ROUNDING:
            return b""
        out = self.everything()
        if throttle.burst < math.inf:
            out, rest = out[: int(throttle.burst)], out[int(throttle.burst) :]
            if rest:
                self._waiting.append(rest)
            throttle.wrote(len(out), bool(rest), self.position, now)
        pacer.wrote(len(out), now)
        return out
