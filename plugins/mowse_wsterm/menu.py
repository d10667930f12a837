"""Runs the keys that follow Ctrl-T."""

from __future__ import annotations

import asyncio
import itertools
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from mowse import MowseError, printable

from .keyboard import Keyboard
from .reporter import Reporter

Work = Callable[[], Awaitable[None] | None]
MAX_RUNNING = 16
HELP_COLUMN = 40


class Entry(NamedTuple):
    summary: str
    work: Work
    everyday: bool


class Menu:
    def __init__(self, reporter: Reporter, keyboard: Keyboard, prefix: str) -> None:
        self._reporter, self._keyboard, self._prefix = reporter, keyboard, prefix
        self._running: set[asyncio.Future[None]] = set()
        self._keys: dict[str, Entry] = {}
        self._open: str = ""  # the key of the group that awaits its second key

    def add(self, key: str, summary: str, work: Work, *, everyday: bool = True) -> None:
        """A key of two characters belongs to the group that the first one opens."""
        self._keys.setdefault(key, Entry(summary, work, everyday))

    def add_group(self, key: str, summary: str) -> None:
        self.add(key, summary, lambda: self._open_group(key))

    @property
    def awaits_key(self) -> bool:
        return bool(self._open)

    def _open_group(self, group: str) -> None:
        self._open = group
        choices = [f"{key[1]} {it.summary}" for key, it in self._keys.items() if key[:-1] == group]
        self._reporter.say(f"now press {', '.join(choices)}")

    def choose(self, key: str) -> None:
        key, self._open = self._open + key, ""
        if key not in self._keys:
            self._reporter.say(f"no such key: {self._prefix} ? lists them")
        elif len(self._running) >= MAX_RUNNING and key not in ("q", "x"):
            self._reporter.say(f"too much is under way: {self._prefix} x cancels it")
        else:
            task = asyncio.ensure_future(self._act(self._keys[key].work))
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
        """It fits a screen of 24 by 80, with the less usual keys two to a row, and first."""
        usual: list[str] = []
        others: list[str] = []
        for key, entry in self._keys.items():
            if len(key) == 1:
                (usual if entry.everyday else others).append(
                    f"  {self._prefix} {key}  {entry.summary}"
                )
        others.append(f"  {self._prefix} {self._prefix}  send it")
        pairs = itertools.zip_longest(others[::2], others[1::2], fillvalue="")
        rows = [f"{left:{HELP_COLUMN}}{right}".rstrip() for left, right in pairs]
        self._reporter.report("keys", [*rows, "everyday keys:", *usual])
