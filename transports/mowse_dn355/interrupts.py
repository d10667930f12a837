"""How one process gets the other's attention, and knows that it lives.

The doorbell is a unix socket beside the mailbox, which carries nothing but wake-ups. Without it,
each side polls, and watches the other's heartbeat.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
import os
import socket
from collections.abc import Callable
from pathlib import Path

from mowse_runtime import connect_at, listen_at

from .region import BEAT

MISSED_BEATS = 20
FASTEST_POLL, SLOWEST_POLL = 0.001, 0.04
GREETING = 8  # bytes: the token that the host claims a memory with


class Pulse:
    """Runs `work(now)` when woken, and at the time that it returns. `failed` gets its errors."""

    def __init__(self, work: Callable[[float], float], failed: Callable[[Exception], None]) -> None:
        self._work, self._failed = work, failed
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._woken = self._stopped = False
        self._busy_at = self._loop.time()
        self._beat_due = 0.0

    def wake(self) -> None:
        if not self._woken and not self._stopped:
            self._woken = True
            self._loop.call_soon(self._run)

    def stop(self) -> None:
        self._stopped = True
        if self._timer:
            self._timer.cancel()

    def beats(self, now: float) -> bool:
        """Whether it is time for a heartbeat."""
        if due := now >= self._beat_due:
            self._beat_due = now + BEAT
        return due

    def next_poll(self, now: float, busy: bool) -> float:
        """Polling is quick just after an exchange, and slows as the quiet lasts."""
        if busy:
            self._busy_at = now
        return now + min(max((now - self._busy_at) / 4, FASTEST_POLL), SLOWEST_POLL)

    def _expired(self) -> None:
        self._timer = None
        self._run()

    def _run(self) -> None:
        self._woken = False
        if self._stopped:
            return
        try:
            due = min(self._work(self._loop.time()), self._beat_due)
        except Exception as error:
            self.stop()
            self._failed(error)
            return
        if not self._stopped and due < (self._timer.when() if self._timer else math.inf):
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(due, self._expired)


class Heartbeat:
    """Counts our own beats, not seconds, so a machine that slept finds nobody dead on waking."""

    def __init__(self) -> None:
        self._last, self._missed = -1, 0

    def stopped(self, beat: int) -> bool:
        self._missed = self._missed + 1 if beat == self._last else 0
        self._last = beat
        return self._missed >= MISSED_BEATS


class Bell:
    """One end of a doorbell. It breaks when the other process ends, however that happens."""

    def __init__(self, sock: socket.socket, wake: Callable[[], None]) -> None:
        self.heard = b""
        """The first few bytes that came."""
        self.broken = False
        self._socket, self._wake = sock, wake
        self._loop = asyncio.get_running_loop()
        sock.setblocking(False)
        self._loop.add_reader(sock, self._rung)

    @classmethod
    def reach(cls, mailbox: str, greeting: bytes, wake: Callable[[], None]) -> Bell | None:
        try:
            sock = connect_at(Path(bell_path(mailbox)), blocking=False)
        except OSError:
            return None
        try:
            sock.send(greeting)
        except OSError:
            sock.close()
            return None
        return cls(sock, wake)

    def ring(self) -> None:
        try:
            self._socket.send(b"!")
        except OSError:  # full, so it is ringing already; or broken, which reading will tell
            return

    def close(self) -> None:
        if not self.broken:
            self.broken = True
            self._loop.remove_reader(self._socket)
            self._socket.close()

    def _rung(self) -> None:
        try:
            data = self._socket.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self.close()
        elif len(self.heard) < GREETING:
            self.heard = (self.heard + data)[:GREETING]
        self._wake()


class Door:
    """The front end's listening socket. Raises OSError where there cannot be one."""

    def __init__(self, mailbox: str, arrived: Callable[[socket.socket], None]) -> None:
        self._path, self._arrived = bell_path(mailbox), arrived
        self._socket = listen_at(Path(self._path))
        self._made = os.lstat(self._path)
        self._socket.setblocking(False)
        asyncio.get_running_loop().add_reader(self._socket, self._accept)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        with contextlib.suppress(OSError):
            if os.path.samestat(self._made, os.lstat(self._path)):
                os.unlink(self._path)
        self._socket.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            self._arrived(self._socket.accept()[0])


def bell_path(mailbox: str) -> str:
    return os.path.realpath(mailbox) + ".bell"
