"""A running program, on either drive."""

from __future__ import annotations

import asyncio
import contextlib
import os
import signal
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping, Sequence
from typing import Any

from mowse import MowseError, NotAttached, RunTask
from mowse_runtime import Node

from .journal import STDERR, STDOUT, Item
from .script import HERE, THERE

Sink = Callable[[int, bytes], Awaitable[None]]
GRACE = 3.0  # seconds from TERM to KILL
READ_SIZE = 32 << 10
MAX_AFTER_EXIT = 1 << 20  # read after a program's end, in case what it left behind keeps writing


def raw(word: str) -> bytes:
    """A job's words reach programs and the file system as UTF-8, whatever the locale."""
    return word.encode("utf-8", "surrogateescape")


class Process(ABC):
    """It starts at once. `ended` gives its exit status, or raises why there is none."""

    drive: int

    def __init__(self, argv: Sequence[str], folder: str, env: Mapping[str, str], sink: Sink):
        self.argv, self.folder, self.env, self.sink = list(argv), folder, dict(env), sink
        self.stopped = False  # by a STOP line, which the job's own resumption does not undo
        self._started: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.ended = asyncio.ensure_future(self._run())
        self.ended.add_done_callback(lambda task: task.cancelled() or task.exception())

    @abstractmethod
    async def _run(self) -> int: ...

    @abstractmethod
    def signal(self, name: str) -> None: ...

    async def started(self) -> bool:
        """Wait until it runs. False means that it ended without ever running."""
        either: list[asyncio.Future[Any]] = [self._started, self.ended]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        return self._started.done()

    async def wait(self) -> int:
        return await asyncio.shield(self.ended)

    async def end(self) -> None:
        """Terminate it, by force if it lingers, and wait until it has gone."""
        for names, patience in ((("TERM", "CONT"), GRACE), (("KILL",), None)):
            if not self.ended.done():
                for name in names:
                    self.signal(name)
                await asyncio.wait([self.ended], timeout=patience)


class LocalProcess(Process):
    drive = HERE
    _child: asyncio.subprocess.Process | None = None
    _owed: str | None = None

    def signal(self, name: str) -> None:
        if self._child is None:
            self._owed = self._owed if self._owed == "TERM" else name
        elif self._child.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.Signals[f"SIG{name}"])

    async def _run(self) -> int:
        with contextlib.ExitStack() as reading:
            with contextlib.ExitStack() as writing:
                try:
                    out, err = (_pipe(reading, writing) for _ in range(2))
                    child = self._child = await asyncio.create_subprocess_exec(
                        *map(raw, self.argv),
                        stdin=asyncio.subprocess.DEVNULL,
                        stdout=out[1],
                        stderr=err[1],
                        cwd=self.folder,
                        env={**self.env, "PWD": self.folder},
                        start_new_session=True,
                    )
                except (OSError, ValueError) as error:
                    raise MowseError(self._cannot_start(error)) from None
            self._started.set_result(None)
            if self._owed:
                self.signal(self._owed)
            gone = asyncio.ensure_future(child.wait())
            pumps = [
                asyncio.ensure_future(self._pump(kind, fd, gone))
                for kind, fd in ((STDOUT, out[0]), (STDERR, err[0]))
            ]
            try:
                await asyncio.gather(*pumps)
                status = await asyncio.shield(gone)
            finally:
                self.signal("KILL")
                for pump in pumps:
                    pump.cancel()
                await asyncio.wait([*pumps, gone])
        return status if status >= 0 else 128 - status

    async def _pump(self, kind: int, fd: int, gone: asyncio.Future[int]) -> None:
        loop, allowance = asyncio.get_running_loop(), MAX_AFTER_EXIT
        while allowance > 0:
            if not gone.done():
                ready: asyncio.Future[Any] = loop.create_future()
                loop.add_reader(fd, ready.cancel)
                try:
                    await asyncio.wait([ready, gone], return_when=asyncio.FIRST_COMPLETED)
                finally:
                    loop.remove_reader(fd)
            try:
                data = os.read(fd, READ_SIZE)
            except BlockingIOError:
                if gone.done():
                    return
                continue
            if not data:
                return
            if gone.done():
                allowance -= len(data)
            await self.sink(kind, data)

    def _cannot_start(self, error: Exception) -> str:
        name, reason = self.argv[0], getattr(error, "strerror", None) or error
        if getattr(error, "filename", None) == self.folder:
            return f"cannot run {name} in {self.folder}: {reason}"
        if isinstance(error, FileNotFoundError) and "/" not in name:
            return f"there is no program {name} on the PATH: for one in this folder, write ./{name}"
        return f"cannot run {name}: {reason}"


def _pipe(reading: contextlib.ExitStack, writing: contextlib.ExitStack) -> tuple[int, int]:
    ends = os.pipe()
    reading.callback(os.close, ends[0])
    writing.callback(os.close, ends[1])
    os.set_blocking(ends[0], False)
    return ends


class RemoteProcess(Process):
    """It is the caller of one `run` operation, which is never repeated."""

    drive = THERE

    def __init__(
        self, node: Node, argv: Sequence[str], folder: str, env: Mapping[str, str], sink: Sink
    ) -> None:
        super().__init__(argv, folder, env, sink)
        self._node = node
        self._signals: asyncio.Queue[Item] = asyncio.Queue()
        self._reason = ""
        self.args: dict[str, Any] = {"argv": self.argv, "env": self.env, "bare": False}
        if folder:
            self.args["cwd"] = folder

    def signal(self, name: str) -> None:
        self._signals.put_nowait({"signal": name})

    async def receive(self) -> Item:
        return await self._signals.get()

    async def send(self, item: Item) -> None:
        if isinstance(item, bytes):
            await self.sink(item[0], item[1:])
        elif item.get("started") and not self._started.done():
            self._started.set_result(None)
        elif "note" in item and not self._started.done():
            self._reason = str(item["note"])
        elif "note" in item:
            await self.sink(STDERR, f"mowse: {item['note']}\n".encode(errors="replace"))

    async def _run(self) -> int:
        try:
            result = await self._node.perform(RunTask.operation, self)
        except NotAttached:
            raise NotAttached(
                f"the other side restarted or detached during {self.argv[0]}, which is not run "
                "again: see how far it got"
            ) from None
        if self._reason and not self._started.done():
            raise MowseError(self._reason)
        return int(result["status"])
