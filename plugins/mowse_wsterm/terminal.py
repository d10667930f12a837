"""The running terminal: joins the keyboard, the screen and the node to WSTERM's parts."""

from __future__ import annotations

import asyncio
import contextlib
import os
import time
from collections import Counter
from collections.abc import Callable

from mowse import (
    Attached,
    Capability,
    ConsoleText,
    Detached,
    Event,
    Health,
    MowseError,
    NotAttached,
    Notice,
    Pipe,
    Progress,
    System,
    TerminalReader,
    Window,
    printable,
)
from mowse_runtime import Node

from .audit import Audit
from .background import Background
from .display import Display
from .emulator import Emulator, Mode
from .keyboard import QUEUE_LIMIT, Keyboard
from .menu import Menu
from .questions import Questions
from .settings import Settings
from .status import Status

SCREEN_BACKLOG = 32 << 10
HELD_BACKLOG = 1 << 20  # behind the background screen or the end of a page
BREAK_WAIT = 10.0
SEQUENCE_WAIT = 1.0
STATUS_PAUSE = 0.2
KEY_PATIENCE = 5.0
CTRL_C = b"\x03"


class Presence(Capability):
    """A host looks for this name before it starts video."""

    name = "WSTERM"
    systems = (System.WORKSTATION,)
    resident = True
    remote_control = False


