"""An emulated line in real time: two raw ptys joined by a paced, delayed, noisy wire."""

from __future__ import annotations

import contextlib
import os
import select
import termios
import threading
import time
import tty
from collections.abc import Callable
from pathlib import Path

import attrs

from .noise import LineSpec
from .wire import Wire

CATCH_UP = 0.1  # seconds of late scheduling that a busy line makes up for
STOP_CHECK = 0.1  # the longest that the relay sleeps
_BAUD_OF = {
    getattr(termios, name): int(name[1:])
    for name in dir(termios)
    if name[0] == "B" and name[1:].isdigit() and name != "B0"
}


class _Relay:
    """Moves one direction's bytes from a pty, along a wire, to the other pty."""

    def __init__(self, source: int, wire: Wire, target: int) -> None:
        self.source, self.wire, self.target = source, wire, target
        self.undelivered = b""  # the receiver is not reading, which stalls the line
        self._busy = False  # the sender kept up, so there is no gap

    def move(self, now: float, follow_speeds: Callable[[float], None]) -> None:
        wire = self.wire
        self.undelivered += wire.read(now)
        if self.undelivered:
            with contextlib.suppress(BlockingIOError):
                self.undelivered = self.undelivered[os.write(self.target, self.undelivered) :]
        if self.undelivered:
            self._busy = False
        elif now >= wire.idle_at:
            data, quantum = b"", wire.spec.quantum
            with contextlib.suppress(BlockingIOError):
                data = os.read(self.source, quantum)
            if data:
                follow_speeds(now)  # after the read, so as to see a change made before the write
                wire.write(data, now - CATCH_UP if self._busy else now)
            self._busy = len(data) == quantum

    def due(self, now: float) -> float:
        """When there will be work, whatever the ptys do."""
        if self.undelivered:
            return now + STOP_CHECK
        sending = self._busy or self.wire.idle_at > now
        return min(self.wire.next_arrival, self.wire.idle_at if sending else now + STOP_CHECK)


class PtyLine:
    """Open the links `a` and `b` as serial ports. It stops by itself after `lifetime` seconds.

    Unlike a UART, a pty hides some 20 kB of queue and never overruns. Either end may close and
    reopen without the other seeing it. `sent` counts the bytes taken from each end. With
    `top_baud` in the spec, each end runs at the speed set on its own pty.
    """

    def __init__(
        self, a: Path, b: Path, spec: LineSpec | None = None, lifetime: float = 600.0
    ) -> None:
        self.a, self.b, self.spec = Path(a), Path(b), spec or LineSpec()
        self.sent = {"ab": 0, "ba": 0}
        self._lifetime = lifetime
        plain = attrs.evolve(self.spec, overrun=0)
        self._wires = Wire(plain, "ab"), Wire(plain, "ba")
        self._wires[0].join(self._wires[1])
        self._terminals: dict[Path, int] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._cleanup = contextlib.ExitStack()

    def __enter__(self) -> PtyLine:
        with contextlib.ExitStack() as stack:
            a, b = self._make_pty(self.a, stack), self._make_pty(self.b, stack)
            relays = _Relay(a, self._wires[0], b), _Relay(b, self._wires[1], a)
            thread = threading.Thread(target=self._run, args=relays, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stopping.set)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        """Hang up both ends and remove the links."""
        self._cleanup.close()

    def cut(self) -> None:
        """Pull the cable: bytes in flight, and all sent until `restore`, are lost."""
        with self._lock:
            for wire in self._wires:
                wire.cut()

    def restore(self) -> None:
        for wire in self._wires:
            wire.is_cut = False

    def baud(self, end: Path) -> int:
        """The speed that `a` or `b` is set to now."""
        return _BAUD_OF.get(termios.tcgetattr(self._terminals[end])[5], self.spec.baud)

    def _make_pty(self, link: Path, stack: contextlib.ExitStack) -> int:
        master, slave = os.openpty()
        stack.callback(os.close, master)
        stack.callback(os.close, slave)  # held open, so that users may come and go
        self._terminals[link] = slave
        tty.setraw(slave)
        modes = termios.tcgetattr(slave)  # some programs size their timeouts by the speed
        modes[4] = modes[5] = getattr(termios, f"B{self.spec.baud or 4000000}", modes[4])
        termios.tcsetattr(slave, termios.TCSANOW, modes)
        os.set_blocking(master, False)
        link.symlink_to(os.ttyname(slave))
        stack.callback(link.unlink, missing_ok=True)
        return master

    def _follow_speeds(self, now: float) -> None:
        if self.spec.top_baud:
            for wire, end in zip(self._wires, (self.a, self.b), strict=True):
                if (baud := self.baud(end)) != wire.baud:
                    wire.set_baud(baud, now)

    def _run(self, *relays: _Relay) -> None:
        end = time.monotonic() + self._lifetime
        while not self._stopping.is_set() and (now := time.monotonic()) < end:
            with self._lock:
                for relay in relays:
                    relay.move(now, self._follow_speeds)
                    self.sent[relay.wire.direction] = relay.wire.sent
                due = min(now + STOP_CHECK, *(relay.due(now) for relay in relays))
            idle = [it.source for it in relays if it.wire.idle_at <= now and not it.undelivered]
            stalled = [it.target for it in relays if it.undelivered]
            select.select(idle, stalled, [], max(0.0, due - time.monotonic()))
