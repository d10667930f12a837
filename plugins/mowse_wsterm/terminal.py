"""The running terminal: joins the keyboard, the screen and the node to WSTERM's parts."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import os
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
from .conversion import HexInput, View
from .copying import Copier
from .display import Display
from .emulator import Emulator, Mode
from .key_reader import KeyReader
from .keyboard import Keyboard
from .line_keys import LineKeys, add_line_keys
from .link_keys import LinkKeys
from .menu import Menu
from .port import LinePort
from .questions import Questions
from .reporter import Reporter
from .settings import Settings
from .status import StatusLine
from .switches import Switches, add_view_keys
from .timers import Timers

SCREEN_BACKLOG = 32 << 10
HELD_BACKLOG = 1 << 20  # behind the background screen or the end of a page
BREAK_WAIT = 10.0
SEQUENCE_WAIT = 1.0
LINE_WAIT = 0.3  # for the end of the board's line, before saying that the host has gone
STATUS_PAUSE = 0.2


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
        settings = self.settings = node.settings(Settings)
        self._changed, self._timers = asyncio.Event(), Timers(self.refresh)
        self._described: Window | None = None
        self._paused = self._spoiled = self._closing = False
        self._board_mid_line, self._untold = False, ""
        display = self.display = Display(*size)
        audit = self.audit = Audit(settings, self._say)
        self._port = LinePort(
            node.kernel, settings, audit.record, self._say, self._send_plain, self._break
        )
        emulator = self.emulator = Emulator(self._port, display)
        emulator.edit_lines, emulator.local_echo = settings.edit, settings.local_echo
        keyboard = self.keyboard = Keyboard(node, emulator, self.refresh)
        background = self.background = Background(display, self._uncovered)
        reporter = Reporter(display, emulator, background, self.refresh, typed=typed, tell=tell)
        self._reporter, self._presence = reporter, Presence()
        self._questions = Questions(node.kernel, reporter, background, audit, settings.prefix_name)
        self._status = StatusLine(
            settings, node.kernel, display, emulator, background, keyboard, audit
        )
        self._menu = Menu(reporter, keyboard, settings.prefix_name)
        view, hex_input = (
            View(settings, not tell, lambda: emulator.full_screen),
            HexInput(settings.hex_input),
        )
        emulator.view, reporter.on_line_ended = view.shown, view.start_line
        self._keys = KeyReader(
            node,
            reporter,
            emulator,
            background,
            keyboard,
            self._menu,
            hex_input,
            self._port.send_bytes,
        )
        self._fill_menu(Switches(reporter, emulator, keyboard, audit, view, hex_input))

    def _fill_menu(self, switches: Switches) -> None:
        node, menu, reporter = self.node, self._menu, self._reporter
        emulator, keyboard, prefix = self.emulator, self.keyboard, self.settings.prefix_name
        link = LinkKeys(node, reporter, emulator, keyboard, self._presence, self._break, prefix)
        copier = Copier(node, reporter, self._questions)
        node.ask_file = copier.ask_file
        menu.add("?", "this help", menu.help)
        menu.add("q", "quit", link.quit)
        menu.add("b", "send a break", link.send_break)
        menu.add("m", "background messages and questions", self._toggle_background)
        menu.add("u", "send a file", lambda: copier.copy(sending=True))
        menu.add("g", "fetch a file", lambda: copier.copy(sending=False))
        menu.add("x", "cancel a paste, and what these keys started", menu.cancel_all)
        menu.add("d", "detach (press it twice if the host is dead)", link.detach)
        more = functools.partial(menu.add, everyday=False)
        more("s", "statistics", lambda: link.statistics(self._port.counts))
        more("r", "pick up a 1987 host", link.reset)
        more("l", "log on or off", switches.log)
        more("i", "status line on or off", self._status.toggle)
        more("p", "paced paste on or off", switches.pace)
        more("e", "line editing on or off", switches.edit)
        more("E", "local echo on or off", switches.echo)
        more("o", "paging on or off", switches.page)
        more("v", "list the edited lines", switches.history)
        more("c", "clear and reset the screen", reporter.clear)
        more("0", "send NUL", lambda: self._keys.type(b"\0"))
        for action in node.plugins.actions():
            menu.add(action.key, action.summary, functools.partial(action.run, node))
        # These come last, so that a plugin written for 0.1 keeps its L or V.
        add_line_keys(menu, LineKeys(node, reporter, self._questions))
        add_view_keys(menu, switches)

    async def run(self) -> None:
        """Until the keyboard or the screen ends, or until cancelled."""
        node = self.node
        if self.settings.log:
            self.audit.start()
        node.kernel.terminal.push_reader(self)
        unsubscribe = node.subscribe(self._on_event)
        node.kernel.create_instance(self._presence)
        if self.interactive:
            node.trust.prompter = self._questions.permit
        hint = f"; {self.settings.prefix_name} ? for help" if self._typed else ""
        self._say(f"connected to {printable(node.line.url)}{hint}")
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
            self.emulator.show_overdrawn()
            self.display.set_status(None)
            self.display.say([])
        self.refresh()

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
        self.display.set_status(self._status.text(self._reporter.unseen) if shown else None)
        self._spoiled |= self.background.is_open and self.display.full_screen
        self.background.paint()
        self._describe_window()
        if self.display.waiting:
            self._timers.start("sequence", SEQUENCE_WAIT, self.display.interrupt)
        else:
            self._timers.cancel("sequence")

    def _describe_window(self) -> None:
        """A program redraws only for a new size, so one that we cover is given two."""
        if self.emulator.mode is not Mode.GLASS and self.node.kernel.native:
            columns = max(1, self.display.columns - self._spoiled)
            window = Window(self.display.rows, columns, os.environ.get("TERM") or "dumb")
            if window != self._described:
                self._described = window
                self._port.send_control(window.encode())

    def _uncovered(self) -> None:
        if self._spoiled:
            self._timers.start("redraw", STATUS_PAUSE, lambda: setattr(self, "_spoiled", False))
        self.refresh()

    def resize(self, rows: int, columns: int) -> None:
        self.display.resize(rows, columns)
        self.background.redraw()
        self.refresh()

    def _say(self, text: str) -> None:
        self._say_untold()
        self._reporter.say(text)

    def _say_untold(self) -> None:
        text, self._untold = self._untold, ""
        if text:
            self._timers.cancel("line")
            self._reporter.say(text)

    def _on_console(self, data: bytes) -> None:
        self._board_mid_line = not data.endswith(b"\n")
        if self._untold and (end := data.find(b"\n") + 1):
            self.emulator.on_console(data[:end])
            self._say_untold()
            data = data[end:]
        self.emulator.on_console(data)

    def _toggle_background(self) -> None:
        if not self.interactive:
            raise MowseError("the background screen needs a terminal for output too")
        (self.background.close if self.background.is_open else self.background.open)()

    # From the node

    def on_text(self, data: bytes) -> None:
        self._port.counts["terminal_bytes_in"] += len(data)
        self.emulator.on_text(data)
        self.refresh()

    def on_control(self, control: bytes) -> bool:
        self.emulator.on_control(control)
        self.keyboard.wake()
        self.refresh()
        return True

    def on_break(self) -> None:
        self._timers.cancel("break")
        self.emulator.end_break()

    def _on_event(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self._port.counts["terminal_bytes_in"] += len(event.data)
            self._on_console(event.data)
            self.refresh()
        elif isinstance(event, Attached):
            self._board_mid_line = False
            self.emulator.attach(event.native)
            if not self._tell:  # a host that was attached already has sent frames to the screen
                self.display.resynchronise()
            self._described, self._status.healthy = None, True
            self._say(f"attached, {event.profile}")
        elif isinstance(event, Detached):
            self._detached(event)
        elif isinstance(event, Health):
            self._health(event)
        elif isinstance(event, Notice) and event.query:
            self._questions.query(event)
        elif isinstance(event, Notice):
            self.audit.note(f"==BG==> {event.text}")
            self._reporter.say(event.text, "host: " if event.source.system is System.HOST else "")
        elif isinstance(event, Progress):
            self._status.set_progress(event.key, event.text)
            self._timers.start("progress", STATUS_PAUSE)

    def _health(self, event: Health) -> None:
        node = self.node
        self._status.healthy = event.ok or (node.line_open and node.kernel.plain_console)
        self._say(event.text)
        if not self._typed:
            return
        if not node.line_open and self.emulator.mode is Mode.GLASS:
            self.keyboard.drop()  # the board may be anywhere by the time that the line is back
        if node.backing_off:
            self._say("press Return to take the port back now")
        elif node.kernel.stalled and node.line_open:
            self._say(f"if it has rebooted, {self.settings.prefix_name} d gives you its console")

    def _detached(self, event: Detached) -> None:
        lost = event.failed and self.emulator.mode is not Mode.GLASS
        if self.emulator.mode is not Mode.GLASS:
            self.keyboard.drop()  # it was meant for a shell that has gone
            self.emulator.detach()
            self._questions.forget_host()
            if not (event.restarting or self._tell):
                self.display.make_sane()
                self.emulator.show_overdrawn()
        elif self._typed and not event.restarting:
            self.keyboard.drop()  # it was meant for a shell that never came
        self._timers.cancel("break")
        self._status.healthy = self.node.line_open
        self.keyboard.wake()
        if lost and self._board_mid_line and self.node.line_open:
            self._untold = event.reason
            self._timers.start("line", LINE_WAIT, self._say_untold)
        else:
            self._say(event.reason)

    # To the node

    def _send_plain(self, data: bytes) -> bool:
        if self.emulator.mode is Mode.GLASS:
            self.keyboard.send_plain(data)
        return self.emulator.mode is Mode.GLASS

    def _break(self) -> None:
        self.keyboard.drop()
        with contextlib.suppress(NotAttached):
            self.node.kernel.terminal.discard_output()
            self.node.kernel.terminal.send_break()
            self.emulator.begin_break()
            self._timers.start("break", BREAK_WAIT, self.emulator.end_break)

    async def _read_keys(self) -> None:
        if self._typed:
            await self._keys.read_typed(self._tty, self.settings.prefix)
        else:
            counts = self._port.counts
            await self._keys.read_piped(
                self._tty, self.settings.linger, lambda: counts["terminal_bytes_in"]
            )
