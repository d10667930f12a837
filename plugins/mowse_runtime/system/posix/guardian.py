"""A tiny process that gives the terminal back if a node is killed outright."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import socket
import termios
import time
from collections.abc import Callable, Iterator
from typing import Any

DONE, NEXT_WORD = b"\0", b"\xff"
QUIET = 0.6  # seconds; a workstation falls silent half a second after the host's last frame
LONGEST_SWALLOW = 6.0  # seconds; a 0.1.0 workstation polls for a little less
LOOK_EVERY = 0.005  # seconds in which the shell's own terminal modes may echo a frame
PASSED_ON = (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT, signal.SIGTERM)
SILENCED = termios.NOFLSH  # as raw as 0, but it shows the guard of the speed that the shell woke
LOCAL_MODES, SPEED = 3, (2, 4, 5)  # their places in a terminal's attributes


@contextlib.contextmanager
def guarded(wanted: bool, *, flush: bool = False) -> Iterator[Callable[[bytes], None]]:
    """Gives a function that sets what to write after a sudden death. `flush` drops unread input.

    It forks, so enter it before any thread starts or line opens, and before the terminal changes.
    With `flush`, the caller itself goes on in a child.
    """
    if not (wanted and os.isatty(0)):
        yield lambda _: None
        return
    placeholder = _leave_a_placeholder() if flush else None
    node, saved, (watched, fd) = os.getpid(), termios.tcgetattr(0), os.pipe()
    if not (pid := os.fork()):
        try:
            os.close(fd)
            _guard(node, watched, placeholder, saved)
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


def _leave_a_placeholder() -> int:
    """Return in a child. The parent keeps the shell waiting until the node and its guard are gone.

    A shell that woke sooner would take the frames still on their way for commands. The descriptor
    that is returned ends if the parent is killed.
    """
    ours, theirs = (end.detach() for end in socket.socketpair())
    if not (node := os.fork()):
        os.close(ours)
        return theirs
    os.close(theirs)
    _take_own_name()

    def pass_on(number: int, _: object) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(node, number)

    for number in PASSED_ON:
        signal.signal(number, pass_on)
    os.read(ours, 1)
    status = os.waitstatus_to_exitcode(os.waitpid(node, 0)[1])
    if status < 0:  # end as it did, so that the shell says why
        if -status in PASSED_ON:
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(abs(status))


def _take_own_name() -> None:
    """So that killing mowse or Python by name spares this process."""
    with contextlib.suppress(OSError), open("/proc/self/comm", "wb") as name:
        name.write(b"console-guard")


def _guard(node: int, watched: int, placeholder: int | None, saved: list[Any]) -> None:
    _take_own_name()
    for name in ("SIGTTOU", "SIGINT", "SIGQUIT", "SIGTERM", "SIGTSTP"):
        signal.signal(getattr(signal, name), signal.SIG_IGN)
    told, ends = b"", [watched] if placeholder is None else [watched, placeholder]
    while True:
        if watched not in select.select(ends, [], [])[0]:  # the shell has the console again
            _set_modes({place: saved[place] for place in SPEED})  # before a line editor saves it
            os.kill(node, signal.SIGKILL)
            break
        if not (more := os.read(watched, 4096)):
            break
        told = (told + more)[-4096:]
    if (last_word := told.rpartition(NEXT_WORD)[2]) == DONE:
        return
    if placeholder is not None:
        _swallow_input()
    with contextlib.suppress(OSError):
        os.write(1, last_word)
    if not termios.tcgetattr(0)[1] & termios.OPOST:  # the user's shell has not seen to it
        termios.tcsetattr(0, termios.TCSANOW, saved)


def _swallow_input() -> None:
    """Drop the frames still on their way, which the user's shell would take for commands.

    If the placeholder was killed, the shell is awake. On a pty, stopping output holds it back.
    """
    termios.tcflow(0, termios.TCOOFF)
    wanted = None
    try:
        began = last_input = time.monotonic()
        while time.monotonic() < min(last_input + QUIET, began + LONGEST_SWALLOW):
            modes = termios.tcgetattr(0)
            if modes[LOCAL_MODES] not in (0, SILENCED):  # the shell has put its own back
                wanted = modes[LOCAL_MODES]
                _set_modes({LOCAL_MODES: SILENCED})
            if select.select([0], [], [], LOOK_EVERY)[0]:
                last_input = time.monotonic()
                termios.tcflush(0, termios.TCIFLUSH)
    finally:
        termios.tcflush(0, termios.TCIFLUSH)
        if wanted:
            _set_modes({LOCAL_MODES: wanted})
        termios.tcflow(0, termios.TCOON)


def _set_modes(changes: dict[int, int]) -> None:
    """Leave the rest as it is now, since another process may be lowering a boosted speed."""
    modes = termios.tcgetattr(0)
    for place, value in changes.items():
        modes[place] = value
    termios.tcsetattr(0, termios.TCSANOW, modes)
