"""A workstation that finds the host in a session with another, as on a shared port."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..base.events import Event, Health
from .extended.coding import MARK
from .packets import SOP
from .sifter import Sifter
from .signals import HINT, START, Ping

TAKEN = "the host is attached to another workstation; this one takes over if that one goes"
FREE = "the host's workstation has gone; taking over"
ENDED = "the other workstation's session has ended"
LAPSE_INTERVALS = 3.5  # with no ping or frame for this many, the session is over
RESETS_LEFT_TO_OTHERS = 2  # the workstation that had the host gets the first chance again


class Onlooker:
    """Keeps the other session's frames off the screen, and knows when its workstation has gone."""

    def __init__(self, tell: Callable[[Event], None], sifter: Sifter) -> None:
        self._tell, self._sifter = tell, sifter
        self.watching = False
        self.deferred_resets = 0
        self._free = False
        self._seen = self._lapse = 0.0

    @property
    def due(self) -> float:
        if not self.watching:
            return math.inf
        return min(self._seen + self._lapse, self._sifter.due(math.inf))

    def pinged(self, ping: Ping, now: float) -> bool:
        """Note another session's ping, and say whether its host may be taken over."""
        free = self._free if ping.deserted is None else ping.deserted
        if free and self.deferred_resets:
            self._tell(Health(True, FREE))
        elif not (free or self.watching):
            self._tell(Health(False, TAKEN))
        self._sifter.sift(self._take_held(), now)
        self.watching, self._free = True, False
        self.deferred_resets = 0 if free else RESETS_LEFT_TO_OTHERS
        self._seen, self._lapse = now, LAPSE_INTERVALS * ping.interval
        return free

    def see(self, data: bytes, now: float) -> None:
        held = self._take_held() + data
        if HINT.strip() in held:  # a 0.1.0 host's only way to say that it is deserted
            held, self._free = b"", True
        if SOP in data or START in data or MARK in held:
            self._seen = now
        *frames, rest = held.split(MARK)
        for frame in frames:
            self._sifter.byte_bits = 7 if frame.isascii() else 8
            self._sifter.sift(frame, now)
        self._sifter.hold(rest, now)

    def advance(self, now: float) -> None:
        if now >= self._seen + self._lapse:
            self.stop(now)
        else:
            self._sifter.release(now)

    def stop(self, now: float) -> None:
        if self.watching:
            self._sifter.release(now, final=True)
            self._sifter.held, self.watching = b"", False
            if self.deferred_resets:
                self._tell(Health(True, ENDED))

    def _take_held(self) -> bytes:
        held, self._sifter.held = self._sifter.held, b""
        return held
