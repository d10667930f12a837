"""The TCP ends of a forward, and the splice between a socket and a stream."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import ipaddress
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from mowse import NotPermitted, PeerError, Refused, Stream
from mowse_runtime import describe_error, dial, resolve

from .protocol import Place

CHUNK = 64 << 10
BACKLOG = 128
DIAL_SECONDS = 15.0


def _unknown(place: Place, side: str) -> Refused:
    return Refused(f"the {side} cannot find the machine {place.host}: check its name")


def _cause(error: OSError) -> str:
    return describe_error(error) if error.errno else "no answer"


async def connect_to(place: Place, side: str) -> socket.socket:
    try:
        return await dial(place, DIAL_SECONDS)
    except socket.gaierror:
        raise _unknown(place, side) from None
    except OSError as error:
        raise Refused(
            f"the {side} cannot connect to {place} ({_cause(error)}): is its server running?"
        ) from None


async def bind(place: Place, side: str, *, loopback_only: bool = False) -> socket.socket:
    try:
        family, address = (await resolve(place))[0]
    except socket.gaierror:
        raise _unknown(place, side) from None
    if loopback_only and not ipaddress.ip_address(address[0]).is_loopback:
        raise NotPermitted(
            f"the {side} listens only on loopback for the other side: to open {place}, "
            "run `mowse forward -L` there"
        )
    try:
        sock = socket.create_server(address, family=family, backlog=BACKLOG)
    except OSError as error:
        absent = error.errno == errno.EADDRNOTAVAIL
        fix = "give one of its own addresses" if absent else "choose another port"
        raise Refused(f"the {side} cannot listen on {place} ({_cause(error)}): {fix}") from None
    sock.setblocking(False)
    return sock


@contextlib.asynccontextmanager
async def serving(
    listener: socket.socket, handle: Callable[[socket.socket], Awaitable[None]]
) -> AsyncIterator[Place]:
    """Handle each caller until the block ends; then close the listener and all of them."""
    tasks: set[asyncio.Future[None]] = set()

    def start(sock: socket.socket) -> None:
        task = asyncio.ensure_future(handle(sock))
        tasks.add(task)
        task.add_done_callback(tasks.discard)
        task.add_done_callback(lambda _: sock.close())

    async def accept() -> None:
        while True:
            try:
                start((await asyncio.get_running_loop().sock_accept(listener))[0])
                await asyncio.sleep(0)
            except OSError:  # the caller has gone already, or descriptors are short
                await asyncio.sleep(0.1)

    with listener:
        tasks.add(asyncio.ensure_future(accept()))
        try:
            yield Place(*listener.getsockname()[:2])
        finally:
            await _cancel(*tasks)


async def _cancel(*tasks: asyncio.Future[Any]) -> None:
    """The loop must have let go of a socket before that is closed."""
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


def reset_on_close(sock: socket.socket) -> None:
    """So that a connection cut short is never taken for one that finished."""
    with contextlib.suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


async def splice(sock: socket.socket, stream: Stream) -> None:
    """Copy both ways until both have ended. Each waits for its reader, and ends by itself."""
    loop = asyncio.get_running_loop()
    with contextlib.suppress(OSError):
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def outward() -> None:
        with contextlib.suppress(PeerError):  # what has come the other way is still delivered
            try:
                while data := await loop.sock_recv(sock, CHUNK):
                    await stream.send(data)
            except OSError:
                await stream.drain(1)
                stream.abort("the connection was reset")
            else:
                stream.write_eof()

    ends: list[asyncio.Future[Any]] = [asyncio.ensure_future(outward())]
    try:
        with contextlib.suppress(OSError):  # it reads no more, but may have had its last word
            while data := await stream.read(4 * CHUNK):
                await loop.sock_sendall(sock, data)
            sock.shutdown(socket.SHUT_WR)
        ends.append(asyncio.ensure_future(stream.wait_aborted()))
        await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
    except BaseException:
        reset_on_close(sock)
        raise
    finally:
        await _cancel(*ends)
