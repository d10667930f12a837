"""ws_tty_: the channel whose terminal is WSTERM, across the link."""

from __future__ import annotations

import asyncio
import contextlib
import functools
from collections.abc import Callable
from typing import Any

from attrs import evolve

from mowse import (
    AlreadyActive,
    Attached,
    Control,
    ControlDecoder,
    Detached,
    Event,
    InputControl,
    Modes,
    NotAttached,
    ReadControl,
    ReadExtras,
    System,
    TerminalReader,
    Window,
)
from mowse_runtime import Node, within

from .channel import Channel, ChannelState, NoIoPermission, UndefinedOrder, Wakeup
from .ledger import Ledger

NAME = "mowse."
LONGEST_READ = 0xFFFF
INPUT_LIMIT = 4 << 20
EXIT_WAIT = 30.0
TEXT_MINOR = b"\x23"
PASSED_ON = frozenset(
    {
        *("abort", "debug_on", "debug_off", "flush_subchannel", "get_editing_chars"),
        *("get_event_channel", "get_foreign_terminal_data", "get_mowse_info"),
        *("get_output_conversion", "get_special", "get_terminal_emulator_state", "line_length"),
        *("put_to_sleep", "quit_disable", "quit_enable", "read_status", "resetread", "resetwrite"),
        *("send_local_message", "send_message", "set_editing_chars", "set_output_conversion"),
        *("set_special", "set_terminal_data", "set_term_type", "start", "store_id"),
        *("store_mowse_info", "terminal_info", "trace_on", "trace_off", "write_status"),
    }
)
SPECIAL = frozenset(("modes", "printer_off", "printer_on", "set_echo_break_table"))


