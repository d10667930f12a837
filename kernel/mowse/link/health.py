"""Watching whether a session's line works, and saying why it does not."""

from __future__ import annotations

from ..base.events import Health
from .carrier import Context
from .extended import ExtendedCarrier

STUCK_STALLS = 4  # data that waits this many times as long is worth a warning
SURVEY_BYTES = 3000  # every round of a path test
STRAY_BYTES = 16  # plugging a cable in can make this many
HOPELESS = "no data gets through: the line is too noisy, or drops or rewrites too much"
ONE_WAY = "the host hears nothing from this end: that direction is cut, or spoils everything"
PARITY_ADVICE = "a 7E1 end needs --data-bits 7 --parity even"


class HealthWatch:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.stalled = self._stuck = False
        self._recovered = 0.0
        self.unread = 0
        """Bytes that have come since the peer was last understood, and were not text either."""
        self._heard = self._last_input = 0.0
        self.one_way = False
        """The peer says that it hears nothing."""

    def heard(self, now: float) -> None:
        self.unread, self._heard = 0, now

    def saw_input(self, count: int, now: float) -> None:
        self.unread, self._last_input = self.unread + count, now

    def saw_text(self, count: int) -> None:
        self.unread = max(0, self.unread - count)

    def session_ended(self) -> None:
        self.stalled = self._stuck = self.one_way = False

    def diagnosis(self, now: float) -> str:
        """A cut leaves part of a frame unread too. Only on a noisy line do bytes keep coming."""
        if self.unread > STRAY_BYTES and self._last_input > (self._heard + now) / 2:
            return (
                f"none of the last {self.unread} bytes made a good packet: the line is too noisy, "
                f"or the two ends differ in speed or parity ({PARITY_ADVICE})"
            )
        return f"the {self._context.system.other.label} has gone silent"

    @property
    def _why_stuck(self) -> str:
        return ONE_WAY if self.one_way else HOPELESS

    def watch_silence(self, now: float, heard: float, patience: float) -> None:
        stalled = now >= heard + patience
        if stalled != self.stalled:
            self.stalled, self._recovered = stalled, now
            text = f"{self.diagnosis(now)}; waiting" if stalled else "the line is back"
            self._context.events.append(Health(not stalled, text))

    def watch_progress(self, carrier: ExtendedCarrier, now: float, patience: float) -> str | None:
        """Signals may get through where no data does. Return why the session must end, if so."""
        if carrier.fault:
            return f"the other side broke the protocol: {carrier.fault}"
        options = self._context.options
        first_wait = options.attach_timeout + options.wire_time(SURVEY_BYTES)
        if not carrier.proven and now - carrier.waiting_since > first_wait:
            return self.diagnosis(now) if self.stalled else self._why_stuck
        stuck = now - max(carrier.waiting_since, self._recovered) > STUCK_STALLS * patience
        if not self.stalled and stuck != self._stuck:
            self._stuck = stuck
            text = self._why_stuck if stuck else "data gets through again"
            self._context.events.append(Health(not stuck, text))
        return None
