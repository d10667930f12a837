"""`tcp://` and `unix:`: plain sockets, dialled or listening."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
import socket
from pathlib import Path

from mowse import Line, LineError, Listener, Pipe, UsageError
from mowse_runtime import (
    HostPort,
    SharedPort,
    SocketPipe,
    describe_error,
    dial,
    listen_at,
    require_posix,
    resolve,
)

from .address import endpoint

LINGER_SECONDS = 0.3
QUICK_ACK = getattr(socket, "TCP_QUICKACK", 0)
BACKLOG = 256
UNIX_BUFFER = 1 << 20
SCARCE = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)
# A server that loses power says nothing: these notice within half a minute.
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPALIVE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4}


class TunedPipe(SocketPipe):
    def __init__(self, sock: socket.socket, *, dialled: bool) -> None:
        super().__init__(sock)
        self.reopens = dialled
        with contextlib.suppress(OSError):  # it may have been reset already
            _tune(sock)


class TcpPipe(TunedPipe, SharedPort):
    linger = LINGER_SECONDS

    async def read(self) -> bytes:
        data = await super().read()
        if QUICK_ACK:  # a server that uses Nagle's rule holds its next bytes for our ACK
            with contextlib.suppress(OSError):
                self.socket.setsockopt(socket.IPPROTO_TCP, QUICK_ACK, 1)
        return data


def _tune(sock: socket.socket) -> None:
    if sock.family not in (socket.AF_INET, socket.AF_INET6):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, UNIX_BUFFER)
        return
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_OOBINLINE, 1)  # telnet's Synch is urgent data
    for name, value in KEEPALIVE.items():
        if hasattr(socket, name):
            sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class SocketListener(Listener):
    def __init__(self, sock: socket.socket, path: Path | None = None) -> None:
        sock.setblocking(False)
        self._socket, self._path = sock, path

    async def accept(self) -> Pipe:
        while True:
            try:
                sock, _ = await asyncio.get_running_loop().sock_accept(self._socket)
            except ConnectionError:
                continue  # it hung up while it waited
            except OSError as error:
                if error.errno not in SCARCE:
                    raise LineError(
                        f"cannot take callers any more: {describe_error(error)}"
                    ) from None
                await asyncio.sleep(0.5)  # until a terminal leaves
            else:
                return (TunedPipe if self._path else TcpPipe)(sock, dialled=False)

    async def close(self) -> None:
        self._socket.close()
        if self._path:
            self._path.unlink(missing_ok=True)
            self._path = None


# TCP


def _unknown(place: HostPort) -> LineError:
    return LineError(f"cannot find the machine {place.host}: check its name")


async def open_connection(place: HostPort) -> TcpPipe:
    try:
        pipe = TcpPipe(await dial(place), dialled=True)
        pipe.server = place
        return pipe
    except socket.gaierror:
        raise _unknown(place) from None
    except ConnectionRefusedError:
        problem = f"{place} refused the connection: start the server, or check the port"
    except TimeoutError:
        problem = f"{place} did not answer: check the address and the network"
    except OSError as error:
        problem = f"cannot reach {place} ({describe_error(error)}): check the network"
    raise LineError(problem)


async def open_tcp(line: Line) -> Pipe:
    return await open_connection(endpoint(line))


async def listen_tcp(line: Line) -> Listener:
    place = endpoint(line)
    try:
        family, address = (await resolve(place))[0]
        sock = socket.create_server(address, family=family, backlog=BACKLOG)
    except socket.gaierror:
        raise _unknown(place) from None
    except OSError as error:
        fix = {
            errno.EADDRINUSE: "stop what has that port, or choose another",
            errno.EACCES: "choose a port above 1023",
        }.get(error.errno or 0, "give an address of this machine")
        raise LineError(f"cannot listen on {place} ({describe_error(error)}): {fix}") from None
    return SocketListener(sock)


# Unix sockets


def _path(line: Line) -> Path:
    require_posix("a unix: line")
    if not line.address or "\0" in line.address:
        raise UsageError("unix: needs the path of a socket, such as unix:/run/board.sock")
    return Path(os.path.expanduser(line.address)).absolute()


async def open_unix(line: Line) -> Pipe:
    path = _path(line)
    try:
        return TunedPipe(await dial(path), dialled=True)
    except FileNotFoundError:
        raise LineError(f"there is no socket {path}: start the server, or check the path") from None
    except OSError as error:
        fix = "ask its owner" if isinstance(error, PermissionError) else "start the server"
        raise LineError(f"cannot connect to {path} ({describe_error(error)}): {fix}") from None


async def listen_unix(line: Line) -> Listener:
    path = _path(line)
    try:
        return SocketListener(listen_at(path, BACKLOG), path)
    except OSError as error:
        problem = (
            f"cannot listen on {path} ({describe_error(error)}): choose a path in a writable folder"
        )
        if error.errno == errno.EADDRINUSE and path.is_socket():
            problem = f"a server is listening on {path}: stop it, or choose another path"
        elif error.errno == errno.EADDRINUSE:
            problem = f"{path} exists and is not a socket: choose another path"
        raise LineError(problem) from None
