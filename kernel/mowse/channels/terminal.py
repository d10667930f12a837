"""The foreground channel: terminal text and controls, in order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from enum import IntEnum

from ..base.errors import BufferOverflow
from ..base.messages import Address, System
from ..core.router import Router
from ..core.scheduler import Runner, Watchers
from ..link import FOREGROUND, Link
from .modes import Modes

INPUT_LIMIT = 4096  # unread bytes at which the other side is held back: a tty's longest line
OUTPUT_LIMIT = 4 << 20
TAG_SIZE = 2  # the address that a notice, a query or a status begins with
TAGGED_LIMIT = 256 << 10  # notices are dropped beyond this backlog


class Foreground(IntEnum):
    """The first byte of a foreground payload."""

    CONTROL = 33
    BREAK_DONE = 34
    TEXT = 35
    NOTICE = 37
    QUERY = 38
    STATUS_REPLY = 57


TAGGED = (Foreground.NOTICE, Foreground.QUERY, Foreground.STATUS_REPLY)
OnTagged = Callable[[Foreground, Address, bytes], None]


class TerminalReader:
    """Takes what arrives on the foreground channel. Override what you need."""

    def on_text(self, data: bytes) -> None:
        """Output on the workstation; keys on the host."""

    def on_control(self, control: bytes) -> bool:
        """A control message, name first. Return False to pass it to the reader beneath."""
        return False

    def on_break(self) -> None:
        """On the host, the user asked for a break. On the workstation, the host has obeyed."""


class Terminal:
    """Input goes to the newest reader; with none, it waits for `get_chars` and `get_line`."""

    def __init__(self, link: Link, runner: Runner, router: Router, on_tagged: OnTagged) -> None:
        self._link, self._runner, self._router, self._on_tagged = link, runner, router, on_tagged
        self._readers: list[TerminalReader] = []
        self._input = bytearray()
        self._output: deque[bytes] = deque()
        self._queued = 0
        self._paused = False
        self._changed = Watchers(runner)
        self.current_modes = Modes()
        self.quit_enabled = True
        self.watchers: list[Callable[[bytes], None]] = []
        """Each is shown all the text that arrives, whoever reads it."""

    # Reading

    def push_reader(self, reader: TerminalReader) -> None:
        self._readers.append(reader)
        if waiting := self.get_chars(len(self._input)):
            reader.on_text(waiting)

    def remove_reader(self, reader: TerminalReader) -> None:
        if reader in self._readers:
            self._readers.remove(reader)

    def pause_reading(self, paused: bool = True) -> None:
        """While paused, the other side is held back. Background traffic goes on."""
        self._paused = paused
        self._runner.wake()

    @property
    def wants_input(self) -> bool:
        return not self._paused and len(self._input) < INPUT_LIMIT

    @property
    def unread(self) -> int:
        return len(self._input)

    def get_chars(self, limit: int = INPUT_LIMIT) -> bytes:
        """Return what has come, up to `limit`, without waiting."""
        data = bytes(self._input[:limit])
        del self._input[:limit]
        self._runner.wake()
        return data

    def get_line(self, limit: int = INPUT_LIMIT) -> bytes:
        """Return a whole line, or `limit` bytes of a longer one, or b"" if neither is there."""
        return self.get_chars(self._line_length(limit))

    async def read_chars(self, limit: int = INPUT_LIMIT) -> bytes:
        """`get_chars`, waiting for at least one byte. Raises NotAttached if the link ends."""
        await self._changed.until(lambda: self._input or self._need_link())
        return self.get_chars(limit)

    async def read_line(self, limit: int = INPUT_LIMIT) -> bytes:
        """`get_line`, waiting for the line's end."""
        await self._changed.until(lambda: self._line_length(limit) or self._need_link())
        return self.get_line(limit)

    def _line_length(self, limit: int) -> int:
        limit = min(limit, INPUT_LIMIT)
        end = self._input.find(b"\n", 0, limit) + 1
        return end or (limit if len(self._input) >= limit else 0)

    # Writing

    @property
    def unsent(self) -> int:
        return self._queued

    @property
    def room(self) -> int:
        """How much to write now so that little is ever queued ahead of an interrupt."""
        return max(0, self._link.room(FOREGROUND) - 1 - self._queued)

    def put_chars(self, data: bytes) -> None:
        """Queue text without waiting. A writer that can flood should `await drain()` first."""
        self._queue(Foreground.TEXT, b"", data)

    def send_control(self, control: bytes) -> None:
        """Send a control message, name first, in order with the text."""
        self._queue(Foreground.CONTROL, b"", control)

    def send_modes(self) -> None:
        if self._router.system is System.HOST and self._link.up:
            self.send_control(self.current_modes.encode())

    def send_tagged(self, minor: Foreground, source: Address, text: bytes) -> None:
        if minor is not Foreground.NOTICE:  # a query or a status must stay one message
            text = text[: self._link.max_payload - 1 - TAG_SIZE]
        if self._queued < TAGGED_LIMIT:
            self._queue(minor, bytes(source), text or b" ")

    def send_break(self) -> None:
        """Interrupt the host, overtaking whatever is queued."""
        self._need_link()
        self._link.send_break()
        self._runner.wake()

    async def drain(self) -> None:
        """Wait until there is `room`."""
        await self._changed.until(lambda: self._need_link() or self.room)

    def discard_output(self) -> None:
        """Drop the text that the link has not taken yet."""
        self._output = deque(item for item in self._output if item[0] != Foreground.TEXT)
        self._queued = sum(map(len, self._output))

    def _need_link(self) -> bool:
        self._router.need_route(self._router.system.other)
        return False

    def _queue(self, minor: Foreground, tag: bytes, data: bytes) -> None:
        if not self._link.up:
            self._need_link()
        if self._queued + len(data) > OUTPUT_LIMIT:
            raise BufferOverflow("too much terminal text is waiting for the line: await drain()")
        head = bytes([minor]) + tag
        size = self._link.max_payload - len(head)
        if minor is Foreground.TEXT:
            size = min(size, INPUT_LIMIT)
            last = self._output[-1] if self._output else b""
            if last[:1] == head and len(last) <= size:
                self._queued -= len(self._output.pop())
                data = last[1:] + data
        for at in range(0, len(data), size):
            self._output.append(head + data[at : at + size])
            self._queued += len(self._output[-1])
        self._runner.wake()

    # For the kernel

    def pump(self) -> None:
        while self._output and self._link.room(FOREGROUND) > 0:
            self._queued -= len(self._output[0])
            self._link.send(FOREGROUND, self._output.popleft())
        if self.room:
            self._changed.notify()

    def clear(self) -> None:
        self._output.clear()
        self._queued = 0
        self.current_modes = Modes()
        self._changed.notify()

    def interrupted(self) -> None:
        """The host's answer to a break. WSTERM hides all output until BREAK_DONE comes."""
        self.discard_output()
        self._queue(Foreground.BREAK_DONE, b"", b"BRK\0\0")
        if self.quit_enabled:
            self._input.clear()
            if self._readers:
                self._readers[-1].on_break()

    def receive(self, payload: bytes) -> None:
        minor, data = payload[0], payload[1:]
        workstation = self._router.system is System.WORKSTATION
        if not data:
            return
        if minor == Foreground.CONTROL:
            if not any(reader.on_control(data) for reader in self._readers[::-1]):
                self._router.meters["unhandled_controls"] += 1
        elif workstation and minor == Foreground.BREAK_DONE:
            if self._readers:
                self._readers[-1].on_break()
        elif workstation and minor in TAGGED:
            if len(data) < TAG_SIZE:
                self._router.meters["malformed_messages"] += 1
                return
            source = Address(System.HOST, data[1])  # never our own, whatever the host claims
            self._on_tagged(Foreground(minor), source, data[TAG_SIZE:])
        else:
            self._text_arrived(data)

    def _text_arrived(self, data: bytes) -> None:
        for watcher in self.watchers:
            watcher(data)
        if self._readers:
            self._readers[-1].on_text(data)
        else:
            self._input += data
            self._changed.notify()
