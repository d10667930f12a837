"""Signals. They go by name, such as "TERM", since their numbers differ between systems."""

from __future__ import annotations

import contextlib
import os
import signal
from collections.abc import Callable, Iterable

STOP_REQUESTS = ("INT", "TERM", "HUP")
SIGNALLED = 128  # a shell reports death by a signal as this plus its number


def signal_number(name: str) -> int | None:
    """None if this system has no such signal."""
    return signal.Signals.__members__.get(f"SIG{name}")


def signal_status(name: str) -> int:
    """The exit status that stands for being ended by a signal."""
    return SIGNALLED + signal.Signals[f"SIG{name}"]


def is_ignored(name: str) -> bool:
    return signal.getsignal(signal.Signals[f"SIG{name}"]) == signal.SIG_IGN


def watch_signal(name: str, callback: Callable[[], object]) -> Callable[[], object]:
    """Have the running event loop call back on a signal. Returns the function that ends this."""
    import asyncio  # not on the way to a command that has no loop

    loop, number = asyncio.get_running_loop(), signal.Signals[f"SIG{name}"]
    loop.add_signal_handler(number, callback)
    return lambda: loop.remove_signal_handler(number)


def interrupt_on(name: str) -> None:
    """Make a signal raise KeyboardInterrupt, as Ctrl-C does."""
    signal.signal(signal.Signals[f"SIG{name}"], signal.default_int_handler)


def signal_group(leader: int, name: str) -> None:
    """Signal the process group that a child leads, if it is still there."""
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.Signals[f"SIG{name}"])


def suspend_process() -> None:
    """Stop this process, as Ctrl-Z would, until it is continued."""
    os.kill(os.getpid(), signal.SIGSTOP)


class SignalQueue:
    """Holds these signals for a thread to take, except those that the process began ignoring.

    Make it before any other thread.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._numbers = {signal.Signals[f"SIG{name}"] for name in names if not is_ignored(name)}
        signal.pthread_sigmask(signal.SIG_BLOCK, self._numbers)

    def take(self) -> str:
        """Block until one comes, and return its name."""
        return signal.Signals(signal.sigwait(self._numbers)).name.removeprefix("SIG")
