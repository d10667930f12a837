"""WSTERM's modes, and the control messages that move between them. No I/O and no clock."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from enum import Enum
from typing import TYPE_CHECKING, Protocol

from attrs import evolve

from mowse import Control, ControlDecoder, InputControl, Modes, ReadControl, width

from .display import Display
from .layout import Formatter, Pager
from .sync import SyncReads

if TYPE_CHECKING:
    from .editor import Editor

LEAST_ROOM = 10  # columns in which to edit a line
CTRL_C = 3
MAX_OVERDRAWN = 1 << 20


class Mode(Enum):
    GLASS = "glass"  # nothing is attached
    DIRECT = "direct"  # our own host, whose tty edits and echoes
    ASYNC = "async"  # a 1987 host, which takes finished lines
    SYNC = "sync"


class Port(Protocol):
    def send_text(self, data: bytes) -> None: ...

    def send_control(self, control: bytes) -> None: ...

    def send_break(self) -> None: ...

    def record(self, data: bytes) -> None:
        """Add to the audit file."""

    def complain(self, text: str) -> None:
        """Tell the user of a bad control message."""


class Emulator:
    def __init__(self, port: Port, display: Display) -> None:
        self._port, self._display = port, display
        self._pager = Pager(display.write)
        self._editor: Editor | None = None
        self._drawn: int | None = None  # the cursor's column within the line being edited
        self._overdrawn = bytearray()  # console text that a full-screen program will take away
        self._host_wrote_last = False
        self.edit_lines = self.local_echo = False
        self.view: Callable[[bytes, bool], bytes] = lambda data, _: data
        """Gives what to show for some output, and is told if that is the console's own."""
        self._begin(Mode.GLASS)

    def _begin(self, mode: Mode) -> None:
        self._usual = self.mode = mode
        self.modes = Modes()
        self.printer_on = True
        self.discarding = False
        self.paging = mode is Mode.ASYNC
        self._decoder, self._formatter = ControlDecoder(), Formatter()
        self._reads = SyncReads(self._reply, self._display)
        self._pager.turn(0)
        self._drop_line()

    def attach(self, native: bool) -> None:
        self._begin(Mode.DIRECT if native else Mode.ASYNC)

    def detach(self) -> None:
        self._begin(Mode.GLASS)

    @property
    def editing(self) -> bool:
        return self.mode is Mode.ASYNC or (
            self.edit_lines and self.mode is not Mode.SYNC and not self._display.full_screen
        )

    @property
    def full_screen(self) -> bool:
        """Whether a line of ours would spoil what a program has drawn."""
        return self._display.full_screen or (self.mode is Mode.SYNC and self._usual is Mode.ASYNC)

    @property
    def held(self) -> int:
        """Bytes of output that wait for the next page."""
        return len(self._pager.held)

    @property
    def type_ahead(self) -> int:
        return len(self._reads.type_ahead)

    @property
    def history(self) -> list[str]:
        return list(self._editor.history) if self._editor else []

    @property
    def _page_length(self) -> int:
        if not self.paging or self.mode is Mode.SYNC or self.full_screen:
            return 0
        return self.modes.page_length if self.mode is Mode.ASYNC else self._display.rows - 1

    def set_paging(self, on: bool) -> None:
        self.paging = on
        with self.aside():
            self._pager.turn(self._page_length)

    # From the host

    def on_text(self, data: bytes) -> None:
        if self.discarding:
            return
        self._port.record(data)
        data = self.view(data, self.mode is Mode.GLASS)
        with self.aside():
            if self._usual is Mode.ASYNC:
                if not self.held:
                    self._formatter.column = self._display.column
                length = self.modes.line_length if self.mode is Mode.ASYNC else 0
                data = self._formatter.convert(data, length)
            self._pager.write(data, self._page_length)
        self._host_wrote_last = self.mode is not Mode.GLASS
        self.show_overdrawn()

    def on_console(self, data: bytes) -> None:
        """What the board printed outside the link. No break, page or program may hide it."""
        if self.mode is Mode.GLASS:
            self.on_text(data)
            return
        self._port.record(data)
        data = self.view(data, True)
        with self.aside():
            self._pager.turn(0)
            if self._host_wrote_last:  # it may have died inside a sequence
                self._display.interrupt()
            self._host_wrote_last = False
            self._display.write(data)
        if self._display.full_screen:
            self._overdrawn += data
            del self._overdrawn[:-MAX_OVERDRAWN]

    def show_overdrawn(self) -> None:
        """Repeat on the main screen what was printed over a full-screen program."""
        if self._overdrawn and not (self._display.full_screen or self._display.midway):
            with self.aside():
                self._display.say([])
                self._display.write(bytes(self._overdrawn))
            self._overdrawn.clear()

    def on_control(self, packet: bytes) -> None:
        try:
            control = self._decoder.feed(packet)
        except ValueError as error:
            self._port.complain(str(error))
            return
        if isinstance(control, Modes):
            self._set_modes(control)
        elif isinstance(control, ReadControl) and self.mode is Mode.SYNC:
            self._reads.request(control)
        elif isinstance(control, ReadControl):
            self._port.complain("a read came outside sync mode")
            self._reply(InputControl(control.echo, True))  # the host waits for its end
        elif isinstance(control, Control) and control.name not in ("SME", "SMX"):
            self._obey(control)
        else:
            self._decoder = ControlDecoder()
            self._port.complain(f"{packet[:3].decode()} is for a workstation to send")

    def _obey(self, control: Control) -> None:
        if control.name == "ABT":
            self._reads.drop_input()
            self._drop_line()
        elif control.name == "ESM":
            self._reads = SyncReads(self._reply, self._display)
            self._port.send_control(Control("SME").encode())
            self._set_sync(True)
            self._reads.break_table = control.data
        elif control.name == "XSM":
            if self.mode is not Mode.SYNC:
                self._port.complain("XSM came outside sync mode")
            elif self._usual is Mode.ASYNC:
                self._display.write(b"\x1b[H\x1b[2J")
            self._reads.end_read()
            self._port.send_control(Control("SMX").encode())
            self._set_sync(False)
            self.printer_on = True
        elif control.name == "SBT":
            self._reads.break_table = control.data
        elif control.name in ("PON", "POF"):
            with self.aside():
                if not self.printer_on and control.name == "PON":
                    self._drop_line()  # half a password
                self.printer_on = control.name == "PON"

    def _set_modes(self, new: Modes) -> None:
        old = self.modes
        self.modes = evolve(
            new,
            kill=new.kill.strip(b" ") or old.kill,
            erase=new.erase.strip(b" ") or old.erase,
            escape=new.escape.strip(b" ") or old.escape,
        )
        self._set_sync(new.sync)

    def _set_sync(self, on: bool) -> None:
        self._reads.line_length = self.modes.line_length if self._usual is Mode.ASYNC else 0
        if on:
            begun = self._editor.text if self._editor and self.printer_on else ""
            self._drop_line()
            self.mode = Mode.SYNC
            self._pager.turn(0)
            self._reads.type(begun.encode(errors="surrogateescape"))
        elif self.mode is Mode.SYNC:
            self._reads.end_read()
            unread = bytes(self._reads.type_ahead)
            self._reads.drop_input()
            self.mode = self._usual
            if unread and self.mode is Mode.DIRECT:
                self._port.send_text(unread)

    def _reply(self, reply: InputControl) -> None:
        if reply.echoed:
            self._port.record(reply.text.replace(b"\r", b"\r\n"))
        self._port.send_control(reply.encode())

    # Break

    def begin_break(self) -> None:
        """Output is dropped until `end_break`: the host's answer, or the end of our patience."""
        self._reads.drop_input()
        self._drop_line()
        self._pager.turn(0, discard=True)
        self._display.interrupt()
        if self._display.column and not self.full_screen:
            self._display.write(b"\r\n")
        self.discarding = True

    def end_break(self) -> None:
        if self.discarding:
            self.discarding = False
            self._reads.end_read()

    def leave(self) -> None:
        self._reads.drop_input()
        self._reads.end_read()

    # From the user

    def type(self, keys: bytes) -> None:
        if self.held:
            with self.aside():
                self._pager.turn(self._page_length, discard=keys[0] == CTRL_C)
            if keys[0] != CTRL_C:  # any other key is used up in turning the page
                keys = keys[1:]
        if self.mode is Mode.SYNC:
            self._reads.type(keys)
        elif self.editing:
            self._edit(keys)
        elif keys:
            if b"\r" in keys:
                self._pager.turn(0)
            if self.local_echo and self.printer_on:
                self._show_typed(keys.replace(b"\r", b"\r\n"))
            self._port.send_text(keys)

    def _edit(self, keys: bytes) -> None:
        if self._editor is None:
            from .editor import Editor  # prompt_toolkit is slow to load

            self._editor = Editor()
        editor, classic = self._editor, self.mode is Mode.ASYNC
        editor.secret = not self.printer_on
        editor.erase, editor.kill, editor.escape = (
            char.decode("latin-1") if classic else ""
            for char in (self.modes.erase, self.modes.kill, self.modes.escape)
        )
        with self.aside():
            for done in editor.feed(keys):
                self._finish(done, classic)

    def _finish(self, done: str, classic: bool) -> None:
        from .editor import shown

        data = done.encode(errors="surrogateescape")
        if done == "\x03" and classic:
            self._port.send_break()
        elif not done.endswith("\n"):
            self._port.send_text(data)
        else:
            self._pager.turn(0)
            if classic or self.local_echo:  # anything else will echo it
                line = shown(done[:-1]).encode() if self.printer_on else b""
                self._show_typed(line + b"\r\n")
            self._port.send_text(data if classic else data[:-1] + b"\r")

    def _show_typed(self, data: bytes) -> None:
        self._port.record(data)
        self._display.echo(data)

    def _drop_line(self) -> None:
        if self._editor:
            self._hide_line()
            self._editor.clear()

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """Take a half-typed line off the screen while something else is written there."""
        self._hide_line()
        yield
        editor, display = self._editor, self._display
        hidden = self.held or display.midway or not self.printer_on
        if editor and editor.text and self.editing and not hidden:
            self._hide_line()
            if display.columns - display.column <= LEAST_ROOM < display.columns:
                display.write(b"\r\n")
            text, self._drawn = editor.view(max(1, display.columns - display.column - 1))
            display.write(text.encode() + b"\b" * (width(text) - self._drawn))

    def _hide_line(self) -> None:
        if self._drawn is not None:
            self._display.write(b"\b" * self._drawn + b"\x1b[K")
            self._drawn = None
