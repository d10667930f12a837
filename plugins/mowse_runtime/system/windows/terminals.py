"""The user's console as a terminal."""

from __future__ import annotations

import contextlib
import ctypes
import os
from collections.abc import Callable
from ctypes.wintypes import _COORD, SMALL_RECT, WORD

from .api import call, handle_of
from .pipes import ThreadPipe
from .signals import watch_signal
from .stdio import is_terminal, raw_console


class ScreenInfo(ctypes.Structure):
    _fields_ = (
        ("size", _COORD),
        ("cursor", _COORD),
        ("colours", WORD),
        ("window", SMALL_RECT),
        ("largest", _COORD),
    )


def window_size(fd: int) -> tuple[int, int]:
    """Rows and columns; 24 by 80 if it is no console. Only a console's screen has a size."""
    with contextlib.suppress(OSError):
        if is_terminal(fd):
            info, screen = ScreenInfo(), os.open("CONOUT$", os.O_RDWR)
            try:
                call("GetConsoleScreenBufferInfo", handle_of(screen), ctypes.byref(info))
            finally:
                os.close(screen)
            seen = info.window
            return seen.Bottom - seen.Top + 1, seen.Right - seen.Left + 1
    return 24, 80


def watch_window(resized: Callable[[], object]) -> Callable[[], object]:
    """The news comes among the keys, so only while those are being read."""
    return watch_signal("WINCH", resized)


class RawTerminal(ThreadPipe):
    """Standard input and output as a pipe, raw if they are a console, and restored on close."""

    def __init__(self) -> None:
        super().__init__(0, 1)
        self._modes = contextlib.ExitStack()
        self._modes.enter_context(raw_console())

    def restore(self, discard_input: bool = False) -> None:
        self._modes.close()

    async def _release(self) -> None:
        self.restore()
        await super()._release()
