"""The emulator's way out to the line."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable

from mowse import Kernel, NotAttached

from .conversion import as_sent, transcoder
from .keyboard import QUEUE_LIMIT
from .settings import Settings
from .timers import Timers

COMPLAINT_PAUSE = 1.0


class LinePort:
    """`send_plain` takes text for the plain console, or returns False if a host is attached."""

    def __init__(
        self,
        kernel: Kernel,
        settings: Settings,
        record: Callable[[bytes], None],
        say: Callable[[str], None],
        send_plain: Callable[[bytes], bool],
        send_break: Callable[[], None],
    ) -> None:
        self._terminal, self._record, self._say = kernel.terminal, record, say
        self._send_plain, self._send_break = send_plain, send_break
        self._settings, self._encode = settings, transcoder("utf-8", settings.charset)
        self._timers = Timers(lambda: None)
        self.counts: Counter[str] = Counter(terminal_bytes_in=0, terminal_bytes_out=0)

    def send_text(self, data: bytes) -> None:
        data = self._encode(data)
        self._send(data, as_sent(data, self._settings))

    def send_bytes(self, data: bytes) -> None:
        """With no conversion."""
        self._send(data, data)

    def _send(self, data: bytes, for_console: bytes) -> None:
        self.counts["terminal_bytes_out"] += len(data)
        if not self._send_plain(for_console):
            with contextlib.suppress(NotAttached):
                self._terminal.put_chars(data)

    def send_control(self, control: bytes) -> None:
        if self._terminal.unsent < QUEUE_LIMIT:  # else the host asks, but never takes the answers
            with contextlib.suppress(NotAttached):
                self._terminal.send_control(control)

    def send_break(self) -> None:
        self._send_break()

    def record(self, data: bytes) -> None:
        self._record(data)

    def complain(self, text: str) -> None:
        self.counts["bad_controls"] += 1
        if self._timers.start("complaint", COMPLAINT_PAUSE):
            self._say(f"ignored a control message from the host: {text}")
