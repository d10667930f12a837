"""A board that a test plays by hand, in virtual time, at a workstation with the console plugin."""

import asyncio
import contextlib

import mowse_console
from mowse import ConsoleText, System
from mowse_runtime import ConsoleReady, within
from mowse_runtime.session.console import ConsoleScripting
from mowse_runtime.testing import Pair

PLUGINS = {"console": mowse_console}


class Script(ConsoleScripting):
    """`Session`'s console methods, on a node with no control socket."""

    def __init__(self, node):
        self.node = node

    async def invoke(self, operation, args=None, on_item=None):
        return await self.node.invoke(operation, args, on_item)


class Board:
    def __init__(self, pair, node):
        self.pair, self.node = pair, node
        self.script, self._uart = Script(self.node), pair.line.b()

    async def print(self, *pieces, pause=0.05):
        for piece in pieces:
            await self._uart.write(piece)
            await asyncio.sleep(pause)

    async def typed(self, seconds=1.0):
        """All that arrives in this time."""
        keys = bytearray()

        async def listen():
            while True:
                keys.extend(await self._uart.read())

        with contextlib.suppress(asyncio.TimeoutError):
            await within(listen(), seconds)
        return bytes(keys)

    async def reached(self, timeout=10):
        return await self.node.invoke(ConsoleReady.operation, {"timeout": timeout})

    @property
    def shown(self):
        events = self.pair.events[System.WORKSTATION]
        return b"".join(it.data for it in events if isinstance(it, ConsoleText))


@contextlib.asynccontextmanager
async def plain_board(folder, settings=""):
    pair = Pair(folder, plugins=PLUGINS, config=f"[plugin.console]\n{settings}")
    try:
        board = Board(pair, pair.start(System.WORKSTATION))
        await asyncio.sleep(0.01)
        yield board
    finally:
        await pair.__aexit__()
