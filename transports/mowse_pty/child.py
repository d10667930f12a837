"""The pipe to a child command."""

from __future__ import annotations

import asyncio
import contextlib
import os
import re
import shlex

from mowse import Line, Pipe, System, UsageError
from mowse_runtime import FdPipe, end_process, spawn_on_pty, window_size, within

NEEDS_SHELL = re.compile(r"[|&;<>$`*?~(]|^\w+=|^exec ")
LAST_READ = 0.2  # seconds for the child to take what was just written


class ChildPipe(FdPipe):
    def __init__(self, process: asyncio.subprocess.Process, master: int) -> None:
        super().__init__(master)
        self._process, self._clock = process, asyncio.get_running_loop().time
        self._written = -LAST_READ

    async def write(self, data: bytes) -> None:
        await super().write(data)
        self._written = self._clock()

    async def close(self) -> None:
        try:
            if not self.closed and (wait := self._written + LAST_READ - self._clock()) > 0:
                with contextlib.suppress(asyncio.TimeoutError):
                    await within(self._process.wait(), wait)
        finally:
            await super().close()
            await end_process(self._process)


async def open_child(line: Line) -> Pipe:
    try:
        argv = shlex.split(line.address)
    except ValueError as error:
        raise UsageError(f"cannot read the command in {line.url}: {error}") from None
    if not argv:
        raise UsageError("pty: needs a command, such as 'pty:ssh -t board'")
    if NEEDS_SHELL.search(line.address):
        argv = ["/bin/sh", "-c", line.address]
    env = {name: value for name, value in os.environ.items() if name != "MOWSE_CONTROL"}
    # A person may talk to the child, so it gets an ordinary terminal; a host's must not echo.
    raw = line.system is System.HOST
    return ChildPipe(*await spawn_on_pty(argv, env=env, size=window_size(1), raw=raw))
