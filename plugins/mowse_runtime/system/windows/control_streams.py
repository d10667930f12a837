"""A session's named pipe, in an event loop.

asyncio's own pipe server lets every user read the pipe, and has no way to change that. So the pipe
is made here, and handed to the two private methods that asyncio's server uses.
"""

from __future__ import annotations

import _winapi
import asyncio
import contextlib
import ctypes
import errno
from asyncio.windows_utils import PipeHandle
from collections.abc import Callable
from ctypes.wintypes import HANDLE
from pathlib import Path
from typing import Any

from .api import call
from .control import is_live, new_address, open_pipe, write_entry
from .security import owner_only

BYTES_FROM_THIS_MACHINE = 8  # PIPE_REJECT_REMOTE_CLIENTS
BUFFER_SIZE = 64 << 10
Accept = Callable[[asyncio.StreamReader, asyncio.StreamWriter], None]


def _loop() -> Any:
    loop = asyncio.get_running_loop()
    if not isinstance(loop, asyncio.ProactorEventLoop):
        raise OSError(errno.EINVAL, "a named pipe needs asyncio's default loop, the Proactor")
    return loop


def _streams(pipe: PipeHandle) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    reader = asyncio.StreamReader()
    protocol = asyncio.StreamReaderProtocol(reader)
    transport = _loop()._make_duplex_pipe_transport(pipe, protocol)
    return reader, asyncio.StreamWriter(transport, protocol, reader, _loop())


async def open_control(path: Path) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """In a thread, since the node that must offer the pipe may be on this very loop."""
    return _streams(await _loop().run_in_executor(None, lambda: PipeHandle(open_pipe(path))))


class ControlListener:
    """Only its owner can connect. Making it raises OSError."""

    def __init__(self, path: Path) -> None:
        self._proactor, self._address = _loop()._proactor, new_address()
        if is_live(path):
            raise OSError(errno.EADDRINUSE, "a session is listening there")
        self._serving: asyncio.Future[None] | None = None
        self._waiting = self._instance(_winapi.FILE_FLAG_FIRST_PIPE_INSTANCE)
        with contextlib.ExitStack() as undo:
            undo.callback(self._waiting.close)
            write_entry(path, self._address)
            undo.pop_all()

    def _instance(self, first: int = 0) -> PipeHandle:
        how = _winapi.PIPE_ACCESS_DUPLEX | _winapi.FILE_FLAG_OVERLAPPED | first
        limits = _winapi.PIPE_UNLIMITED_INSTANCES, BUFFER_SIZE, BUFFER_SIZE, 0
        args = self._address, how, BYTES_FROM_THIS_MACHINE, *limits, ctypes.byref(owner_only())
        return PipeHandle(call("CreateNamedPipeW", *args, gives=HANDLE))

    async def start(self, accept: Accept) -> None:
        self._serving = asyncio.ensure_future(self._serve(accept))

    async def _serve(self, accept: Accept) -> None:
        """The next instance is made first, so that the name is never free."""
        while True:
            try:
                await self._proactor.accept_pipe(self._waiting)
            except OSError:  # the caller has left already
                gone, self._waiting = self._waiting, self._instance()
                gone.close()
            else:
                taken, self._waiting = self._waiting, self._instance()
                accept(*_streams(taken))

    def close(self) -> None:
        if self._serving:
            self._serving.cancel()
        self._waiting.close()
