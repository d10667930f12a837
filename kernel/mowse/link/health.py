"""Watching whether a session's line works, and saying why it does not."""

from __future__ import annotations

from ..base.events import Health
from .carrier import Context
from .extended import ExtendedCarrier

STUCK_STALLS = 4  # data that waits this many times as long is worth a warning
SURVEY_BYTES = 3000  # every round of a path test
STRAY_BYTES = 16  # plugging a cable in can make this many
HOPELESS = "no data gets through: the line is too noisy, or drops or rewrites too much"
PARITY_ADVICE = "a 7E1 end needs --data-bits 7 --parity even"


class HealthWatch:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.stalled = self._stuck = False
        self._recovered = 0.0
        self._bytes_when_heard = 0

    def heard(self) -> None:
        self._bytes_when_heard = self._context.meters["bytes_received"]

    def session_ended(self) -> None:
        self.stalled = self._stuck = False

    @property
    def unread(self) -> int:
        """How many bytes have come since the peer was last understood."""
        return self._context.meters["bytes_received"] - self._bytes_when_heard

    @property
    def diagnosis(self) -> str:
        if self.unread > STRAY_BYTES:
            return (
                f"none of the last {self.unread} bytes made a good packet: the line is too noisy, "
                f"or the two ends differ in speed or parity ({PARITY_ADVICE})"
            )
        return f"the {self._context.system.other.label} has gone silent"

    def watch_silence(self, now: float, heard: float, patience: float) -> None:
        stalled = now >= heard + patience
        if stalled != self.stalled:
            self.stalled, self._recovered = stalled, now
            text = f"{self.diagnosis}; waiting" if stalled else "the line is back"
            self._context.events.append(Health(not stalled, text))

    def watch_progress(self, carrier: ExtendedCarrier, now: float, patience: float) -> str | None:
        """Signals may get through where no data does. Return why the session must end, if so."""
        if carrier.fault:
            return f"the other side broke the protocol: {carrier.fault}"
        options = self._context.options
        first_wait = options.attach_timeout + options.wire_time(SURVEY_BYTES)
        if not carrier.proven and now - carrier.waiting_since > first_wait:
            return HOPELESS
        stuck = now - max(carrier.waiting_since, self._recovered) > STUCK_STALLS * patience
        if not self.stalled and stuck != self._stuck:
            self._stuck = stuck
            text = HOPELESS if stuck else "data gets through again"
            self._context.events.append(Health(not stuck, text))
        return None
