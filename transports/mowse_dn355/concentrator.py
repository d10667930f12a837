"""The front end in a running process: lines on one side, hosts on the other."""

from __future__ import annotations

import asyncio
import contextlib
import math
import socket
from collections import deque
from collections.abc import Callable

from attrs import Factory, define

from mowse import LineError, Pipe

from .codes import MailboxFault
from .devices import Configured, Device
from .front import Front
from .interrupts import GREETING, Bell, Door, Heartbeat, Pulse
from .memory import BY_DOORBELL, FRONT_METERS, GRANT, HOST_BEAT, fence
from .port import Port
from .region import BEAT, BOOT, CLAIM, FRONT_BEAT, SYSTEMS, Region, token
from .words import WORD

MAX_STRANGERS = 2 * SYSTEMS
RIVAL_WAIT = 4 * BEAT  # another front end on the same file would show a heartbeat by then
UNCLAIMED = 2.0  # seconds that the last input of a line that has ended waits for a host
PAUSE_PER_LINE = 0.0006


class AlreadyServed(LineError):
    """The mailbox has a front end."""


@define(eq=False)
class Guest:
    """A host that has been granted a memory."""

    system: int
    token: int
    front: Front
    bell: Bell | None = None
    heartbeat: Heartbeat = Factory(Heartbeat)


