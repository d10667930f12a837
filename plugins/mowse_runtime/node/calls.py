"""An operation's view of its caller. It is the same on the control socket and inside the node."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Any

from mowse import Call, UsageError

from ..client import wire
from ..client.wire import Item


class Arguments(dict[str, Any]):
    """A missing argument is the caller's mistake, not a fault in the capability."""

    def __missing__(self, key: str) -> Any:
        raise UsageError(f"the operation needs the argument {key!r}")


class CheckedCall:
    """Passes on items only as the control socket would carry them."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self.args: dict[str, Any] = Arguments(call.args)

    async def send(self, item: Item) -> None:
        await self._call.send(wire.carried_item(item))

    async def receive(self) -> Item:
        return wire.carried_item(await self._call.receive())


class LocalCall:
    """A call made from inside the node. It sends the operation no items."""

    def __init__(self, args: dict[str, Any] | None, on_item: Callable[[Item], None] | None) -> None:
        self.args = args or {}
        self._on_item = on_item

    async def send(self, item: Item) -> None:
        if self._on_item:
            self._on_item(item)

    async def receive(self) -> Item:
        never: asyncio.Future[Item] = asyncio.get_running_loop().create_future()
        return await never
