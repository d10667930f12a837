"""The side that runs the command: one child process, joined to a stream."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mowse import LineError, PeerError, RunTask, Stream
from mowse_runtime import ProcessPipe, signal_group, spawn_piped, within

from .protocol import CANNOT_START, MAX_NOTE, NOT_FOUND, TIMED_OUT, FrameKind, frame, raw

GRACE = 2.0  # seconds between asking a command to end and killing it
MIN_CHUNK, MAX_CHUNK = 4 << 10, 1 << 20
LINE_TIME = 0.1  # seconds of output to keep queued, so that an interrupt shows soon
HARMLESS = ("STOP", "TSTP", "CONT", "WINCH")


class Child:
    """The command leads a process group of its own, and signals go to all of that."""

    def __init__(self, request: RunTask, stream: Stream) -> None:
        self._request, self._stream = request, stream
        self._process: asyncio.subprocess.Process | None = None
        self._pipes: list[ProcessPipe] = []
        self._tasks: list[asyncio.Future[Any]] = []
        self._interrupted = asyncio.Event()
        self._timed_out = False

    def signal(self, name: str) -> None:
        if self._process:
            signal_group(self._process.pid, name)
            if name not in HARMLESS:
                self._interrupted.set()

    async def run(self, cwd: Path, environment: Mapping[str, str]) -> None:
        """Run it to its end and report its status. If the caller leaves, it is hung up on."""
        status = None
        try:
            try:
                process = self._process = await self._start(cwd, environment)
            except OSError as error:
                status = self._explain(error, cwd)
            else:
                self._stream.write(frame(FrameKind.STARTED))
                status = await self._attend(process)
            self._stream.write(frame(FrameKind.STATUS, bytes([status])))
        finally:
            for task in self._tasks:
                task.cancel()
            for pipe in self._pipes:
                await pipe.close()
            if status is None:
                await self._end("HUP")

    async def _start(self, cwd: Path, environment: Mapping[str, str]) -> asyncio.subprocess.Process:
        env = {os.fsencode(name): os.fsencode(value) for name, value in environment.items()}
        env[b"PWD"] = os.fsencode(cwd)
        env |= {raw(name): raw(value) for name, value in self._request.env.items()}
        argv = [raw(word) for word in self._request.argv]
        process, self._pipes = await spawn_piped(argv, cwd=cwd, env=env, read_size=MIN_CHUNK)
        return process

    def _explain(self, error: OSError, cwd: Path) -> int:
        name = self._request.argv[0]
        if error.filename is not None and os.fsdecode(error.filename) == str(cwd):
            self._note(f"cannot enter the folder {cwd}: {error.strerror}")
        elif isinstance(error, FileNotFoundError):
            hint = " (no shell splits it: use sh -c '...')" if " " in name else ""
            self._note(f"{name}: command not found{hint}")
            return NOT_FOUND
        else:
            self._note(f"cannot run {name}: {error.strerror}")
        return CANNOT_START

    def _note(self, text: str) -> None:
        self._stream.write(frame(FrameKind.NOTE, raw(text)[:MAX_NOTE]))

    def _task(self, work: Any) -> asyncio.Future[Any]:
        self._tasks.append(asyncio.ensure_future(work))
        return self._tasks[-1]

    async def _attend(self, process: asyncio.subprocess.Process) -> int:
        """It is over when it has exited and its output has ended, or it was told to stop."""
        left = self._task(self._stream.wait_aborted())
        self._task(self._feed(self._pipes[0]))
        pumps = [self._task(self._pump(kind)) for kind in (FrameKind.STDOUT, FrameKind.STDERR)]
        limit = self._request.timeout
        alarm = self._task(self._expire(process, limit)) if limit else None

        async def unless_left(*waits: asyncio.Future[Any]) -> None:
            await asyncio.wait([left, *waits], return_when=asyncio.FIRST_COMPLETED)
            if left.done():
                raise left.result()

        await unless_left(self._task(process.wait()))
        await unless_left(self._task(asyncio.wait(pumps)), self._task(self._interrupted.wait()))
        if alarm and self._timed_out:
            await unless_left(alarm)
        for kind, pump in zip((FrameKind.STDOUT, FrameKind.STDERR), pumps, strict=True):
            if pump.cancel():  # something that it started may hold the pipe open for ever
                self._stream.write(frame(kind, self._pipes[kind].read_waiting()))
        if self._timed_out:
            self._note(f"{self._request.argv[0]} was stopped: its {limit:g} s were up")
            return TIMED_OUT
        code = await process.wait()
        return code if code >= 0 else 128 - code

    async def _expire(self, process: asyncio.subprocess.Process, seconds: float) -> None:
        await asyncio.sleep(seconds)
        # A command that ended in time is not late because the line is slow to take its output.
        if process.returncode is None or any(pipe.has_writer for pipe in self._pipes[1:]):
            self._timed_out = True
            await self._end("TERM")

    async def _end(self, first: str) -> None:
        if not self._process:
            return
        self.signal(first)
        self.signal("CONT")
        try:
            with contextlib.suppress(asyncio.TimeoutError):
                await within(self._process.wait(), GRACE)
        finally:
            self.signal("KILL")
        await self._process.wait()

    async def _feed(self, stdin: ProcessPipe) -> None:
        with contextlib.suppress(LineError, PeerError):
            while data := await self._stream.read():
                await stdin.write(data)
        await stdin.close()

    async def _pump(self, kind: FrameKind) -> None:
        """What waits in the pipe must cross the line too, so on a slow line it is kept small."""
        pipe, clock = self._pipes[kind], asyncio.get_running_loop().time
        with contextlib.suppress(PeerError):
            while data := await pipe.read():
                began, size = clock(), pipe.read_size
                self._stream.write(frame(kind, data))
                await self._stream.drain(size // 2)
                if clock() - began > LINE_TIME:
                    pipe.resize(max(MIN_CHUNK, size // 2))
                elif len(data) > size // 2 and size < MAX_CHUNK:
                    pipe.resize(size * 2)
