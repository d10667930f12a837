"""The switchboard on a socket. Each connection is one port."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import functools
import os
from collections.abc import AsyncIterator
from pathlib import Path

from mowse import LineError
from mowse_runtime import listen_at

from .address import Endpoint
from .frames import Decoder
from .switchboard import MAX_PORTS, PortState, Slot, Switchboard

OPEN_WITHIN = 10.0


class _Module:
    def __init__(self) -> None:
        self.board = Switchboard()
        self.transports: dict[Slot, asyncio.Transport] = {}

    def flush(self) -> None:
        for slot, frames in self.board.flush().items():
            if (transport := self.transports.get(slot)) and not transport.is_closing():
                transport.write(b"".join(frame.encode() for frame in frames))
                if slot.state is PortState.CLOSED:
                    transport.close()


class _Connection(asyncio.Protocol):
    def __init__(self, module: _Module) -> None:
        self._module, self._slot, self._decoder = module, Slot(), Decoder()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport = self._module.transports[self._slot] = transport
        self._timer = asyncio.get_running_loop().call_later(OPEN_WITHIN, self._drop_if_silent)

    def _drop_if_silent(self) -> None:
        if self._slot.state is PortState.NEW:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            self._module.board.receive(self._slot, frame)
        self._module.flush()

    def pause_writing(self) -> None:
        """Answers come only of operations, so not reading those bounds what is unwritten."""
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._transport.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        del self._module.transports[self._slot]
        self._module.board.lose(self._slot)
        self._module.flush()


def _unlink(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


@contextlib.asynccontextmanager
async def run_module(address: Endpoint) -> AsyncIterator[Endpoint]:
    """Run a port module for the length of a block. Gives its address, with TCP port 0 filled in."""
    loop, module = asyncio.get_running_loop(), _Module()
    connect = functools.partial(_Connection, module)
    with contextlib.ExitStack() as stack:
        try:
            if address.path:
                sock = listen_at(Path(address.path))
                stack.callback(_unlink, os.path.abspath(address.path))
                server = await loop.create_unix_server(connect, sock=sock, backlog=MAX_PORTS)
            else:
                server = await loop.create_server(connect, *address[1:], backlog=MAX_PORTS)
                address = address._replace(port=server.sockets[0].getsockname()[1])
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                cause = "something is there already"
            raise LineError(f"cannot listen on {address} ({cause}): choose another") from None
        try:
            yield address
        finally:
            server.close()
            for transport in list(module.transports.values()):
                transport.abort()
            await asyncio.sleep(0)  # the transports close their sockets
