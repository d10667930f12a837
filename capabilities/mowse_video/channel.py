"""The interface that ws_tty_, dsa_tty_ and a local tty share."""

from __future__ import annotations

import asyncio
import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable
from enum import Enum, IntEnum, IntFlag
from typing import Any, ClassVar, NamedTuple

from mowse import MowseError, OrderRefused, PeerError, ReadExtras

CONTROLS = bytes(range(32)) + b"\x7f"
_indexes = itertools.count(1)


class ChannelState(IntEnum):
    UNKNOWN = 0  # never attached
    IGNORED = 1  # detached, or hung up for good
    LISTENING = 2  # waiting for a terminal
    DIALED = 5


State = ChannelState  # the name in 0.1.0


class Reset(IntFlag):
    READ = 1
    WRITE = 2
    BOTH = 3


class Wakeup(Enum):
    INPUT = "input"
    QUIT = "quit"
    HANGUP = "hangup"
    RESIZE = "resize"


class NoIoPermission(PeerError):
    """No terminal is connected, or the channel is not attached."""


class ImproperDataFormat(PeerError):
    """The terminal's messages came out of sequence. Their text is kept for the next read."""


class BadArgument(MowseError):
    """A count is negative, a string is too long, or an order's arguments are wrong."""


class UndefinedOrder(OrderRefused):
    """This kind of channel has no such order."""


class Echoed(NamedTuple):
    """The first `echoed` bytes of `text` are on the screen already."""

    text: bytes
    echoed: int


class Marked(NamedTuple):
    """`before` bytes of `text` were typed before the marked write. None: no mark is here."""

    text: bytes
    before: int | None


