"""The log, which WSTERM calls the audit file."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections.abc import Callable
from datetime import datetime

from mowse import ConsoleText, Event, MowseError, Notice, TerminalReader, common_start
from mowse_runtime import Node, open_binary

from .conversion import LINES, transcoder
from .plain_text import PlainText
from .settings import Settings

USUAL_FILE = "wsterm.log"


def _now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


class Audit:
    def __init__(self, settings: Settings, failed: Callable[[str], None]) -> None:
        self.path = os.path.expanduser(settings.log or USUAL_FILE)
        self._settings, self._failed = settings, failed
        self._fd: int | None = None
        self._plain, self._decode = PlainText(), transcoder(settings.charset, "utf-8")
        self._editable = b""  # the end of a plain log, which the console may yet change
        self._size = 0  # of the file, when we last wrote to it
        self._in_line = False

    @property
    def on(self) -> bool:
        return self._fd is not None

    def start(self) -> None:
        try:
            self._fd = open_binary(self.path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        except OSError as error:
            raise MowseError(
                f"cannot write the log {self.path} ({error.strerror}): give --log another file"
            ) from None
        self.note(f"==== mowse log begins {_now()}")

    def stop(self) -> None:
        self.note(f"==== mowse log ends {_now()}")
        self._close()

    def note(self, text: str) -> None:
        """Add a line of our own."""
        if self._editable:
            self._record_plain(b"", erase=True)
        self._plain.end_line()
        self._editable = b""
        self._write((b"\n" if self._in_line else b"") + text.encode(errors="replace") + b"\n")

    def record(self, data: bytes) -> None:
        if self.on and self._settings.log_plain:
            self._record_plain(self._decode(data), erase=False)
        else:
            self._write(data)

    def _record_plain(self, data: bytes, erase: bool) -> None:
        """A line is written as it comes, so that a prompt shows, and again if it is edited."""
        settled, under_way = self._plain.feed(data)
        text, written = settled + under_way, self._editable
        if written.startswith(text) and not erase:
            return  # wait for what replaces it: `tail -f` starts over when a file shrinks
        kept = len(common_start(written, text))
        if kept < len(written) and not self._take_back(len(written) - kept):
            text, kept = b"\n" + text, 0
        self._write(text[kept:])
        self._editable = under_way

    def _take_back(self, count: int) -> bool:
        """That cannot be done in a pipe, or once another program has added to the file."""
        with contextlib.suppress(OSError):
            if self._fd is not None and os.fstat(self._fd).st_size == self._size:
                os.ftruncate(self._fd, self._size - count)
                self._size -= count
                return True
        return False

    def _write(self, data: bytes) -> None:
        if self._fd is None or not data:
            return
        in_line, self._in_line = self._in_line, not data.endswith(b"\n")
        if self._settings.timestamps:
            stamp = f"[{_now()}] ".encode()
            data = (b"" if in_line else stamp) + stamp.join(LINES.findall(data))
        try:
            while data:
                data = data[os.write(self._fd, data) :]
            if self._settings.log_plain:
                self._size = os.fstat(self._fd).st_size
        except OSError as error:
            self._close()
            self._failed(f"the log {self.path} has stopped: {error.strerror}")

    def _close(self) -> None:
        fd, self._fd, self._in_line = self._fd, None, False
        if fd is not None:
            os.close(fd)


class _Recorder(TerminalReader):
    def __init__(self, audit: Audit) -> None:
        self._audit = audit

    def on_text(self, data: bytes) -> None:
        self._audit.record(data)

    def on_event(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self._audit.record(event.data)
        elif isinstance(event, Notice):
            self._audit.note(f"==BG==> {event.text}")


async def run(node: Node) -> None:
    """A front end that only keeps the log, for a workstation without a terminal."""
    settings = node.settings(Settings)
    node.typing_delays = (settings.char_delay / 1000, settings.line_delay / 1000)
    audit = Audit(settings, node.warn)
    recorder = _Recorder(audit)
    node.kernel.terminal.push_reader(recorder)
    node.subscribe(recorder.on_event)
    if settings.log:
        audit.start()
    try:
        await asyncio.Event().wait()
    finally:
        audit.stop()
