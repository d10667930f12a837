"""Making a connection, over TCP or to a local socket."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
import socket
import struct
from pathlib import Path
from typing import Any

from .endpoints import HostPort
from .timeouts import within
from .unix import connect_at

DEFER_ACCEPT = getattr(socket, "TCP_DEFER_ACCEPT", 0)
PROBE_SECONDS = 4.0  # time for a lost SYN to be sent twice more


async def resolve(place: HostPort) -> list[tuple[int, Any]]:
    """Each address with its family, IPv4 first. Raises socket.gaierror."""
    try:
        found = await asyncio.get_running_loop().getaddrinfo(*place, type=socket.SOCK_STREAM)
    except (OSError, ValueError) as error:
        raise socket.gaierror(socket.EAI_NONAME, str(error)) from None
    return sorted(((each[0], each[4]) for each in found), key=lambda it: it[0] != socket.AF_INET)


async def dial(place: HostPort | Path, timeout: float = 10.0) -> socket.socket:
    """A connected, non-blocking socket. Each address of a machine gets `timeout` seconds.

    Raises OSError: gaierror for an unknown name, and a refusal rather than a silence.
    """
    if isinstance(place, Path):
        return connect_at(place, blocking=False)
    errors: list[OSError] = []
    for family, address in await resolve(place):
        try:
            return await within(_connect(family, address), timeout)
        except asyncio.TimeoutError:
            errors.append(TimeoutError(errno.ETIMEDOUT, os.strerror(errno.ETIMEDOUT)))
        except OSError as error:
            errors.append(error)
    raise min(errors, key=lambda error: not isinstance(error, ConnectionRefusedError))


async def _connect(family: int, address: Any) -> socket.socket:
    with contextlib.ExitStack() as undo:
        sock = undo.enter_context(socket.socket(family))
        sock.setblocking(False)
        await asyncio.get_running_loop().sock_connect(sock, address)
        if sock.getpeername() == sock.getsockname():  # redialling a dead local port can do this
            raise ConnectionRefusedError(errno.ECONNREFUSED, os.strerror(errno.ECONNREFUSED))
        undo.pop_all()
    return sock


async def is_listening(place: HostPort) -> bool | None:
    """Whether a server has this port, found without its seeing a caller. None if we cannot tell."""
    if not DEFER_ACCEPT:
        return None
    with contextlib.suppress(OSError):
        for family, address in await resolve(place):
            if await asyncio.to_thread(_answers, family, address):
                return True
    return False


def _answers(family: int, address: Any) -> bool:
    """Linux holds the handshake's last ACK for 0.2 s, and we send a reset in its place."""
    with socket.socket(family) as sock:
        sock.setsockopt(socket.IPPROTO_TCP, DEFER_ACCEPT, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        sock.settimeout(PROBE_SECONDS)
        try:
            sock.connect(address)
        except ConnectionRefusedError:
            return False
        return bool(sock.getpeername() != sock.getsockname())
