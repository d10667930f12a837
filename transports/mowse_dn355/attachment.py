"""A host in a running process, from its claim on a memory until either side goes."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import Callable

from mowse import LineError, Pipe
from mowse_runtime import within

from .channel import Channel
from .codes import ECHOES, Trait
from .devices import Configured, Device
from .host import Host
from .interrupts import GREETING, Bell, Heartbeat, Pulse
from .memory import CHAIN_CHARS, GRANT, HOST_BEAT, HOST_METERS, fence
from .region import BOOT, CLAIM, FRONT_BEAT, SYSTEMS, Region, token
from .words import WORD

CLOSE_WAIT = 2.0


class NoFrontEnd(LineError):
    """The mailbox is sound, but nothing serves it."""


class TerminalPipe(Pipe):
    """A terminal of the front end. `name` is its address, such as a.h000."""

    def __init__(self, attachment: Attachment, host: Host, channel: Channel) -> None:
        self._attachment, self._host, self._channel = attachment, host, channel
        device = Device.of(channel.identity.line)
        self.name, self.reopens = str(device), device.high_speed
        self.configured: Configured | None = next(
            (each for each in host.configuration if each.line == device.line), None
        )
        self.on_loss: Callable[[], None] | None = None
        self._readable, self._writable = asyncio.Event(), asyncio.Event()
        self._ended = asyncio.Event()
        self._closed = False

    @property
    def breaks(self) -> int:
        """How many breaks the terminal has sent. Each discards the output not yet on the line."""
        return self._channel.breaks

    async def read(self) -> bytes:
        channel = self._channel
        while not (channel.input or channel.ended or self._closed):
            self._readable.clear()
            await self._readable.wait()
        data = b"" if self._closed else bytes(channel.input)
        channel.input.clear()
        return data

    async def write(self, data: bytes) -> None:
        await self._write(data, wait_for_input=False)

    async def prompt(self, data: bytes) -> None:
        """Write, and let a quick answer come back in the same exchange. `read` returns it."""
        await self._write(data, wait_for_input=True)

    async def _write(self, data: bytes, wait_for_input: bool) -> None:
        channel = self._channel
        for start in range(0, len(data), CHAIN_CHARS):
            while len(channel.output) >= CHAIN_CHARS and not (channel.ended or self._closed):
                self._writable.clear()
                await self._writable.wait()
            self._check_open()
            self._host.write(channel, data[start : start + CHAIN_CHARS], wait_for_input)
            self._attachment.wake()

    async def send_break(self) -> None:
        self._order(self._channel.traits & ECHOES | Trait.SEND_BREAK)

    def abort_output(self) -> None:
        """Discard what has been written but has not reached the line's driver."""
        self._order(self._channel.traits & ECHOES | Trait.ABORT_OUTPUT)

    def set_echo(self, cr: bool = False, lf: bool = False) -> None:
        """Have the front end answer LF with CR (`cr`), and CR with LF (`lf`)."""
        self._order(Trait((Trait.CR_ECHO if cr else 0) | (Trait.LF_ECHO if lf else 0)))

    def _order(self, traits: Trait) -> None:
        self._check_open()
        self._host.set_traits(self._channel, traits)
        self._attachment.wake()

    def _check_open(self) -> None:
        if self._closed or self._channel.ended:
            raise LineError(f"the terminal {self.name} is disconnected")

    async def close(self) -> None:
        if self._closed:
            return
        if self._channel.ended and self.on_loss:
            self.on_loss()
        self._closed = True
        self._host.disconnect(self._channel)
        self._attachment.wake()
        self.stir()
        try:
            with contextlib.suppress(asyncio.TimeoutError):
                await within(self._ended.wait(), CLOSE_WAIT)
        finally:
            self._attachment.forget(self._channel)

    def stir(self) -> None:
        channel = self._channel
        over = channel.ended or self._closed
        if over or channel.input:
            self._readable.set()
        if over or len(channel.output) < CHAIN_CHARS:
            self._writable.set()
        if channel.ended:
            self._ended.set()


