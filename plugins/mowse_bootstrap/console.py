"""A borrowed console, with waits that end when it falls quiet or the line is taken away."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import TypeVar

from mowse import MowseError, NotAttached
from mowse_runtime import BorrowedConsole, Node

from . import prompts

T = TypeVar("T")
LEAST_LAG, MOST_LAG = 0.3, 4.0
MAX_HEARD = 64 << 10
GLANCE = 0.1  # how often a wait checks that the console is still ours


class HostArrived(MowseError):
    """A link has begun, so the plain console is gone."""


class Console:
    def __init__(self, node: Node, borrowed: BorrowedConsole, screen: bytes) -> None:
        self._node, self._borrowed = node, borrowed
        self.show = borrowed.show
        self.now = asyncio.get_running_loop().time
        self.screen = screen
        """The latest output, from before the loan too."""
        self.heard = b""
        """The output since the last `send`."""
        self.mirror = False
        """Whether the user sees the output as well."""
        self.restarted = False
        self._sent = self.now()
        self.byte_time = 10 / node.line.baud
        self.lag = LEAST_LAG
        """How long a simple answer may take. It grows when one is late."""

    @property
    def linked(self) -> bool:
        return not self._node.kernel.plain_console

    async def opened(self) -> None:
        """Let a node that has only just started take up its line."""
        limit = self.now() + 1
        while not self._node.line_open and self.now() < limit:
            await asyncio.sleep(0.01)

    def _check(self) -> None:
        if self.linked:
            raise HostArrived("a host attached meanwhile: try again")
        if not self._node.line_open:
            raise NotAttached(f"the line {self._node.line.url} has gone: try again when it is back")

    async def send(self, data: bytes) -> None:
        """Write, and begin a new `heard`."""
        await self.read(0)
        self.heard, self._sent = b"", self.now()
        await self.write(data)

    async def write(self, data: bytes) -> None:
        self._check()
        await self._borrowed.write(data)

    async def read(self, timeout: float) -> bytes:
        """What comes next, or b"" if nothing does in time."""
        limit = self.now() + timeout
        while True:
            self._check()
            data = await self._borrowed.read(max(0, min(GLANCE, limit - self.now())))
            if data or self.now() >= limit:
                break
        unpadded = data.replace(b"\0", b"")  # a vt100 is sent NULs by the hundred
        self.heard = (self.heard + unpadded)[-MAX_HEARD:]
        self.screen = (self.screen + unpadded)[-4096:]
        if self.mirror:
            self.show(data)
        return data

    async def until(self, found: Callable[[bytes], T], quiet: float, size: int = 0) -> T | None:
        """Wait until `found(heard)` is true, or the line has been `quiet` for so long.

        `size` is the traffic expected: a console that never stops talking gets a time to match.
        """
        limit = self.now() + 4 * quiet + 20 * size * self.byte_time
        while not (result := found(self.heard)):
            if self.now() > limit or not await self.read(quiet):
                return None
        return result

    async def settle(self, quiet: float) -> None:
        await self.until(lambda _: False, quiet, 100)

    def raise_if_restarted(self) -> None:
        """After a silence: a machine that has rebooted must not be typed at any more."""
        if reason := prompts.before_shell(self.heard):
            self.restarted = True
            raise MowseError(f"the far shell has gone: {reason}")

    def late(self) -> None:
        self.lag = min(1.5 * self.lag, MOST_LAG)

    def answered(self, since: float | None = None) -> None:
        """Learn from an answer to the last `send`, or to something at the time `since`."""
        seconds = self.now() - (since or self._sent + len(self.heard) * self.byte_time)
        self.lag = min(max(LEAST_LAG, 2 * seconds, self.lag / 2), MOST_LAG)