class Concentrator:
    """`await open()`, give it lines through `carry`, `boot()`, and in the end `close()`."""

    def __init__(self, path: str, doorbell: bool, say: Callable[[str], None]) -> None:
        self.path, self._doorbell, self._say = path, doorbell, say
        self.configuration: list[Configured] = []
        self.ports: dict[int, Port] = {}
        self.failure: asyncio.Future[Exception] = asyncio.get_running_loop().create_future()
        self._cleanup = contextlib.ExitStack()
        self._pulse = Pulse(self._step, self.fail)
        self._boot = token()
        self._guests: list[Guest] = []
        self._vacant = deque(range(SYSTEMS))  # in turn, so that a host thought dead can do no harm
        self._strangers: deque[Bell] = deque()
        self._owners: dict[int, Guest] = {}
        self._waiting: set[int] = set()
        self._ending: dict[Port, float] = {}
        self._changed: dict[Port, None] = {}
        self._active: set[Port] = set()
        self._pause = 0.0

    async def open(self) -> None:
        """Make the mailbox, or take over one that has no front end."""
        region = self._region = Region(self.path, create=True)
        self._cleanup.callback(region.close)
        taken = not region.lock()
        if not taken and region.header[BOOT]:  # killed, or under a kernel whose locks we cannot see
            beat = region.header[FRONT_BEAT]
            await asyncio.sleep(RIVAL_WAIT)
            taken = region.intact and region.header[FRONT_BEAT] != beat
        if taken:
            raise AlreadyServed(
                f"{self.path} already has a front end: stop that one, or name another mailbox"
            )

    def boot(self) -> None:
        region = self._region
        self._check_size()
        if self._doorbell:
            with contextlib.suppress(OSError):
                self._cleanup.callback(Door(self.path, self._rung).close)
        for memory in region.systems:
            memory.words[GRANT] = 0
        region.describe(self.configuration)
        region.header[CLAIM], region.header[BOOT] = 0, self._boot
        self._cleanup.callback(self._go_down)
        self._pulse.wake()

    def close(self) -> None:
        self._pulse.stop()
        self._cleanup.close()

    def _go_down(self) -> None:
        if self._region.intact and self._region.header[BOOT] == self._boot:
            self._region.header[BOOT] = 0
            for guest in self._guests:
                guest.front.memory.publish(FRONT_METERS, guest.front.meters)
                guest.front.memory.words[GRANT] = 0
        for bell in (*self._strangers, *(guest.bell for guest in self._guests)):
            if bell:
                bell.close()

    def fail(self, error: Exception) -> None:
        if not self.failure.done():
            self.failure.set_result(error)

    # Lines

    async def carry(self, pipe: Pipe, line: int) -> None:
        """Offer a line to the hosts until it ends, or until one hangs up on a caller."""
        port = self.ports[line] = Port(pipe, line, self._port_changed, lambda: self._pause)
        self._waiting.add(line)
        self._pulse.wake()
        try:
            await port.run()
        finally:
            del self.ports[line]
            self._waiting.discard(line)
            self._ending.pop(port, None)
            await pipe.close()

    def signal_break(self, line: int) -> None:
        if guest := self._owners.get(line):
            guest.front.signal_break(self.ports[line].terminal)
            self._pulse.wake()

    def _port_changed(self, port: Port) -> None:
        self._changed[port] = None
        self._pulse.wake()

    # The adapter

    def _step(self, now: float) -> float:
        self._check_size()
        header = self._region.header
        if header[BOOT] != self._boot:
            raise LineError(f"another front end has taken {self.path}: run only one")
        if beats := self._pulse.beats(now):
            header[FRONT_BEAT] = header[FRONT_BEAT] + 1 & WORD
            # Many busy lines are read less often, so that each exchange carries more.
            self._pause = PAUSE_PER_LINE * len(self._active) if len(self._active) > 4 else 0
            self._active.clear()
        busy = self._admit()
        for port in self._changed:
            if guest := self._owners.get(port.terminal.line):
                guest.front.attend(port.terminal)
            if port.terminal.gone and self.ports.get(port.terminal.line) is port:
                self._ending.setdefault(port, now + UNCLAIMED)
        self._active.update(self._changed)
        self._changed.clear()
        due = math.inf
        for guest in list(self._guests):
            busy |= self._serve(guest, now, beats)
            due = min(due, guest.front.deadline())
        self._offer(now)
        if not all(guest.bell for guest in self._guests):
            due = min(due, self._pulse.next_poll(now, busy))
        return due

    def _check_size(self) -> None:
        if not self._region.intact:
            raise LineError(f"{self.path} was cut short while in use: remove it, and start again")

    def _rung(self, sock: socket.socket) -> None:
        self._strangers.append(Bell(sock, self._pulse.wake))
        if len(self._strangers) > MAX_STRANGERS:
            self._strangers.popleft().close()

    def _admit(self) -> bool:
        """Grant a claim, and match doorbells to hosts."""
        header = self._region.header
        if claim := header[CLAIM]:
            if self._vacant and all(guest.token != claim for guest in self._guests):
                system = self._vacant.popleft()
                memory = self._region.systems[system]
                memory.clear()
                fence()
                memory.words[GRANT] = claim
                self._guests.append(Guest(system, claim, Front(memory, self.configuration)))
                self._say(f"host {system} has come")
            header[CLAIM] = 0
        for bell in list(self._strangers):
            for guest in self._guests:
                if not guest.bell and bell.heard == guest.token.to_bytes(GREETING, "little"):
                    guest.bell, guest.front.memory.words[BY_DOORBELL] = bell, 1
                    bell.ring()
                    break
            else:
                if not bell.broken:
                    continue
            self._strangers.remove(bell)
        return bool(claim)

    def _serve(self, guest: Guest, now: float, beats: bool) -> bool:
        front, bell, why = guest.front, guest.bell, ""
        try:
            interrupt = front.step(now)
        except MailboxFault as fault:
            interrupt, why = False, f"was dropped: {fault}"
        if interrupt and bell:
            bell.ring()
        silent = beats and guest.heartbeat.stopped(front.memory.words[HOST_BEAT])
        if front.down:
            why = "has gone down"
        elif bell.broken if bell else silent:
            why = "has died; its terminals wait for another"
        if beats or why:
            front.memory.publish(FRONT_METERS, front.meters)
        if why:
            self._dismiss(guest, why)
        for terminal in front.touched:
            if port := self.ports.get(terminal.line):
                port.stir()
                if terminal.line not in front.calls and self._owners.get(terminal.line) is guest:
                    self._released(port)
        front.touched.clear()
        return interrupt

    def _dismiss(self, guest: Guest, why: str) -> None:
        guest.front.drop_all()
        guest.front.memory.words[GRANT] = 0
        if guest.bell:
            guest.bell.close()
        self._guests.remove(guest)
        self._vacant.append(guest.system)
        self._say(f"host {guest.system} {why}")

    def _released(self, port: Port) -> None:
        terminal = port.terminal
        del self._owners[terminal.line]
        if terminal.dismissed and not Device.of(terminal.line).high_speed:
            port.finish()
        else:
            self._waiting.add(terminal.line)

    def _offer(self, now: float) -> None:
        for port, until in list(self._ending.items()):
            line = port.terminal.line
            if line not in self._owners and (now >= until or not port.terminal.input):
                del self._ending[port]
                self._waiting.discard(line)
                port.finish()
        for guest in self._guests:
            if not (guest.front.accepting and self._waiting):
                continue
            # Callers come first, since somebody is surely there; then the lowest fixed line.
            for line in sorted(self._waiting):
                terminal = self.ports[line].terminal
                if not terminal.output and guest.front.would_take(terminal, now):
                    self._waiting.remove(line)
                    self._owners[line] = guest
                    guest.front.offer(terminal)
                    self._pulse.wake()
                    break