class Channel(ABC):
    """A cancelled read loses nothing. One task reads at a time."""

    network: ClassVar[str]

    def __init__(self, name: str) -> None:
        self.name, self.state = name, ChannelState.UNKNOWN
        self.size = (24, 80)
        """Rows and columns, if the terminal has said."""
        self._index = next(_indexes)
        self._wakeup: Callable[[Wakeup], None] | None = None
        self._changed = asyncio.Event()
        self._runs: deque[Echoed] = deque()
        self._unread = self._resets = 0
        self._mark: int | None = None
        self._fault = ""
        self._break_table = b""
        self._printer_on = True
        self._tables: dict[str, Any] = {}

    # The entries

    @abstractmethod
    async def attach(self, event: Callable[[Wakeup], None] | None = None) -> None:
        """Take over the terminal, waiting until it is ready."""

    @abstractmethod
    async def detach(self, disconnect: bool = False) -> None:
        """Give the terminal back. `disconnect` also ends a DSA session."""

    def event(self, event: Callable[[Wakeup], None] | None) -> None:
        """Choose the function that is told of input, a break, a hangup or a new size."""
        self._wakeup = event

    def index(self) -> int:
        """The channel's number in this process."""
        self._need_terminal()
        return self._index

    def abort(self, reset: int = Reset.BOTH) -> None:
        """Drop unread input, unsent output, or both."""
        self._need_terminal()
        if reset not in (Reset.READ, Reset.WRITE, Reset.BOTH):
            raise BadArgument(f"abort takes 1 (read), 2 (write) or 3 (both), not {reset!r}")
        if reset & Reset.WRITE:
            self._resets += 1  # a write that is waiting gives up
            self._reset_write()
        if reset & Reset.READ:
            self._reset_read()
            self._take(self._unread)

    async def order(self, name: str, *args: Any) -> Any:
        """Carry out a control order. docs/video.md lists them."""
        self._need_terminal()
        try:
            result = self._find_order(name)(*args)
        except (TypeError, ValueError, AttributeError) as error:
            raise BadArgument(f"wrong arguments for the order {name}: {error}") from None
        return await result if isinstance(result, Awaitable) else result

    async def read(self, count: int) -> bytes:
        """Wait for keys, unechoed."""
        if self._wants(count):
            await self._fill(lambda: self._ask_unechoed(count))
        return self._take(count)

    async def read_echoed(
        self, count: int, screen_left: int, editing: ReadExtras | None = None
    ) -> Echoed:
        """Have keys echoed until a break character, `count` or `screen_left`, and return them.

        Keys that have already come unechoed are returned first. With `screen_left` 0, echo stops
        and nothing is waited for. A terminal that can will apply `editing` by itself.
        """
        if not self._wants(count):
            return Echoed(b"", 0)
        if screen_left <= 0:
            self.stop_echo()
            await self._settle()
        elif self._printer_on:
            await self._fill(lambda: self._ask_echoed(min(count, screen_left), editing))
        else:
            return await self.read_unechoed(count)
        return self._take_run(count)

    async def read_with_mark(self, count: int, never_block: bool = False) -> Marked:
        """`read`, and say where in the text the mark of `write_whole_string` falls."""
        self._wants(count)
        if never_block and not self._unread:
            self._ask_now(count)
        await self._settle()
        if count and not never_block:
            await self._fill(lambda: self._ask_unechoed(count))
        mark, text = self._mark, self._take(count)
        if mark is None or mark > len(text):
            return Marked(text, None)
        self._mark = None
        return Marked(text, mark)

    async def write(self, data: bytes) -> int:
        """Show text, waiting while the line is behind. It removes the mark."""
        self._need_terminal()
        self._set_mark(False)
        await self._send(data)
        return len(data)

    async def write_whole_string(self, data: bytes, mark: bool = False) -> int:
        """`write`, with nothing else in between. `mark` sets apart what was typed before."""
        self._need_terminal()
        self._set_mark(mark)
        await self._send(data, whole=True)
        return len(data)

    # Beyond the papers

    @abstractmethod
    def stop_echo(self) -> None:
        """End an echoed read, ahead of anything written after this."""

    async def read_unechoed(self, count: int) -> Echoed:
        """`read`, which also says what an earlier, unfinished `read_echoed` has shown."""
        if self._wants(count):
            await self._fill(lambda: self._ask_unechoed(count))
        return self._take_run(count)

    def give_back(self, keys: bytes, echoed: bool = False) -> None:
        """Put keys in front of the unread input."""
        if keys:
            self._runs.appendleft(Echoed(keys, len(keys) if echoed else 0))
            self._unread += len(keys)
            self._changed.set()

    async def wait_dialed(self) -> bool:
        """Wait for a terminal that has gone to return. False means that none can."""
        while self.state is ChannelState.LISTENING:
            await self._next_change()
        return self.state is ChannelState.DIALED

    # What a back end adds

    @abstractmethod
    def _find_order(self, name: str) -> Callable[..., Any]: ...

    @abstractmethod
    def _ask_echoed(self, count: int, editing: ReadExtras | None) -> None:
        """See that an echoed read is under way, or will be when called again after a change."""

    @abstractmethod
    def _ask_unechoed(self, count: int) -> None: ...

    @abstractmethod
    def _ask_now(self, count: int) -> None:
        """Fetch what has been typed, for `_settle` to wait for."""

    @abstractmethod
    async def _settle(self) -> None: ...

    @abstractmethod
    def _set_mark(self, wanted: bool) -> None: ...

    @abstractmethod
    async def _send(self, data: bytes, whole: bool = False) -> None: ...

    @abstractmethod
    def _reset_read(self) -> None: ...

    @abstractmethod
    def _reset_write(self) -> None: ...

    # What it can use

    def _arrived(self, text: bytes, echoed: int = 0) -> None:
        if text and not echoed and self._runs and not self._runs[-1].echoed:
            self._runs[-1] = Echoed(self._runs[-1].text + text, 0)
        elif text:
            self._runs.append(Echoed(text, echoed))
        self._unread += len(text)
        self._signal(Wakeup.INPUT if text else None)

    def _signal(self, wakeup: Wakeup | None = None) -> None:
        self._changed.set()
        if wakeup and self._wakeup:
            self._wakeup(wakeup)

    def _take(self, count: int) -> bytes:
        text = bytearray()
        while self._runs and len(text) < count:
            run, size = self._runs.popleft(), count - len(text)
            text += run.text[:size]
            if len(run.text) > size:
                self._runs.appendleft(Echoed(run.text[size:], max(0, run.echoed - size)))
        self._unread -= len(text)
        self._mark = self._mark and max(0, self._mark - len(text))
        self._changed.set()
        return bytes(text)

    def _take_run(self, count: int) -> Echoed:
        run = self._runs[0] if self._runs else Echoed(b"", 0)
        text = self._take(min(count, len(run.text)))
        return Echoed(text, min(run.echoed, len(text)))

    def _need_terminal(self) -> None:
        if self.state is not ChannelState.DIALED:
            raise NoIoPermission(f"no terminal is connected to the channel {self.name}")

    def _wants(self, count: int) -> bool:
        if not self._unread:  # what came before a hangup can still be read
            self._need_terminal()
        if count < 0:
            raise BadArgument(f"cannot read {count} characters")
        return count > 0

    async def _fill(self, ask: Callable[[], None]) -> None:
        while self._fault or not self._unread:
            if fault := self._fault:
                self._fault = ""
                raise ImproperDataFormat(f"the terminal sent a bad control message: {fault}")
            self._need_terminal()
            ask()
            if not self._unread:
                await self._next_change()

    async def _next_change(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    def _common_order(self, name: str) -> Callable[..., Any] | None:
        """A channel is raw, so conversion and special tables are only kept for the caller."""
        verb, _, table = name.partition("_")
        if table in ("input_conversion", "output_conversion", "special", "terminal_data"):
            if verb == "set":
                return lambda value: self._tables.update({table: value})
            return (lambda: self._tables.get(table)) if verb == "get" else None
        return getattr(self, f"_order_{name}", None)

    def _order_resetread(self) -> None:
        self.abort(Reset.READ)

    def _order_resetwrite(self) -> None:
        self.abort(Reset.WRITE)

    def _order_abort(self) -> None:
        self.abort()

    def _order_read_status(self) -> bool:
        return self._unread > 0

    def _order_get_event_channel(self) -> Callable[[Wakeup], None] | None:
        return self._wakeup

    def _order_start(self) -> None:
        """Repeat a wakeup that the caller may have missed."""
        self._signal(Wakeup.INPUT if self._unread else None)

    def _order_set_echo_break_table(self, characters: bytes) -> None:
        """Controls always break, and the 1987 terminal has room only for printable ASCII."""
        self._break_table = bytes(byte for byte in range(32, 127) if byte in characters)

    def _order_printer_on(self) -> None:
        self._printer_on = True

    def _order_printer_off(self) -> None:
        self._printer_on = False
        self.stop_echo()
