"""A session's control socket, in an event loop."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from pathlib import Path

from .unix import connect_at, listen_at


async def open_control(path: Path) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Raises OSError."""
    return await asyncio.open_connection(sock=connect_at(path))


class ControlListener:
    """Only its owner can connect. Making it raises OSError."""

    def __init__(self, path: Path) -> None:
        self._socket = listen_at(path)
        self._server: asyncio.AbstractServer | None = None

    async def start(
        self, accept: Callable[[asyncio.StreamReader, asyncio.StreamWriter], None]
    ) -> None:
        self._server = await asyncio.start_server(accept, sock=self._socket)

    def close(self) -> None:
        (self._server or self._socket).close()
