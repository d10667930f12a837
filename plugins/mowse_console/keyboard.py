"""Typing for a script, wherever the user's own keys would go."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable

from mowse import NotAttached, ReplyTimeout
from mowse_runtime import Node

LOOK_EVERY = 0.02


async def type_paced(
    write: Callable[[bytes], Awaitable[None]], keys: bytes, delays: tuple[float, float]
) -> None:
    """`delays` are the seconds after each key and after each line."""
    if not any(delays):
        await write(keys)
        return
    for key in keys:
        await write(bytes([key]))
        await asyncio.sleep(delays[0] + (delays[1] if key in b"\r\n" else 0))


class Keyboard:
    """Callers take turns. Keys that cannot be delivered are an error, and are never kept back."""

    def __init__(self, node: Node) -> None:
        self._node, self._turn = node, asyncio.Lock()

    async def type(self, keys: bytes, timeout: float | None) -> None:
        node = self._node

        async def write_plain(some: bytes) -> None:
            await self._await_console(timeout)
            if not node.kernel.plain_console:
                raise NotAttached("a host attached in the middle of the typing: type it again")
            await node.write_console(some)

        async with self._turn:
            await self._await_console(timeout)
            if node.kernel.plain_console:
                await type_paced(write_plain, keys, node.typing_delays)
            else:
                node.kernel.terminal.put_chars(keys)
                await node.kernel.terminal.drain()

    def _obstacle(self) -> str:
        node = self._node
        if node.port.lent:
            return "the port is lent to another program"
        if not node.line_open:
            return f"{node.line.url} is not open"
        if node.kernel.plain_console:
            return "other work has the console" if node.console_borrowed else ""
        if node.host_silent:
            return "the host does not answer; `mowse detach --force` gives the plain console"
        return "" if node.kernel.attached else "a host is attaching or detaching"

    async def _await_console(self, timeout: float | None) -> None:
        clock = asyncio.get_running_loop().time
        began = clock()
        while obstacle := self._obstacle():
            if timeout is not None and clock() >= began + timeout:
                raise ReplyTimeout(f"could not type within {timeout:g} s: {obstacle}")
            await asyncio.sleep(LOOK_EVERY)
