"""Runs the keys that follow Ctrl-T."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable

from mowse import MowseError, printable

from .keyboard import Keyboard
from .reporter import Reporter

Work = Callable[[], Awaitable[None] | None]
MAX_RUNNING = 16


class Menu:
    def __init__(self, reporter: Reporter, keyboard: Keyboard, prefix: str) -> None:
        self._reporter, self._keyboard, self._prefix = reporter, keyboard, prefix
        self._running: set[asyncio.Future[None]] = set()
        self._keys: dict[str, tuple[str, Work]] = {}

    def add(self, key: str, summary: str, work: Work) -> None:
        self._keys.setdefault(key, (summary, work))

    def choose(self, key: str) -> None:
        if key not in self._keys:
            self._reporter.say(f"no such key: {self._prefix} ? lists them")
        elif len(self._running) >= MAX_RUNNING and key not in "qx":
            self._reporter.say(f"too much is under way: {self._prefix} x cancels it")
        else:
            task = asyncio.ensure_future(self._act(self._keys[key][1]))
            self._running.add(task)
            task.add_done_callback(self._running.discard)

    async def _act(self, work: Work) -> None:
        try:
            if waiting := work():
                await waiting
        except MowseError as error:
            self._reporter.say(printable(str(error)))
        except Exception as error:  # a plugin's fault must not take the terminal with it
            self._reporter.say(printable(f"that key failed: {error!r}"))
        self._reporter.refresh()

    def cancel(self) -> int:
        others = self._running - {asyncio.current_task()}
        for task in others:
            task.cancel()
        return len(others)

    def cancel_all(self) -> None:
        busy = self.cancel() + self._keyboard.waiting
        self._keyboard.drop()
        self._reporter.say("cancelled" if busy else "there is nothing to cancel")

    def help(self) -> None:
        rows = [f"  {self._prefix} {key}  {what}" for key, (what, _) in self._keys.items()]
        self._reporter.report("keys", [*rows, f"  {self._prefix} {self._prefix}  send it"])
