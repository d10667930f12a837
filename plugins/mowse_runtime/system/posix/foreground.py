"""A child that has the user's terminal, and does not outlive this process."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from .last_will import last_will
from .signals import SIGNALLED

FROM_THE_KEYBOARD = (signal.SIGINT, signal.SIGQUIT)  # the terminal gives the child its own
PASSED_ON = (signal.SIGTERM, signal.SIGHUP)
GRACE, LOOK_EVERY = 2.0, 0.02  # seconds between TERM and KILL


def run_in_foreground(argv: Sequence[str], env: Mapping[str, str], held: int) -> int:
    """Returns its exit status, as a shell would. Raises OSError if it cannot start.

    If we are killed, it and its children are ended, and the descriptor `held` stays open till then.
    """
    child = subprocess.Popen(argv, env=env)
    signalled: list[int] = []

    def pass_on(number: int, _: object) -> None:
        family = _family(child.pid)
        signalled.extend(family)
        _signal(family, number)

    revoke = last_will(held, lambda: _end(_family(child.pid)))
    before = {number: signal.signal(number, pass_on) for number in PASSED_ON}
    before |= {number: signal.signal(number, signal.SIG_IGN) for number in FROM_THE_KEYBOARD}
    if before[signal.SIGHUP] == signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    if not _has_keyboard():
        signal.signal(signal.SIGINT, pass_on)
    try:
        status = child.wait()
        _end([pid for pid in signalled if pid != child.pid])
    finally:
        revoke()
        for number, handler in before.items():
            signal.signal(number, handler)
    return status if status >= 0 else SIGNALLED - status


def _has_keyboard() -> bool:
    try:
        with open("/dev/tty", "rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except OSError:
        return False


def _parents() -> dict[int, int]:
    """The parent of each process that has not ended."""
    rows = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            rows.append([path.parent.name.encode(), *path.read_bytes().rpartition(b")")[2].split()])
    if not rows:
        with contextlib.suppress(OSError):
            listed = subprocess.run(["ps", "-Ao", "pid=,state=,ppid="], capture_output=True)
            rows = [line.split() for line in listed.stdout.splitlines()]
    return {int(row[0]): int(row[2]) for row in rows if row[2:] and not row[1].startswith(b"Z")}


def _family(eldest: int) -> list[int]:
    """Parents come first, so that a script does not go on when its child is ended."""
    parents, family = _parents(), [eldest]
    for member in family:
        family += [pid for pid, parent in parents.items() if parent == member]
    return family


def _signal(processes: list[int], number: int) -> None:
    for pid in processes:
        with contextlib.suppress(OSError):
            os.kill(pid, number)


def _end(processes: list[int]) -> None:
    _signal(processes, signal.SIGTERM)
    limit = time.monotonic() + GRACE
    while processes and time.monotonic() < limit:
        time.sleep(LOOK_EVERY)
        running = _parents()
        processes = [pid for pid in processes if pid in running]
    _signal(processes, signal.SIGKILL)