class WsTty(Channel, TerminalReader):
    network = "mowse"

    def __init__(self, node: Node) -> None:
        super().__init__(NAME)
        self._node, self._kernel, self._terminal = node, node.kernel, node.kernel.terminal
        self._decoder, self._ledger = ControlDecoder(), Ledger()
        self._unsubscribe: Callable[[], None] | None = None
        self._modes_before = Modes()
        self._entries_owed = 0
        self._marking: ReadControl | None = None
        self._at_margin = self._leaving = False

    # Entering and leaving sync mode

    async def attach(self, event: Callable[[Wakeup], None] | None = None) -> None:
        if self._kernel.system is not System.HOST:
            raise NoIoPermission("video runs on the host: type this in the attached shell")
        if not self._emulator_present:
            raise NoIoPermission("no terminal is at the workstation: connect without --headless")
        if self._terminal.current_modes.sync or self._unsubscribe:
            raise AlreadyActive("the terminal is in video mode already")
        self.event(event)
        self._unsubscribe = self._node.subscribe(self._on_event)
        self._terminal.push_reader(self)
        try:
            self._enter()
            await self.wait_dialed()  # no time limit: 1987 answers only between lines
        except BaseException:
            self._leave()
            self._release()
            raise

    @property
    def _emulator_present(self) -> bool:
        return self._kernel.attached and self._terminal.control("get_terminal_emulator_state")

    def _enter(self) -> None:
        self.state, self._entries_owed = ChannelState.LISTENING, 1
        self._modes_before = self._terminal.current_modes
        self._terminal.current_modes = evolve(self._modes_before, sync=True)
        self._control(Control("ESM"))
        if not self._kernel.native:  # draw out the end of any read that was left open
            self._control(ReadControl(False, 1, block=False))
            self._control(Control("ESM"))
            self._entries_owed = 2

    def _entered(self) -> None:
        self.state = ChannelState.DIALED
        self._order_modes("^crecho,^lfecho")
        if self._break_table:
            self._control(Control("SBT", self._break_table))

    async def detach(self, disconnect: bool = False) -> None:
        """Keys that were never read go on to the shell."""
        if not self._unsubscribe:
            raise NoIoPermission(f"the channel {self.name} is not attached")
        try:
            if self.state is ChannelState.DIALED:
                self._leave()
                with contextlib.suppress(asyncio.TimeoutError):
                    await within(self._left(), EXIT_WAIT)
        finally:
            self._release()

    def _leave(self) -> None:
        if self._ledger.open and not self._kernel.native:  # it would leave the read open
            self._request(False, LONGEST_READ, block=False)
        self._leaving = True
        self._control(Control("XSM"))

    async def _left(self) -> None:
        while self.state is ChannelState.DIALED:
            await self._next_change()

    def _release(self) -> None:
        if not self._unsubscribe:
            return
        self._unsubscribe()
        self._terminal.remove_reader(self)
        self._terminal.set_modes(self._modes_before)
        self._unsubscribe, self.state, self._leaving = None, ChannelState.IGNORED, False
        self._ledger, self._marking = Ledger(), None
        if unread := self._take(self._unread):
            self._terminal.receive(TEXT_MINOR + unread)

    def _on_event(self, event: Event) -> None:
        if isinstance(event, Detached):
            self._decoder, self._ledger, self._marking = ControlDecoder(), Ledger(), None
            self.state = ChannelState.LISTENING if event.restarting else ChannelState.IGNORED
            self._signal(Wakeup.HANGUP)
        elif isinstance(event, Attached) and (self._emulator_present or not event.native):
            self._enter()

    # What the workstation sends

    def on_text(self, data: bytes) -> None:
        """Keys that were on their way as sync mode began. A 1987 terminal has echoed them."""
        self._keep(data, 0 if self._kernel.native else len(data))

    def on_break(self) -> None:
        self._take(self._unread)
        self._signal(Wakeup.QUIT)

    def on_control(self, control: bytes) -> bool:
        if not self._decoder.midway and (window := Window.decode(control)):
            self.size = (window.rows, window.columns)
            self._signal(Wakeup.RESIZE)
            return False  # the shell needs it too
        try:
            message = self._decoder.feed(control)
        except ValueError as error:
            self._fault = str(error)
        else:
            if isinstance(message, InputControl):
                self._input(message)
            elif message == Control("SME") and self._entries_owed:
                self._entries_owed -= 1
                if not self._entries_owed:
                    self._entered()
            elif message == Control("SMX") and self._leaving:
                self._release()
            elif message:
                self._fault = f"{control[:3].decode()} was not expected"
        self._signal()
        return True

    def _input(self, message: InputControl) -> None:
        reply = self._ledger.enter(message)
        self._fault = self._fault or (reply.fault if self.state is ChannelState.DIALED else "")
        # A 1987 terminal ends an echoed read at once if its cursor is at the margin.
        if reply.text or (reply.ended and reply.ended.echo and not self._ledger.open):
            self._at_margin = not (reply.text or self._kernel.native)
        self._keep(reply.text, reply.echoed)
        if reply.ended and reply.ended is self._marking:
            self._marking, self._mark = None, self._unread

    def _keep(self, text: bytes, echoed: int) -> None:
        if self._unread + len(text) > INPUT_LIMIT:
            self._fault = "far more input than was asked for"
        else:
            self._arrived(text, echoed)

    # Reading and writing

    def _control(self, control: Control | ReadControl) -> None:
        with contextlib.suppress(NotAttached):  # the detach follows
            self._terminal.send_control(control.encode())

    def _request(
        self, echo: bool, count: int, block: bool = True, editing: ReadExtras | None = None
    ) -> ReadControl:
        extras = (editing or ReadExtras()) if self._kernel.native else None
        count = LONGEST_READ if extras and not echo else max(1, min(count, LONGEST_READ))
        read = ReadControl(echo, count, block, extras)
        self._ledger.open.append(read)
        self._control(read)
        return read

    def _ask_echoed(self, count: int, editing: ReadExtras | None) -> None:
        if self._at_margin:
            self._ask_unechoed(count)
        elif self._ledger.streaming:  # its keys must be dealt with before any are echoed
            self._request(False, count, block=False)
        elif not self._ledger.open:
            self._request(True, count, editing=editing)
        elif self._ledger.open[-1].count > count:  # left by a caller who wanted more
            self.stop_echo()

    def _ask_unechoed(self, count: int) -> None:
        if not self._ledger.streaming:
            self._request(False, count)

    def _ask_now(self, count: int) -> None:
        self._request(False, count, block=False)

    def stop_echo(self) -> None:
        if self._ledger.echoing:
            self._ask_now(LONGEST_READ)

    async def _settle(self) -> None:
        while not self._ledger.settled:
            await self._next_change()

    def _set_mark(self, wanted: bool) -> None:
        self._mark = None
        self._marking = self._request(False, LONGEST_READ, block=False) if wanted else None

    async def _send(self, data: bytes, whole: bool = False) -> None:
        resets = self._resets
        try:
            while data:
                if not self._terminal.room:
                    await self._terminal.drain()
                if resets != self._resets:
                    return
                size = len(data) if whole else max(64, self._terminal.room)
                self._terminal.put_chars(data[:size])
                data = data[size:]
        except NotAttached as error:
            await asyncio.sleep(0)  # the state changes first
            raise NoIoPermission(str(error)) from None

    def _reset_read(self) -> None:
        self._control(Control("ABT"))

    def _reset_write(self) -> None:
        self._terminal.discard_output()

    # Orders

    def _find_order(self, name: str) -> Callable[..., Any]:
        if name not in PASSED_ON | SPECIAL:
            raise UndefinedOrder(f"ws_tty_ has no control order {name!r}")
        return self._common_order(name) or functools.partial(self._terminal.control, name)

    def _order_modes(self, changes: str = "") -> str:
        """The 1987 terminal would stop at each page, and take no keys without a line length."""
        before = self._terminal.current_modes
        modes = before.changed(changes.replace("force", ""))
        length = modes.line_length or Modes().line_length
        self._terminal.set_modes(evolve(modes, sync=True, line_length=length, page_length=0))
        return str(before)

    def _order_line_length(self, length: int) -> None:
        self._order_modes(f"ll{length}")

    def _order_set_echo_break_table(self, characters: bytes) -> None:
        super()._order_set_echo_break_table(characters)
        self._control(Control("SBT", self._break_table))

    def _order_printer_on(self) -> None:
        super()._order_printer_on()
        self._control(Control("PON"))

    def _order_printer_off(self) -> None:
        super()._order_printer_off()
        self._control(Control("POF"))
