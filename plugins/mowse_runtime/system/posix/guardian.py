"""A tiny process that gives the terminal back if a node is killed outright."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import termios
import time
from collections.abc import Callable, Iterator
from typing import Any

DONE, NEXT_WORD = b"\0", b"\xff"
QUIET = 0.6  # seconds; a workstation falls silent half a second after the host's last frame
LONGEST_SWALLOW = 6.0  # seconds; a 0.1.0 workstation polls for a little less
LOOK_EVERY = 0.005  # seconds in which the shell's own terminal modes may echo a frame
LOCAL_MODES = 3  # their place in a terminal's attributes


@contextlib.contextmanager
def guarded(wanted: bool, *, flush: bool = False) -> Iterator[Callable[[bytes], None]]:
    """Gives a function that sets what to write after a sudden death. `flush` drops unread input.

    It forks, so enter it before any thread starts or line opens, and before the terminal changes.
    """
    if not (wanted and os.isatty(0)):
        yield lambda _: None
        return
    saved, (watched, fd) = termios.tcgetattr(0), os.pipe()
    if not (pid := os.fork()):
        try:
            os.close(fd)
            _guard(watched, saved, flush)
        finally:
            os._exit(0)
    os.close(watched)

    def tell(data: bytes) -> None:
        with contextlib.suppress(OSError):
            os.write(fd, data)

    try:
        yield lambda last_word: tell(NEXT_WORD + last_word)
    finally:
        tell(NEXT_WORD + DONE)
        os.close(fd)
        with contextlib.suppress(OSError):
            os.waitpid(pid, 0)


def _guard(watched: int, saved: list[Any], flush: bool) -> None:
    for name in ("SIGTTOU", "SIGINT", "SIGQUIT", "SIGTERM", "SIGTSTP"):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    told = b""
    while more := os.read(watched, 4096):
        told = (told + more)[-4096:]
    if (last_word := told.rpartition(NEXT_WORD)[2]) == DONE:
        return
    if flush:
        _swallow_input()
    with contextlib.suppress(OSError):
        os.write(1, last_word)
    if not termios.tcgetattr(0)[1] & termios.OPOST:  # the user's shell has not seen to it
        termios.tcsetattr(0, termios.TCSANOW, saved)


def _swallow_input() -> None:
    """Drop the frames still on their way, which the user's shell would take for commands.

    The shell is woken with us. Stopping output holds it at its prompt, before it reads.
    """
    termios.tcflow(0, termios.TCOOFF)
    wanted = None
    try:
        began = last_input = time.monotonic()
        while time.monotonic() < min(last_input + QUIET, began + LONGEST_SWALLOW):
            modes = termios.tcgetattr(0)
            if modes[LOCAL_MODES]:  # the shell has put its own back
                wanted = list(modes)
                modes[LOCAL_MODES] = 0
                termios.tcsetattr(0, termios.TCSANOW, modes)
            if select.select([0], [], [], LOOK_EVERY)[0]:
                last_input = time.monotonic()
                termios.tcflush(0, termios.TCIFLUSH)
    finally:
        termios.tcflush(0, termios.TCIOFLUSH)
        if wanted:
            termios.tcsetattr(0, termios.TCSANOW, wanted)
        termios.tcflow(0, termios.TCOON)