class Attachment:
    """It lasts until `retire` has been called and its last terminal is closed, or until `error`."""

    def __init__(self, path: str, doorbell: bool) -> None:
        self._region = Region(path)
        self.error: Exception | None = None
        self._token, self._doorbell = token(), doorbell
        self._pulse = Pulse(self._step, self._end)
        self.wake = self._pulse.wake
        self._heartbeat = Heartbeat()
        self._bell: Bell | None = None
        self._boot, self._system = 0, -1
        self._host: Host | None = None
        self._pipes: dict[Channel, TerminalPipe] = {}
        self._arrived: deque[TerminalPipe] = deque()
        self._news = asyncio.Event()
        self._asked = self._retired = False
        self.wake()

    async def ready(self) -> Host:
        """Wait for the initialise handshake and the configuration."""
        while self.error or not (self._host and self._host.configured):
            await self._wait()
        return self._host

    async def accept(self) -> TerminalPipe:
        while not self._arrived:
            await self._wait()
        return self._arrived.popleft()

    async def _wait(self) -> None:
        if self.error:
            raise self.error
        self._news.clear()
        await self._news.wait()

    def retire(self) -> None:
        """Take no more calls, and hang up on those that nobody has accepted."""
        self._retired = True
        if self._host and not self.error:
            self._host.accept_calls(0)
            self.wake()
            for channel, pipe in list(self._pipes.items()):
                if pipe in self._arrived:
                    self._host.disconnect(channel)
                    del self._pipes[channel]
        self._arrived.clear()
        self.forget(None)

    def forget(self, channel: Channel | None) -> None:
        if channel:
            self._pipes.pop(channel, None)
        if self._retired and not self._pipes:
            self._end(LineError("the mailbox is closed"))

    def _end(self, error: Exception) -> None:
        if self.error:
            return
        self.error, host, region = error, self._host, self._region
        self._pulse.stop()
        if host and region.intact and region.grants[self._system] == self._token:
            host.memory.publish(HOST_METERS, host.meters)
            host.go_down()
        if self._bell:
            self._bell.close()
        region.close()
        for channel, pipe in self._pipes.items():
            channel.ended = True
            pipe.stir()
        self._news.set()

    def _step(self, now: float) -> float:
        region, bell = self._region, self._bell
        if not region.intact:
            raise LineError(f"{region.path} was cut short while in use: remove it")
        beats, belled = self._pulse.beats(now), bell is not None and bool(bell.heard)
        silent = beats and not belled and self._heartbeat.stopped(region.header[FRONT_BEAT])
        host = self._host or self._claim(silent)
        if host is None:
            return self._pulse.next_poll(now, False)
        gone = region.header[BOOT] != self._boot or host.memory.words[GRANT] != self._token
        if gone or silent or (belled and bell and bell.broken):
            raise NoFrontEnd(f"the front end on {region.path} has gone")
        if beats:
            host.memory.words[HOST_BEAT] = host.memory.words[HOST_BEAT] + 1 & WORD
            host.memory.publish(HOST_METERS, host.meters)
        configured = host.configured
        if (interrupt := host.step(now)) and bell:
            bell.ring()
        if host.arrived or configured != host.configured:
            self._news.set()
        while host.arrived:
            channel = host.arrived.popleft()
            if self._retired:
                host.disconnect(channel)
                self.wake()
            else:
                self._pipes[channel] = TerminalPipe(self, host, channel)
                self._arrived.append(self._pipes[channel])
        for channel in host.touched:
            if pipe := self._pipes.get(channel):
                pipe.stir()
        host.touched.clear()
        return math.inf if belled else self._pulse.next_poll(now, interrupt)

    def _claim(self, silent: bool) -> Host | None:
        region = self._region
        if silent:
            raise NoFrontEnd(f"no front end is running on {region.path}: start `mowse fnp` on it")
        if (boot := region.header[BOOT]) != self._boot:
            self._boot = boot
            if self._bell:
                self._bell.close()
            greeting = self._token.to_bytes(GREETING, "little")
            self._bell = Bell.reach(region.path, greeting, self.wake) if self._doorbell else None
        grants = region.grants
        if self._token in grants:
            fence()
            self._system = grants.index(self._token)
            self._host = Host(region.systems[self._system])
        elif boot and not region.header[CLAIM]:
            if self._asked and all(grants):
                raise LineError(
                    f"{region.path} has {SYSTEMS} hosts already: stop one, "
                    "or let one `mowse serve` take all the terminals"
                )
            region.header[CLAIM], self._asked = self._token, True
            if self._bell:
                self._bell.ring()
        return self._host
