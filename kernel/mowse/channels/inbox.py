"""Takes from the link only what has somewhere to go, which is what holds the other side back."""

from __future__ import annotations

from collections.abc import Callable

from ..base.messages import Message, Minor
from ..core.router import Router
from ..core.scheduler import Scheduler
from ..link import BACKGROUND, FOREGROUND, Link
from .background import Background
from .multiplexer import Multiplexer
from .terminal import Terminal

READ_AHEAD = 64  # payloads taken from a channel in one turn
READ_BYTES = 2 << 20  # bytes taken in one turn, and the most that messages waiting may cost
MESSAGE_COST = READ_BYTES // (4 * READ_AHEAD)  # so that at most four turns' messages wait


class Inbox:
    """Payloads go to their channels. Whole messages come back, and wait for the scheduler."""

    def __init__(
        self,
        link: Link,
        scheduler: Scheduler,
        router: Router,
        terminal: Callable[[], Terminal],
        background: Background,
        streams: Multiplexer,
        deliver: Callable[[Message, bool], None],
    ) -> None:
        self._link, self._scheduler, self._router = link, scheduler, router
        self._terminal, self._background, self._streams = terminal, background, streams
        self._deliver, self._wake = deliver, scheduler.runner.wake
        self._undelivered = 0  # the cost of the messages read and not yet handled

    def read(self, now: float) -> None:
        budget = READ_BYTES
        for channel in self._link.readable():
            for _ in range(READ_AHEAD):
                if not self._wants(channel) or (payload := self._link.read(channel)) is None:
                    break
                if channel == FOREGROUND:
                    self._terminal().receive(payload)
                elif channel == BACKGROUND:
                    self._take(self._background.receive, payload, now)
                else:
                    self._take(self._streams.receive, payload)
                if (budget := budget - len(payload)) < 0:
                    self._wake()
                    break
            else:
                self._wake()

    def arrived(self, message: Message, overflowed: bool) -> None:
        router = self._router
        session, cost = router.session, len(message.data) + MESSAGE_COST
        self._undelivered += cost

        def deliver() -> None:
            self._undelivered -= cost
            self._wake()
            if session != router.session:
                return
            if message.minor == Minor.STREAM and router.native:
                self._take(self._streams.receive, message.data)
                return
            if router.tap:
                router.tap(message)
            self._deliver(message, overflowed)

        self._scheduler.soon(deliver)

    def _wants(self, channel: int) -> bool:
        if channel == BACKGROUND:
            return self._undelivered < READ_BYTES
        return self._router.attached and (channel != FOREGROUND or self._terminal().wants_input)

    def _take(self, receive: Callable[..., None], *args: object) -> None:
        try:
            receive(*args)
        except (ValueError, IndexError):
            self._router.meters["malformed_messages"] += 1
