"""The front end as a process of its own, over any other transports."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Coroutine, Sequence
from typing import Any

from mowse import Line, LineError, Listener, Pipe
from mowse_runtime import Plugins, listen_line, open_line

from .concentrator import Concentrator
from .devices import MAX_LINES, Configured, Device
from .transport import say

REOPEN_EVERY = 0.5


class FrontEndProcessor:
    def __init__(self, plugins: Plugins, path: str, doorbell: bool) -> None:
        self._plugins = plugins
        self._concentrator = Concentrator(path, doorbell, say)
        self._tasks: set[asyncio.Task[None]] = set()
        self._free = {Device.nth(n, fixed=False).line for n in range(MAX_LINES)}

    async def run(self, lines: Sequence[tuple[str, Line]], addresses: Sequence[Line]) -> None:
        """Serve until cancelled, or until no line is left. A line that cannot open is an error."""
        concentrator = self._concentrator
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(concentrator.close)
            await concentrator.open()
            pipes, listeners = [], []
            for _, line in lines:
                pipes.append(await open_line(self._plugins, line))
                stack.push_async_callback(pipes[-1].close)
            for address in addresses:
                listeners.append(await listen_line(self._plugins, address))
                stack.push_async_callback(listeners[-1].close)
            stack.push_async_callback(self._stop)
            for index, ((name, line), pipe) in enumerate(zip(lines, pipes, strict=True)):
                entry = Configured(Device.nth(index, fixed=True).line, line.baud, name)
                concentrator.configuration.append(entry)
                self._spawn(self._keep(entry, line, pipe))
            for listener in listeners:
                self._spawn(self._answer(listener))
            concentrator.boot()
            calls = "".join(f", answering {address.url}" for address in addresses)
            count = "1 line" if len(lines) == 1 else f"{len(lines)} lines"
            say(f"the front end is ready on {concentrator.path} with {count}{calls}")
            raise await asyncio.shield(concentrator.failure)

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.remove(task)
        if not task.cancelled():
            if isinstance(error := task.exception(), Exception):
                self._concentrator.fail(error)
            elif not self._tasks:
                self._concentrator.fail(LineError("every line has ended, so the front end stops"))

    async def _stop(self) -> None:
        self._concentrator.close()  # the hosts hear at once, however long the lines take to close
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _keep(self, entry: Configured, line: Line, pipe: Pipe) -> None:
        while True:
            await self._concentrator.carry(pipe, entry.line)
            if not (pipe.reopens and line.reconnect):
                say(f"{entry.name} has ended")
                return
            say(f"{entry.name} has gone; waiting for it to return")
            while True:
                await asyncio.sleep(REOPEN_EVERY)
                with contextlib.suppress(LineError):
                    pipe = await open_line(self._plugins, line)
                    break
            say(f"{entry.name} is back")

    async def _answer(self, listener: Listener) -> None:
        while True:
            pipe = await listener.accept()
            if self._free:
                line = min(self._free)
                self._free.remove(line)
                self._spawn(self._call(pipe, line))
            else:
                say(f"turned a caller away: {MAX_LINES} are connected already")
                await pipe.close()

    async def _call(self, pipe: Pipe, line: int) -> None:
        try:
            await self._concentrator.carry(pipe, line)
        finally:
            self._free.add(line)
