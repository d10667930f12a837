"""`tcp://` and `unix:`: plain sockets, dialled or listening."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
import socket
from pathlib import Path

from mowse import Line, LineError, Listener, Pipe, UsageError
from mowse_runtime import FdPipe, HostPort, SharedPort, dial, listen_at, resolve, within

from .address import endpoint

LINGER_SECONDS = 0.3
QUICK_ACK = getattr(socket, "TCP_QUICKACK", 0)
BACKLOG = 256
UNIX_BUFFER = 1 << 20
SCARCE = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)
# A server that loses power says nothing: these notice within half a minute.
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPALIVE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 4}


class SocketPipe(FdPipe):
    def __init__(self, sock: socket.socket, *, dialled: bool) -> None:
        super().__init__(sock.fileno())
        self.reopens, self._socket = dialled, sock
        with contextlib.suppress(OSError):  # it may have been reset already
            _tune(sock)

    def release_descriptors(self) -> None:
        self._socket.close()


class TcpPipe(SocketPipe, SharedPort):
    async def read(self) -> bytes:
        data = await super().read()
        if QUICK_ACK:  # a server that uses Nagle's rule holds its next bytes for our ACK
            with contextlib.suppress(OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, QUICK_ACK, 1)
        return data

    async def close(self) -> None:
        """Input that arrives after a plain close resets the connection, losing our last bytes."""
        if self.closed:
            return
        try:
            with contextlib.suppress(OSError, asyncio.TimeoutError), self._socket.dup() as last:
                await super().close()
                last.shutdown(socket.SHUT_WR)
                await within(_discard(last), LINGER_SECONDS)
        finally:
            await super().close()


async def _discard(sock: socket.socket) -> None:
    sock.setblocking(False)
    while await asyncio.get_running_loop().sock_recv(sock, 1 << 16):
        await asyncio.sleep(0)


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
                    raise LineError(f"cannot take callers any more: {_cause(error)}") from None
                await asyncio.sleep(0.5)  # until a terminal leaves
            else:
                return (SocketPipe if self._path else TcpPipe)(sock, dialled=False)

    async def close(self) -> None:
        self._socket.close()
        if self._path:
            self._path.unlink(missing_ok=True)
            self._path = None


def _cause(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)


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
        problem = f"cannot reach {place} ({_cause(error)}): check the network"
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
        raise LineError(f"cannot listen on {place} ({_cause(error)}): {fix}") from None
    return SocketListener(sock)


# Unix sockets


def _path(line: Line) -> Path:
    if not line.address or "\0" in line.address:
        raise UsageError("unix: needs the path of a socket, such as unix:/run/board.sock")
    return Path(os.path.expanduser(line.address)).absolute()


async def open_unix(line: Line) -> Pipe:
    path = _path(line)
    try:
        return SocketPipe(await dial(path), dialled=True)
    except FileNotFoundError:
        raise LineError(f"there is no socket {path}: start the server, or check the path") from None
    except OSError as error:
        fix = "ask its owner" if isinstance(error, PermissionError) else "start the server"
        raise LineError(f"cannot connect to {path} ({_cause(error)}): {fix}") from None


async def listen_unix(line: Line) -> Listener:
    path = _path(line)
    try:
        return SocketListener(listen_at(path, BACKLOG), path)
    except OSError as error:
        problem = f"cannot listen on {path} ({_cause(error)}): choose a path in a writable folder"
        if error.errno == errno.EADDRINUSE and path.is_socket():
            problem = f"a server is listening on {path}: stop it, or choose another path"
        elif error.errno == errno.EADDRINUSE:
            problem = f"{path} exists and is not a socket: choose another path"
        raise LineError(problem) from None
