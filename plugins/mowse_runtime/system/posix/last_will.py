"""Something to be done to a descriptor even if this process is killed outright."""

from __future__ import annotations

import contextlib
import os
import signal
import time
import warnings
from collections.abc import Callable

LINGER = 0.2  # seconds; closing a socket with input unread drops what it has yet to send
MOST_DESCRIPTORS = 4096  # closed in the child; closing millions one by one would take seconds


def last_will(fd: int, action: Callable[[], object]) -> Callable[[], None]:
    """A child, which keeps only `fd` open, calls `action` when we die. Returns what revokes this.

    The child has none of our threads, so `action` must take no lock. Raises OSError.
    """
    watched, alive = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of forking with threads
        pid = os.fork()
    if not pid:
        try:
            _leave_parent(sorted((fd, watched)), alive)
            os.read(watched, 1)
            action()
        finally:
            os._exit(0)
    os.close(watched)

    def revoke() -> None:
        with contextlib.suppress(OSError):
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
        os.close(alive)

    return revoke


def write_if_killed(fd: int, data: bytes) -> Callable[[], None]:
    """Have `data` written if this process dies. Returns the function that ends this."""

    def write() -> None:
        os.write(fd, data)
        time.sleep(LINGER)

    return last_will(fd, write)


def _leave_parent(kept: list[int], alive: int) -> None:
    os.setsid()  # so that what ends the parent's process group spares us
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    os.close(alive)
    for below, above in zip([-1, *kept], [*kept, MOST_DESCRIPTORS], strict=True):
        if above > below + 1:
            os.closerange(below + 1, above)
