"""The keys that act on the link."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable

from mowse import Capability, MowseError
from mowse_runtime import Node, describe_figures, within

from .emulator import Emulator, Mode
from .keyboard import Keyboard
from .reporter import Reporter

DETACH_WAIT = 5.0
FAREWELL_WAIT = 2.0
BREAK_CHECK = 0.05
SURELY_DEAD = 1.0  # noise silences a live host briefly, and a real break would arm its SysRq
CHANNELS = (0, 1)  # background and foreground


class LinkKeys:
    """`interrupt` sends the host a break packet, and hides its output until it answers."""

    def __init__(
        self,
        node: Node,
        reporter: Reporter,
        emulator: Emulator,
        keyboard: Keyboard,
        presence: Capability,
        interrupt: Callable[[], None],
        prefix: str,
    ) -> None:
        self._node, self._reporter, self._emulator = node, reporter, emulator
        self._keyboard, self._presence = keyboard, presence
        self._interrupt, self._prefix = interrupt, prefix
        self._detaching = self._quitting = False

    async def send_break(self) -> None:
        """A host that is dead, or proves so by not answering, gets a real one."""
        node, emulator = self._node, self._emulator
        if emulator.mode is not Mode.GLASS and not node.kernel.stalled:
            self._interrupt()
            if not await self._stays_silent():
                return
        self._keyboard.drop()
        if node.host_silent:
            self._reporter.say("the host is silent, so this is a real break")
        async with self._keyboard.breaking():
            await node.send_break()

    async def _stays_silent(self) -> bool:
        """Wait for the answer to a break packet."""
        clock = asyncio.get_running_loop().time
        heard_at = clock()
        while self._emulator.discarding:
            if not self._node.host_silent:
                heard_at = clock()
            elif clock() - heard_at >= SURELY_DEAD:
                return True
            await asyncio.sleep(BREAK_CHECK)
        return False

    async def quit(self) -> None:
        kernel = self._node.kernel
        if kernel.attached and not kernel.native:  # it stays attached, so tell it that we go
            self._emulator.leave()
            self._presence.destroy_instance()
            with contextlib.suppress(asyncio.TimeoutError):
                await within(asyncio.gather(*map(kernel.flushed, CHANNELS)), FAREWELL_WAIT)
        elif kernel.stalled or self._quitting:
            kernel.detach(force=True)
        self._quitting = True
        self._node.stop()

    async def statistics(self, counts: dict[str, int]) -> None:
        status = await self._node.invoke("status")
        figures = counts | status["gauges"] | status["meters"]
        rows = [f"  {label}: {text}" for label, text in describe_figures(figures)]
        self._reporter.report(f"{status['state']} {status['profile'] or 'console'}", rows)

    async def detach(self) -> None:
        node = self._node
        if node.kernel.plain_console:
            raise MowseError("nothing is attached")
        if self._detaching or node.kernel.stalled:
            await node.detach(force=True)
            return
        self._detaching = True
        try:
            await within(node.detach(), DETACH_WAIT)
        except asyncio.TimeoutError:
            self._reporter.say("the host is silent: going back to the plain console without it")
            await node.detach(force=True)
        except MowseError as error:
            self._reporter.say(f"{error}, or {self._prefix} d again now to leave it as it is")
            await asyncio.sleep(DETACH_WAIT)
        finally:
            self._detaching = False

    def reset(self) -> None:
        self._node.kernel.attach()
        self._reporter.say(f"calling the host; {self._prefix} d gives up")
