"""Channels whose terminal only sends and shows bytes, so that echo is done at this end."""

from __future__ import annotations

import asyncio
import contextlib
from abc import abstractmethod
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any

from attrs import evolve

from mowse import LineError, Modes, ReadExtras

from .channel import (
    CONTROLS,
    BadArgument,
    Channel,
    ChannelState,
    NoIoPermission,
    UndefinedOrder,
    Wakeup,
)

INPUT_LIMIT = 64 << 10
PIECE = 512
SAME = bytes(range(256))
IGNORED_ORDERS = frozenset(
    {
        *("accept_printer_off", "refuse_printer_off", "reset_more", "set_delay"),
        *("input_flow_control_chars", "output_flow_control_chars", "set_framing_chars"),
    }
)


class ByteTty(Channel):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._reader: asyncio.Task[None] | None = None
        self._writing = asyncio.Lock()
        self._echoed = bytearray()
        self._echo_left = 0
        self._quit_enabled, self._line_status_enabled = True, False
        self._modes = Modes()
        self._translations = {"input": SAME, "output": SAME}
        self._prompt, self._prompt_owed = b"", True
        self._answerback = ""
        self._meters: Counter[str] = Counter(bytes_in=0, bytes_out=0, bytes_echoed=0)

    @abstractmethod
    async def _receive(self) -> bytes:
        """Wait for keys. b"" means that the terminal has hung up."""

    @abstractmethod
    async def _transmit(self, data: bytes) -> None: ...

    @abstractmethod
    async def _close(self) -> None: ...

    @abstractmethod
    async def _order_interrupt(self) -> None:
        """Send a break."""

    def _dialed(self) -> None:
        self.state = ChannelState.DIALED
        self._reader = self._reader or asyncio.ensure_future(self._read_all())

    async def _hang_up(self) -> None:
        self.state = ChannelState.IGNORED
        reader, self._reader = self._reader, None
        if reader:
            reader.cancel()
            await self._close()
        self._signal()

    async def _read_all(self) -> None:
        with contextlib.suppress(NoIoPermission):
            while data := await self._receive():
                self._meters["bytes_in"] += len(data)
                if echo := self._sort(data.translate(self._translations["input"])):
                    self._meters["bytes_echoed"] += len(echo)
                    await self._send(echo)
                while self._unread > INPUT_LIMIT:
                    await self._next_change()
        self.stop_echo()
        self.state = ChannelState.IGNORED
        self._signal(Wakeup.HANGUP)

    def _sort(self, keys: bytes) -> bytes:
        """Keep the keys, waking the reader only when echo ends. Returns what to echo."""
        self._prompt_owed = keys.endswith((b"\r", b"\n"))
        breaks, room = CONTROLS + self._break_table, keys[: self._echo_left]
        size = next((at + 1 for at, key in enumerate(room) if key in breaks), len(room))
        taken, echo = keys[:size], keys[:size].rstrip(CONTROLS)
        self._echoed += taken
        self._echo_left -= size
        if taken and (taken[-1] in breaks or not self._echo_left):
            self.stop_echo()
        if keys[size:]:
            self._arrived(keys[size:])
        return echo

    def _quit(self) -> None:
        if self._quit_enabled and self.state is ChannelState.DIALED:
            self.abort()
            self._signal(Wakeup.QUIT)

    def stop_echo(self) -> None:
        text, self._echo_left = bytes(self._echoed), 0
        self._echoed.clear()
        if text:
            self._arrived(text, len(text.rstrip(CONTROLS)))

    def _ask_echoed(self, count: int, editing: ReadExtras | None) -> None:
        self._echo_left = count - len(self._echoed)
        if self._echo_left <= 0:
            self.stop_echo()

    def _ask_unechoed(self, count: int) -> None:
        self.stop_echo()

    _ask_now = _ask_unechoed

    async def _fill(self, ask: Callable[[], None]) -> None:
        if self._prompt and self._prompt_owed and not self._unread:
            self._prompt_owed = False
            await self._send(self._prompt)
        await super()._fill(ask)

    async def _settle(self) -> None:
        await asyncio.sleep(0)

    def _set_mark(self, wanted: bool) -> None:
        self._mark = self._unread + len(self._echoed) if wanted else None

    async def _send(self, data: bytes, whole: bool = False) -> None:
        data, resets = data.translate(self._translations["output"]), self._resets
        size = max(1, len(data)) if whole else PIECE
        try:
            for at in range(0, len(data), size):
                async with self._writing:
                    if resets != self._resets:
                        return
                    await self._transmit(data[at : at + size])
                    self._meters["bytes_out"] += len(data[at : at + size])
        except LineError as error:
            self.state = ChannelState.IGNORED
            raise NoIoPermission(f"{self.name} has hung up: {error}") from None

    def _reset_read(self) -> None:
        self._echo_left += len(self._echoed)
        self._echoed.clear()

    def _reset_write(self) -> None:
        """Nothing is queued here but the write that is under way."""

    # Orders

    def _find_order(self, name: str) -> Callable[..., Any]:
        if name in IGNORED_ORDERS:
            return lambda *_: None
        if found := self._common_order(name):
            return found
        raise UndefinedOrder(f"{self.name} has no control order {name!r}")

    def _order_get_echo_break_table(self) -> bytes:
        return self._break_table

    def _order_get_editing_chars(self) -> tuple[bytes, bytes]:
        return self._modes.erase, self._modes.kill

    def _order_set_editing_chars(self, erase: bytes, kill: bytes) -> None:
        if len(erase) != 1 or len(kill) != 1 or erase == kill:
            raise BadArgument("erase and kill must be one byte each, and different")
        self._modes = evolve(self._modes, erase=erase, kill=kill)

    def _order_get_input_translation(self) -> bytes:
        return self._translations["input"]

    def _order_get_output_translation(self) -> bytes:
        return self._translations["output"]

    def _order_set_input_translation(self, table: bytes) -> None:
        self._translations["input"] = SAME.translate(table)

    def _order_set_output_translation(self, table: bytes) -> None:
        self._translations["output"] = SAME.translate(table)

    def _order_get_line_status_enabled(self) -> bool:
        return self._line_status_enabled

    def _order_set_line_status_enabled(self, on: bool) -> None:
        self._line_status_enabled = bool(on)

    def _order_line_status(self) -> ChannelState | None:
        return self.state if self._line_status_enabled else None

    def _order_get_meters(self) -> dict[str, int]:
        return dict(self._meters)

    def _order_hangup(self) -> Awaitable[None]:
        return self._hang_up()

    def _order_modes(self, changes: str = "") -> str:
        before, self._modes = self._modes, self._modes.changed(changes.replace("force", ""))
        return str(before)

    def _order_line_length(self, length: int) -> None:
        self._order_modes(f"ll{length}")

    def _order_quit_enable(self) -> None:
        self._quit_enabled = True

    def _order_quit_disable(self) -> None:
        self._quit_enabled = False

    def _order_set_prompt(self, prompt: bytes) -> None:
        """It is shown when a read has to wait at the start of a line."""
        self._prompt = b"" + prompt

    def _order_store_id(self, answerback: str) -> None:
        self._answerback = answerback

    def _order_terminal_info(self) -> dict[str, str | int]:
        kind = self.network.upper()
        return {"terminal_type": kind, "baud": 0, "id": self._answerback, "line_type": self.network}

    def _order_write_status(self) -> bool:
        return self._writing.locked()
