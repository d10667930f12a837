"""Background messages and queries, which always end at the workstation's user."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING

from ..base.errors import NoMessage, NotAttached
from ..base.events import Notice
from ..base.messages import HEADER, MOWSE_MAJOR, Address, Message, Minor, System, as_bytes
from ..base.text import printable
from .terminal import Foreground

if TYPE_CHECKING:
    from ..kernel import Kernel

KEPT = 200
BURST, PER_SECOND = 200.0, 20.0  # how many of the other side's notices are shown


class Notices:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._waiting: deque[Notice] = deque(maxlen=KEPT)
        self._allowance, self._counted = BURST, 0.0

    def put(self, source: Address, text: str, *, query: bool = False) -> None:
        kernel = self._kernel
        if kernel.system is System.HOST and kernel.link.up:
            minor = Foreground.QUERY if query else Foreground.NOTICE
            kernel.terminal.send_tagged(minor, source, as_bytes(text)[:2000])
        elif kernel.system is System.HOST and query:
            raise NotAttached("there is no workstation to ask")
        else:
            self._show(Notice(printable(text), source, query))

    def arrived(self, source: Address, data: bytes, query: bool) -> None:
        now = self._kernel.scheduler.now
        self._allowance = min(BURST, self._allowance + (now - self._counted) * PER_SECOND)
        self._counted = now
        if self._allowance < 1:
            self._kernel.meters["dropped_notices"] += 1
        else:
            self._allowance -= 1
            self._show(Notice(printable(data), source, query))

    def _show(self, notice: Notice) -> None:
        self._waiting.append(notice)
        self._kernel.emit(notice)

    def get_background_message(self) -> Notice:
        """The oldest of the last 200 notices that has not been fetched this way."""
        if not self._waiting:
            raise NoMessage("no background message is waiting")
        return self._waiting.popleft()

    def send_query_reply(self, asker: Address, text: str) -> None:
        kernel, data = self._kernel, as_bytes(text)
        if asker.system != kernel.system and not kernel.native:
            data = data[: kernel.link.max_payload - HEADER]
        kernel.tell(Message(asker, Minor.QUERY_REPLY, Address(kernel.system, MOWSE_MAJOR), data))
