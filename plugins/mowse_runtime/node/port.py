"""Line control: a node's speed, framing and modem lines, and lending its port."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Any

import attrs

from mowse import (
    AlreadyActive,
    Framing,
    Kernel,
    Line,
    LineError,
    MowseError,
    Pipe,
    Unsupported,
    UsageError,
)

from ..system.timeouts import within
from .driver import Driver
from .holdup import HoldUp

DRAIN_SECONDS = 2.0  # beyond what the bytes need; flow control may hold them for ever
RESTORE_SECONDS = 0.2  # the same, when a temporary speed must end
REOPEN_SECONDS, REOPEN_CHECK = 5.0, 0.02
BITS_PER_BYTE = 12  # at most
PARITIES = ("none", "even", "odd", "mark", "space")


class Port:
    """`Node.port`. Its calls raise Unsupported on a line that lacks the thing, else LineError."""

    def __init__(
        self, line: Line, kernel: Kernel, driver: Driver, warn: Callable[[str], None]
    ) -> None:
        self.line = line
        """The node's line with every lasting change, as it would be opened again."""
        self.temporary_baud: int | None = None
        self._kernel, self._driver = kernel, driver
        self._usual_baud: int | None = None  # while the speed is a temporary one
        self._hung_up: Pipe | None = None  # the last that was closed in order to be lent
        self._returned = asyncio.Event()
        self._returned.set()
        self._hold_up = HoldUp(
            line.flow, lambda: driver.pipe.count_unsent() if driver.pipe else 0, warn
        )
        driver.on_write = self._hold_up.wrote

    @property
    def _pipe(self) -> Pipe:
        if self.lent:
            raise AlreadyActive("the port is lent to another program: wait for that to end")
        if self._driver.pipe is None:
            raise LineError("the line is not open: wait for it to return")
        return self._driver.pipe

    # Settings

    async def get_baud(self) -> int:
        return await self._pipe.get_baud()

    async def set_baud(self, baud: int, *, temporary: bool = False) -> None:
        """Change at once, so `drain` first. If the driver refuses, the old speed stays.

        A `temporary` speed ends at `restore_baud`, or with the line or the process.
        """
        pipe, line = self._pipe, attrs.evolve(self.line, baud=baud)
        before = await pipe.get_baud()
        if temporary and self._usual_baud is None:
            pipe.guard_baud(before)
            self._usual_baud = before
        await pipe.set_baud(baud)
        if not line.runs_at(got := await pipe.get_baud()):
            await pipe.set_baud(before)
            raise LineError(f"the port refused {baud} baud, and gave {got}: choose another speed")
        self.temporary_baud = baud if temporary else None
        if not temporary:
            self.line, self._usual_baud = line, None
            pipe.guard_baud(None)
            self._kernel.speed_changed(baud, asyncio.get_running_loop().time())

    async def restore_baud(self, *, drain: bool = True) -> None:
        """End any temporary speed. Output is dropped, unless `drain` sees it leave soon."""
        if self._driver.pipe:
            await self._restore(self._driver.pipe, drain)

    async def _restore(self, pipe: Pipe, drain: bool = True) -> None:
        if (baud := self._usual_baud) is None:
            return
        try:
            with contextlib.suppress(asyncio.TimeoutError):
                if drain:
                    await within(pipe.drain(), RESTORE_SECONDS)
        finally:
            pipe.discard_output()
            with contextlib.suppress(MowseError):  # it has gone, and will be opened afresh
                await pipe.set_baud(baud)
            self._usual_baud = self.temporary_baud = None
            pipe.guard_baud(None)

    async def get_framing(self) -> Framing:
        return await self._pipe.get_framing()

    async def set_framing(self, framing: Framing) -> None:
        """If the driver refuses any of it, the old framing stays."""
        bits, parity, stop_bits = framing
        if bits not in (7, 8) or parity not in PARITIES or stop_bits not in (1, 2):
            raise UsageError(f"give 7 or 8 data bits, 1 or 2 stop bits, and one of {PARITIES}")
        pipe = self._pipe
        before = await pipe.get_framing()
        await pipe.set_framing(framing)
        if (got := await pipe.get_framing()) != framing:
            await pipe.set_framing(before)
            raise LineError(f"the port refused {framing}, and gave {got}: choose other settings")
        self.line = attrs.evolve(self.line, **framing._asdict())

    async def get_modem_lines(self) -> dict[str, bool]:
        return await self._pipe.get_modem_lines()

    async def set_modem_lines(self, dtr: bool | None = None, rts: bool | None = None) -> None:
        await self._pipe.set_modem_lines(dtr, rts)
        given: dict[str, Any] = {"dtr": dtr, "rts": rts}
        self.line = attrs.evolve(self.line, **{k: on for k, on in given.items() if on is not None})

    async def send_break(self) -> None:
        """A real break, whatever the link is doing."""
        with self.hold_link():
            await self._pipe.send_break()

    # Output

    @property
    def held(self) -> bool:
        """Whether flow control has let nothing leave for a second. Each change brings a notice."""
        return self._hold_up.held

    async def drain(self) -> None:
        """Wait until all that was written has left the port."""
        pipe = self._pipe
        try:
            for wait in (self._driver.flush, pipe.drain):
                await within(
                    wait(), DRAIN_SECONDS + pipe.count_unsent() * BITS_PER_BYTE / self.line.baud
                )
        except asyncio.TimeoutError:
            raise LineError("the output is not leaving the port: check its flow control") from None

    # Beneath the link

    @contextlib.contextmanager
    def hold_link(self) -> Iterator[None]:
        """For a block, which must be brief, the link writes nothing."""
        self._driver.holds += 1
        try:
            yield
        finally:
            self._driver.holds -= 1
            self._kernel.runner.wake()

    @contextlib.contextmanager
    def intercept(self, sieve: Callable[[bytes], bytes]) -> Iterator[None]:
        """For a block, `sieve` is given all input, and returns what the node is to get."""
        self._driver.filters.append(sieve)
        try:
            yield
        finally:
            self._driver.filters.remove(sieve)

    def feed(self, data: bytes) -> None:
        """Give the node input that a sieve kept back."""
        self._driver.feed(data)

    async def write(self, data: bytes) -> None:
        """Send bytes outside any packet, whatever has the line."""
        await self._driver.write_plain(data)

    # Lending

    @property
    def lent(self) -> bool:
        return not self._returned.is_set()

    async def ended_by_loan(self, pipe: Pipe) -> bool:
        """For the node: wait for any loan to end, and say whether it closed this pipe."""
        await self._returned.wait()
        return pipe is self._hung_up

    @contextlib.asynccontextmanager
    async def lend(self) -> AsyncIterator[None]:
        """For a block, leave the port to another program. A network line hangs up meanwhile."""
        await self.drain()
        pipe = self._pipe
        if not self._kernel.plain_console:
            raise AlreadyActive("a host is attached: `mowse detach` first")
        self._returned.clear()
        try:
            kept_open = await self._release(pipe)
            try:
                yield
            finally:
                if kept_open:
                    await pipe.reclaim_port()
        finally:
            self._returned.set()
        for _ in range(round(REOPEN_SECONDS / REOPEN_CHECK)):
            if self._driver.pipe and (kept_open or self._driver.pipe is not pipe):
                return
            await asyncio.sleep(REOPEN_CHECK)
        raise LineError(f"{self.line.url} has not come back yet: the session keeps trying")

    async def _release(self, pipe: Pipe) -> bool:
        try:
            await pipe.release_port()
        except Unsupported:
            if not pipe.reopens:
                raise
            self._hung_up = pipe
            await pipe.close()
            return False
        return True

    async def close(self, pipe: Pipe) -> None:
        """For the node: close a pipe that it has done with, at its usual speed."""
        try:
            await self._restore(pipe)
        finally:
            await pipe.close()
