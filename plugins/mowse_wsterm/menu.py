"""What the keys after Ctrl-T do."""

from __future__ import annotations

import asyncio
import contextlib
import glob
import os
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from mowse import CopyTask, MowseError, printable
from mowse_runtime import within

from .emulator import Mode

if TYPE_CHECKING:
    from .terminal import Wsterm

Work = Callable[[], Awaitable[None] | None]
MAX_RUNNING = 16
DETACH_WAIT = 5.0
CHANNELS = (0, 1)  # background and foreground
RESERVED = "?qm"  # any other key may be taken over by a plugin


class Menu:
    def __init__(self, terminal: Wsterm) -> None:
        self._terminal, self._node, self._emulator = terminal, terminal.node, terminal.emulator
        self._prefix = terminal.settings.prefix_name
        self._running: set[asyncio.Future[None]] = set()
        self._detaching = False
        self._keys: dict[str, tuple[str, Work]] = {
            "?": ("this help", self._help),
            "q": ("quit", self._quit),
            "b": ("send a break", self._break),
            "s": ("statistics", self._statistics),
            "m": ("background messages and questions", terminal.toggle_background),
            "u": ("send a file", lambda: self._copy(sending=True)),
            "g": ("fetch a file", lambda: self._copy(sending=False)),
            "x": ("cancel a paste, and what these keys started", self._cancel),
            "d": ("detach; twice, do not wait for the host", self._detach),
            "r": ("send a reset, to pick up a 1987 host", self._reset),
            "l": ("log on or off", self._log),
            "i": ("status line on or off", terminal.toggle_status),
            "p": ("paced paste on or off", self._pace),
            "e": ("line editing on or off", self._edit),
            "E": ("local echo on or off", self._echo),
            "o": ("paging on or off", self._page),
            "v": ("list the edited lines", self._history),
            "c": ("clear and reset the screen", terminal.clear),
            "0": ("send NUL", lambda: terminal.type(b"\0")),
        }
        for action in self._node.plugins.actions():
            if action.key not in RESERVED:
                self._keys[action.key] = (action.summary, self._bound(action.run))

    def _bound(self, run: Callable[[Any], Awaitable[None]]) -> Work:
        return lambda: run(self._node)

    def choose(self, key: str) -> None:
        if key not in self._keys:
            self._terminal.say(f"no such key: {self._prefix} ? lists them")
        elif len(self._running) >= MAX_RUNNING and key not in "qx":
            self._terminal.say(f"too much is under way: {self._prefix} x cancels it")
        else:
            task = asyncio.ensure_future(self._act(self._keys[key][1]))
            self._running.add(task)
            task.add_done_callback(self._running.discard)

    async def _act(self, work: Work) -> None:
        try:
            if waiting := work():
                await waiting
        except MowseError as error:
            self._terminal.say(printable(str(error)))
        except Exception as error:  # a plugin's fault must not take the terminal with it
            self._terminal.say(printable(f"that key failed: {error!r}"))
        self._terminal.refresh()

    def cancel(self) -> int:
        others = self._running - {asyncio.current_task()}
        for task in others:
            task.cancel()
        return len(others)

    def _cancel(self) -> None:
        busy = self.cancel() + self._terminal.keyboard.waiting
        self._terminal.keyboard.drop()
        self._terminal.say("cancelled" if busy else "there is nothing to cancel")

    def _help(self) -> None:
        rows = [f"  {self._prefix} {key}  {what}" for key, (what, _) in self._keys.items()]
        self._terminal.report("keys", [*rows, f"  {self._prefix} {self._prefix}  send it"])

    async def _quit(self) -> None:
        kernel = self._node.kernel
        if kernel.attached and not kernel.native:  # it stays attached, so tell it that we go
            self._emulator.leave()
            self._terminal.presence.destroy_instance()
            with contextlib.suppress(asyncio.TimeoutError):
                await within(asyncio.gather(*map(kernel.flushed, CHANNELS)), 2)
        elif kernel.stalled or self._terminal.quitting:
            kernel.detach(force=True)
        self._terminal.quitting = True
        self._node.stop()

    async def _break(self) -> None:
        self._terminal.send_break()
        if self._emulator.mode is Mode.GLASS:
            await self._node.send_break()

    async def _statistics(self) -> None:
        status = await self._node.invoke("status")
        figures = self._terminal.counts | status["gauges"] | status["meters"]
        rows = [f"  {name.replace('_', ' ')}: {value}" for name, value in figures.items()]
        self._terminal.report(f"{status['state']} {status['profile'] or 'console'}", rows)

    async def _detach(self) -> None:
        node, link = self._node, self._node.kernel.link
        if link.state.value == "raw":
            raise MowseError("nothing is attached")
        if self._detaching or link.stalled:
            await node.detach(force=True)
            return
        self._detaching = True
        try:
            await within(node.detach(), DETACH_WAIT)
        except asyncio.TimeoutError:
            self._terminal.say("the host is silent: going back to the plain console without it")
            await node.detach(force=True)
        except MowseError as error:
            self._terminal.say(f"{error}, or {self._prefix} d again now to leave it as it is")
            await asyncio.sleep(DETACH_WAIT)
        finally:
            self._detaching = False

    def _reset(self) -> None:
        self._node.kernel.attach()
        self._terminal.say(f"calling the host; {self._prefix} d gives up")

    def _switched(self, what: str, on: bool) -> None:
        self._terminal.say(f"{what} is {'on' if on else 'off'}")

    def _log(self) -> None:
        audit = self._terminal.audit
        (audit.stop if audit.on else audit.start)()
        self._switched(f"the log {printable(audit.path)}", audit.on)

    def _pace(self) -> None:
        keyboard = self._terminal.keyboard
        keyboard.set_paced(not keyboard.paced)
        key, line = keyboard.delays
        self._switched(f"paced paste ({key:g} ms a key, {line:g} ms a line)", keyboard.paced)

    def _edit(self) -> None:
        if self._emulator.mode is Mode.ASYNC:
            raise MowseError("a 1987 host takes only edited lines")
        self._emulator.edit_lines = not self._emulator.edit_lines
        self._switched("line editing", self._emulator.edit_lines)

    def _echo(self) -> None:
        self._emulator.local_echo = not self._emulator.local_echo
        self._switched("local echo", self._emulator.local_echo)

    def _page(self) -> None:
        self._emulator.set_paging(not self._emulator.paging)
        self._switched("paging", self._emulator.paging)

    def _history(self) -> None:
        rows = [f"{age:4}  {printable(it)}" for age, it in enumerate(self._emulator.history, 1)]
        self._terminal.report("Esc, a number and Ctrl-P recall a line", rows, own_screen=True)

    async def _copy(self, sending: bool) -> None:
        ask = self._terminal.questions.ask
        if sending:
            name = await ask("Tab completes a name.", "File to send:", _complete)
        else:
            name = await ask("It comes to the current folder.", "File to fetch:", None)
        if not (name := name.strip()):
            return
        source, destination = (_local(name), ":") if sending else (f":{name}", ".")
        args: dict[str, Any] = {"sources": [source], "destination": destination, "cwd": os.getcwd()}
        key = f"menu {id(args)}"

        def on_item(item: dict[str, Any] | bytes) -> None:
            if isinstance(item, dict) and "note" in item:
                self._terminal.say(printable(item["note"]))
            elif isinstance(item, dict) and item.get("total") and not self._node.kernel.attached:
                share = 100 * item["done"] // item["total"]  # BFT shows its own
                self._node.progress(key, f"{os.path.basename(item['path'])} {share}%")

        try:
            args |= {"recursive": True, "no_clobber": False}
            done = await self._node.invoke(CopyTask.operation, args, on_item)
        finally:
            self._node.progress(key, "")
        verb = "sent" if sending else "fetched"
        self._terminal.say(f"{verb} {printable(name)}: {done['bytes']} bytes")


def _local(name: str) -> str:
    """A file that is dragged into a terminal comes in quotes."""
    if len(name) > 2 and name[0] == name[-1] in "'\"" and not os.path.lexists(name):
        name = name[1:-1]
    return os.path.abspath(os.path.expanduser(name))


def _complete(begun: str) -> str:
    """What can be added to the start of a path."""
    path = os.path.expanduser(begun)
    found = glob.glob(glob.escape(path) + "*") if "\0" not in path else []
    names = [name + "/" * os.path.isdir(name) for name in found]
    return os.path.commonprefix(names)[len(path) :]  # noqa: RUF071 (by character, as meant)
