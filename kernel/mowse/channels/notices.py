"""Notices and queries for the workstation's user, and the answers to status requests."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable

from ..base.errors import NoMessage, NotAttached
from ..base.events import Notice
from ..base.messages import HEADER, Address, Message, Minor, System, as_bytes
from ..base.text import printable
from ..core.replies import Replies
from ..core.router import Router
from ..core.scheduler import Scheduler
from ..link import Link
from .terminal import Foreground

KEPT = 200  # notices that wait for `get_background_message`
MAX_TEXT = 2000  # bytes; `printable` would show no more
BURST, PER_SECOND = 200.0, 20.0  # how many of the other side's notices are shown


class Notices:
    """From the host they travel on the foreground channel, tagged with their source."""

    def __init__(
        self,
        link: Link,
        scheduler: Scheduler,
        router: Router,
        replies: Replies,
        send_tagged: Callable[[Foreground, Address, bytes], None],
        emit: Callable[[Notice], None],
    ) -> None:
        self._link, self._scheduler, self._router, self._replies = link, scheduler, router, replies
        self._send_tagged, self._emit = send_tagged, emit
        self._on_host = router.system is System.HOST
        self._waiting: deque[Notice] = deque(maxlen=KEPT)
        self._allowance, self._counted = BURST, 0.0

    def put(self, source: Address, text: str, *, query: bool = False) -> None:
        if self._on_host and self._link.up:
            minor = Foreground.QUERY if query else Foreground.NOTICE
            self._send_tagged(minor, source, as_bytes(text)[:MAX_TEXT])
        elif self._on_host and query:
            raise NotAttached("there is no workstation to ask")
        else:
            self._show(Notice(printable(text), source, query))

    def put_status(self, source: Address, requester: Address, status: str) -> None:
        if self._on_host and requester.system is System.WORKSTATION:
            with contextlib.suppress(NotAttached):
                self._send_tagged(Foreground.STATUS_REPLY, source, as_bytes(status))
        elif requester.system == self._router.system or self._link.native:
            self._router.tell(Message(requester, Minor.STATUS_REPLY, source, as_bytes(status)))

    def on_tagged(self, minor: Foreground, source: Address, data: bytes) -> None:
        if minor is Foreground.STATUS_REPLY:
            self._replies.settle(Message(self._router.mowse, Minor.STATUS_REPLY, source, data))
        else:
            self.arrived(source, data, minor is Foreground.QUERY)

    def arrived(self, source: Address, data: bytes, query: bool) -> None:
        now = self._scheduler.now
        self._allowance = min(BURST, self._allowance + (now - self._counted) * PER_SECOND)
        self._counted = now
        if self._allowance < 1:
            self._router.meters["dropped_notices"] += 1
        else:
            self._allowance -= 1
            self._show(Notice(printable(data), source, query))

    def _show(self, notice: Notice) -> None:
        self._waiting.append(notice)
        self._emit(notice)

    def get_background_message(self) -> Notice:
        """The oldest of the last 200 notices that has not been fetched this way."""
        if not self._waiting:
            raise NoMessage("no background message is waiting")
        return self._waiting.popleft()

    def send_query_reply(self, asker: Address, text: str) -> None:
        data = as_bytes(text)
        if asker.system != self._router.system and not self._link.native:
            data = data[: self._link.max_payload - HEADER]
        self._router.tell(Message(asker, Minor.QUERY_REPLY, self._router.mowse, data))