class Wsterm(TerminalReader):
    """With `tell`, the screen is no terminal: it gets only output, and `tell` our own lines."""

    def __init__(
        self,
        node: Node,
        tty: Pipe,
        size: tuple[int, int],
        *,
        typed: bool = True,
        tell: Callable[[list[str]], None] | None = None,
    ) -> None:
        self.node, self._tty, self._typed, self._tell = node, tty, typed, tell
        self.interactive = typed and not tell
        self.settings = node.settings(Settings)
        self.counts: Counter[str] = Counter(terminal_bytes_in=0, terminal_bytes_out=0)
        self.quitting = False
        self._loop = asyncio.get_running_loop()
        self._changed = asyncio.Event()
        self._timers: dict[str, asyncio.TimerHandle] = {}
        self._described: Window | None = None
        self._paused = self._spoiled = self._closing = False
        self.display = Display(*size)
        self.audit = Audit(self.settings, self.say)
        self.emulator = Emulator(self, self.display)
        self.emulator.edit_lines = self.settings.edit
        self.emulator.local_echo = self.settings.local_echo
        self.keyboard = Keyboard(node, self.emulator, self.refresh)
        self.background = Background(self.display, self._uncovered)
        self.questions, self._status = Questions(self), Status(self)
        self._menu = Menu(self)
        self.presence = Presence()

    async def run(self) -> None:
        """Until the keyboard or the screen ends, or until cancelled."""
        node = self.node
        if self.settings.log:
            self.audit.start()
        node.kernel.terminal.push_reader(self)
        unsubscribe = node.subscribe(self._on_event)
        node.kernel.create_instance(self.presence)
        if self.interactive:
            node.trust.prompter = self.questions.permit
        hint = f"; {self.settings.prefix_name} ? for help" * self._typed
        self.say(f"connected to {printable(node.line.url)}{hint}")
        works = (self._paint(), self._read_keys(), self.keyboard.run())
        painting, *others = tasks = [asyncio.ensure_future(work) for work in works]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            unsubscribe()
            for task in others:
                task.cancel()
            self._wind_up()
            try:
                await asyncio.wait([painting], timeout=2 if self.interactive else 30)
            finally:
                painting.cancel()

    def _wind_up(self) -> None:
        self._closing = True
        self.node.kernel.terminal.remove_reader(self)
        self.node.trust.prompter = None
        self._menu.cancel()
        if self.background.is_open:
            self.background.close()
        self.emulator.detach()
        self.audit.stop()
        if not self._tell:
            self.display.make_sane()
            self.display.set_status(None)
            self.display.say([])
        self.refresh()

    def _later(self, name: str, seconds: float, work: Callable[[], object] = lambda: None) -> None:
        """Run `work` and refresh, unless the timer of this name is running already."""

        def due() -> None:
            del self._timers[name]
            work()
            self.refresh()

        if name not in self._timers:
            self._timers[name] = self._loop.call_later(seconds, due)

    def _cancel(self, name: str) -> None:
        if timer := self._timers.pop(name, None):
            timer.cancel()

    # The screen

    def refresh(self) -> None:
        self._changed.set()
        limit = HELD_BACKLOG if self.display.covered else SCREEN_BACKLOG
        full = self.display.backlog > limit or self.emulator.held > HELD_BACKLOG
        if full or self._paused:
            self._paused = full
            self.node.kernel.terminal.pause_reading(full)
            self.node.pause_console(full and not self.node.kernel.link_up)

    async def _paint(self) -> None:
        with contextlib.suppress(MowseError):
            while True:
                await self._changed.wait()
                last = self._closing
                if not last:
                    self._compose()
                data = self.display.take()
                self.refresh()
                self._changed.clear()
                await self._tty.write(data)
                if last:
                    return

    def _compose(self) -> None:
        shown = self.interactive and self._status.wanted
        self.display.set_status(self._status.text() if shown else None)
        self._spoiled |= self.background.is_open and self.display.full_screen
        self.background.paint()
        self._describe_window()
        if self.display.waiting:
            self._later("sequence", SEQUENCE_WAIT, self.display.interrupt)
        else:
            self._cancel("sequence")

    def _describe_window(self) -> None:
        """A program redraws only for a new size, so one that we cover is given two."""
        if self.emulator.mode is not Mode.GLASS and self.node.kernel.native:
            columns = max(1, self.display.columns - self._spoiled)
            window = Window(self.display.rows, columns, os.environ.get("TERM") or "dumb")
            if window != self._described:
                self._described = window
                self.send_control(window.encode())

    def _uncovered(self) -> None:
        if self._spoiled:
            self._later("redraw", STATUS_PAUSE, lambda: setattr(self, "_spoiled", False))
        self.refresh()

    def resize(self, rows: int, columns: int) -> None:
        self.display.resize(rows, columns)
        self.background.redraw()
        self.refresh()

    def say(self, text: str, source: str = "") -> None:
        """Tell the user one printable line, without spoiling a full-screen program."""
        crowded = self.display.backlog > 2 * SCREEN_BACKLOG
        seen = bool(self._tell) or not (crowded or (self.interactive and self.emulator.full_screen))
        self.background.add_notice(f"{time.strftime('%H:%M:%S')} {source}{text}", seen)
        if seen:
            self._put([f"[mowse: {text}]"])
        else:
            self._status.latest = text
        self.refresh()

    def report(self, title: str, rows: list[str], own_screen: bool = False) -> None:
        if self.interactive and (own_screen or self.emulator.full_screen or self.display.covered):
            self.background.open([title, *rows])
        elif self.display.backlog <= 2 * SCREEN_BACKLOG:
            self._put([f"[mowse: {title}]", *rows])

    def _put(self, lines: list[str]) -> None:
        if self._tell:
            self._tell(lines)
        else:
            with self.emulator.aside():
                self.display.say(lines)

    def ring(self) -> None:
        if "bell" not in self._timers and not self.display.covered:
            self._later("bell", SEQUENCE_WAIT)
            self.display.echo(b"\a")

    def clear(self) -> None:
        if not self._tell:
            with self.emulator.aside():
                self.display.make_sane()
                self.display.write(b"\x1b[H\x1b[2J")

    def toggle_status(self) -> None:
        self._status.choice = "off" if self._status.wanted else "on"

    def toggle_background(self) -> None:
        if not self.interactive:
            raise MowseError("the background screen needs a terminal for output too")
        (self.background.close if self.background.is_open else self.background.open)()

    # From the node

    def on_text(self, data: bytes) -> None:
        self.counts["terminal_bytes_in"] += len(data)
        self.emulator.on_text(data)
        self.refresh()

    def on_control(self, control: bytes) -> bool:
        self.emulator.on_control(control)
        self.keyboard.wake()
        self.refresh()
        return True

    def on_break(self) -> None:
        self._cancel("break")
        self.emulator.end_break()

    def _on_event(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self.on_text(event.data)
        elif isinstance(event, Attached):
            self.emulator.attach(event.native)
            if not self._tell:  # a host that was attached already has sent frames to the screen
                self.display.resynchronise()
            self._described, self._status.healthy = None, True
            self.say(f"attached, {event.profile}")
        elif isinstance(event, Detached):
            self._detached(event)
        elif isinstance(event, Health):
            self._status.healthy = event.ok
            self.say(event.text)
            if self.node.kernel.stalled and self.node.line_open and self._typed:
                self.say(f"if it has rebooted, {self.settings.prefix_name} d gives you its console")
        elif isinstance(event, Notice) and event.query:
            self.questions.query(event)
        elif isinstance(event, Notice):
            self.audit.note(f"==BG==> {event.text}")
            self.say(event.text, "host: " * (event.source.system is System.HOST))
        elif isinstance(event, Progress):
            self._status.set_progress(event.key, event.text)
            self._later("progress", STATUS_PAUSE)

    def _detached(self, event: Detached) -> None:
        if self.emulator.mode is not Mode.GLASS:
            self.keyboard.drop()  # it was meant for a shell that has gone
            self.emulator.detach()
            self.questions.forget_host()
            if not (event.restarting or self._tell):
                self.display.make_sane()
        self._cancel("break")
        self._status.healthy = self.node.line_open
        self.keyboard.wake()
        self.say(event.reason)

    # The emulator's port

    def send_text(self, data: bytes) -> None:
        self.counts["terminal_bytes_out"] += len(data)
        if self.emulator.mode is Mode.GLASS:
            self.keyboard.send_plain(data)
        else:
            with contextlib.suppress(NotAttached):
                self.node.kernel.terminal.put_chars(data)

    def send_control(self, control: bytes) -> None:
        terminal = self.node.kernel.terminal
        if terminal.unsent < QUEUE_LIMIT:  # else the host asks, but never takes the answers
            with contextlib.suppress(NotAttached):
                terminal.send_control(control)

    def send_break(self) -> None:
        self.keyboard.drop()
        with contextlib.suppress(NotAttached):
            self.node.kernel.terminal.discard_output()
            self.node.kernel.terminal.send_break()
            self.emulator.begin_break()
            self._later("break", BREAK_WAIT, self.emulator.end_break)

    def record(self, data: bytes) -> None:
        self.audit.record(data)

    def complain(self, text: str) -> None:
        self.counts["bad_controls"] += 1
        if "complaint" not in self._timers:
            self._later("complaint", SEQUENCE_WAIT)
            self.say(f"ignored a control message from the host: {text}")

    # The keyboard

    async def _read_keys(self) -> None:
        prefix, in_menu = self.settings.prefix, False
        while keys := await self._tty.read():
            if not self._typed:
                await self.keyboard.add(keys, None)
                continue
            while keys:
                if in_menu and not keys.startswith(prefix):
                    was_open = self.background.is_open
                    self._menu.choose(chr(keys[0]))
                    keys = b"" if keys[0] == 27 or keys[0] > 127 else keys[1:]
                    in_menu = False
                    await asyncio.sleep(0)  # the key takes effect before those behind it
                    if self.background.is_open and not was_open:
                        keys = b""  # they were typed before its question could be seen
                else:
                    typed, found, keys = keys[in_menu:].partition(prefix)
                    await self.type(prefix * in_menu + typed)
                    in_menu = bool(found)
        if not self._typed:
            await self._linger()

    async def type(self, keys: bytes) -> None:
        node = self.node
        if not keys:
            return
        if self.background.is_open:
            self.background.type(keys)
        elif self.emulator.mode is Mode.GLASS and (node.console_borrowed or not node.line_open):
            if CTRL_C in keys and self._menu.cancel():
                self.say("cancelled")
        else:
            if keys == CTRL_C:
                self.keyboard.drop()
            if not await self.keyboard.add(keys, KEY_PATIENCE) and "full" not in self._timers:
                self._later("full", KEY_PATIENCE)
                self.say("the line is taking nothing, so the rest of the paste is dropped")
        self.refresh()

    async def _linger(self) -> None:
        """Wait until piped input has gone, and the answer to it has come."""
        await self.keyboard.emptied()
        if self.node.kernel.attached:
            await self.node.kernel.terminal.control("flush_subchannel")
        heard = -1
        while heard != self.counts["terminal_bytes_in"] or self.node.console_borrowed:
            heard = self.counts["terminal_bytes_in"]
            await asyncio.sleep(min(max(0.01, self.settings.linger), 1e9))
