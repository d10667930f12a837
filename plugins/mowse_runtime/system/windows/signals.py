"""The console's events, under the names of the signals that they resemble.

Ctrl-C is INT, Ctrl-Break is TERM, closing the window is HUP, and resizing it is WINCH.
"""

from __future__ import annotations

import ctypes
import functools
import queue
import signal
import time
from collections.abc import Callable, Iterable
from ctypes.wintypes import BOOL, DWORD

from .api import call

STOP_REQUESTS = ("INT", "TERM", "HUP")
SIGNALLED = 128
# The other side is never Windows, so its signals can be named here. These are in Linux's order.
NAMES = (
    "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP "
    "TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS"
)
NUMBERS = {name: number for number, name in enumerate(NAMES.split(), 1)}
EVENTS: dict[int, str] = {signal.CTRL_C_EVENT: "INT", signal.CTRL_BREAK_EVENT: "TERM"}
CLOSING_SECONDS = 5.0  # that Windows allows, unless the handler returns sooner

_listeners: dict[str, Callable[[], object]] = {}


def signal_number(name: str) -> int | None:
    return NUMBERS.get(name)


def signal_status(name: str) -> int:
    return SIGNALLED + NUMBERS[name]


def is_ignored(name: str) -> bool:
    """Windows itself holds Ctrl-C back from a process that was started ignoring it."""
    return False


def announce(name: str) -> bool:
    """Tell whoever listens, from any thread. False if nobody does."""
    try:
        _listeners[name]()
    except (KeyError, RuntimeError):  # its event loop has closed
        return False
    return True


def listen(name: str, listener: Callable[[], object]) -> Callable[[], object]:
    """It replaces any earlier one, and is called in some other thread."""
    _install()
    _listeners[name] = listener
    return lambda: _listeners.pop(name, None)


@functools.cache
def _install() -> object:
    """The cache keeps the callback alive."""

    def handle(event: int) -> bool:
        name = EVENTS.get(event, "HUP")
        if (heard := announce(name)) and name == "HUP":
            time.sleep(CLOSING_SECONDS)
        return heard

    handler = ctypes.WINFUNCTYPE(BOOL, DWORD)(handle)
    call("SetConsoleCtrlHandler", handler, True)
    return handler


def watch_signal(name: str, callback: Callable[[], object]) -> Callable[[], object]:
    import asyncio  # not on the way to a command that has no loop

    loop = asyncio.get_running_loop()
    return listen(name, lambda: loop.call_soon_threadsafe(callback))


def interrupt_on(name: str) -> None:
    listen(name, lambda: signal.raise_signal(signal.SIGINT))


class SignalQueue:
    def __init__(self, names: Iterable[str]) -> None:
        self._queue: queue.SimpleQueue[str] = queue.SimpleQueue()
        for name in names:
            listen(name, functools.partial(self._queue.put, name))

    def take(self) -> str:
        return self._queue.get()
