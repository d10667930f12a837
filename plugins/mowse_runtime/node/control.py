"""The control socket: each connection runs one operation on the node."""

from __future__ import annotations

import asyncio
import contextlib
import os
import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from mowse import Call, Line, MowseError, UsageError

from ..client import wire
from ..client.asynchronous import FramedSocket
from ..system.control import is_entry, is_live
from ..system.control_streams import ControlListener
from ..system.disk import locked_folder
from ..system.paths import session_folders
from ..system.timeouts import within
from .listing import Listing

Perform = Callable[[str, Call], Awaitable[Any]]


class _SocketCall(FramedSocket):
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        super().__init__(reader, writer)
        self.args: dict[str, Any] = {}
        self._items: asyncio.Queue[wire.Item] = asyncio.Queue(4)

    async def send(self, item: wire.Item) -> None:
        await self.write_frame(wire.item_frame(item))

    async def receive(self) -> wire.Item:
        return await self._items.get()

    async def discard_input(self) -> None:
        """Closing with input unread would reset the connection, and lose the caller's answer."""
        while await self._reader.read(1 << 16):
            pass

    async def listen(self) -> None:
        """Take the caller's items until it leaves."""
        with contextlib.suppress(MowseError):
            while True:
                _, item = await self.read_frame()
                while self._items.full():
                    with contextlib.suppress(asyncio.TimeoutError):
                        await within(self._items.put(item), 1)
                        break
                    await self.write_frame(wire.frame(wire.ALIVE, {}))  # fails if it has left
                else:
                    self._items.put_nowait(item)


def usual_name(line: Line, served: bool) -> str:
    """What a session is called if its user does not say."""
    words = re.findall(r"\w[\w.-]*", line.url.split(" ")[0], re.ASCII)
    base = words[-1][:24] if words else line.system.label
    return f"{base}-served" if served else base


class ControlServer:
    """Listens at `$MOWSE_CONTROL` if that is free, else under the session's name."""

    def __init__(
        self, perform: Perform, name: str | None, usual: str, use_environment: bool
    ) -> None:
        self._perform = perform
        self._tasks: set[asyncio.Task[None]] = set()
        chosen = os.environ.get("MOWSE_CONTROL") if use_environment else None
        with locked_folder(session_folders()[0]):  # two that start together would take one name
            self._listing = Listing(name, usual)
            self.name, self.path = self._listing.name, self._listing.home
            if chosen and not is_live(Path(chosen)):
                self.path = Path(chosen).absolute()
            self._listener = self._bind()
            self._listing.add(self.path)

    def _bind(self) -> ControlListener:
        try:
            if self.path.parent in session_folders():  # it may be a dead session's link
                self.path.unlink(missing_ok=True)
            elif os.path.lexists(self.path) and not is_entry(self.path):
                raise UsageError(f"{self.path} is not a socket: point MOWSE_CONTROL elsewhere")
            return ControlListener(self.path)
        except OSError as error:
            raise MowseError(
                f"cannot make the control socket {self.path} ({error.strerror or error}): "
                "set MOWSE_CONTROL to a path in a writable folder"
            ) from None

    async def start(self) -> None:
        await self._listener.start(self._accept)

    async def close(self) -> None:
        self._listing.remove()
        with contextlib.suppress(PermissionError):  # on Windows, a command is reading it
            self.path.unlink(missing_ok=True)
        self._listener.close()
        if self._tasks:  # let the last results, such as that of `detach`, get out
            await asyncio.wait(self._tasks, timeout=0.5)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._serve(_SocketCall(reader, writer)))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda _: writer.close())

    async def _serve(self, call: _SocketCall) -> None:
        try:
            answer = wire.frame(wire.RESULT, await perform_call(self._perform, call))
        except MowseError as error:
            answer = wire.error_frame(error)
        except Exception as error:
            answer = wire.error_frame(MowseError(f"{type(error).__name__}: {error}"))
        with contextlib.suppress(MowseError, OSError, asyncio.TimeoutError):
            await call.write_frame(answer)
            await within(call.discard_input(), 30)


async def perform_call(perform: Perform, call: _SocketCall) -> Any:
    """Read a connection's call and run it, until it ends or the caller leaves."""
    kind, request = await call.read_frame()
    if kind != wire.CALL or not isinstance(request.get("args"), dict):
        raise UsageError("a control connection must begin with a call")
    if request.get("version") != wire.VERSION:
        raise UsageError("this command and the session are different versions: restart it")
    call.args.update(request["args"])
    work = asyncio.ensure_future(perform(str(request.get("operation")), call))
    listening = asyncio.ensure_future(call.listen())
    try:
        await asyncio.wait((work, listening), return_when=asyncio.FIRST_COMPLETED)
        if not work.done():
            raise MowseError("the caller left")
        return work.result()
    finally:
        work.cancel()
        listening.cancel()
        await asyncio.wait([listening])
