"""The side that runs the command: one child process, joined to a stream."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mowse import LineError, PeerError, RunTask, Stream
from mowse_runtime import (
    ProcessPipe,
    set_window_size,
    signal_group,
    spawn_piped,
    spawn_with_terminal,
    within,
)

from .programs import find_program, is_shell_script, missing_part
from .protocol import CANNOT_START, MAX_NOTE, NOT_FOUND, TIMED_OUT, FrameKind, frame, raw

GRACE = 2.0  # seconds between asking a command to end and killing it
MIN_CHUNK, MAX_CHUNK = 4 << 10, 1 << 20
LINE_TIME = 0.1  # seconds of output to keep queued, so that an interrupt shows soon
HARMLESS = ("STOP", "TSTP", "CONT", "WINCH")
HIGHEST_STATUS = 255  # Windows has 32 bits of it
END_OF_FILE = b"\x04"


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

    def resize(self, rows: int, columns: int) -> None:
        if self._request.terminal and self._pipes:
            set_window_size(self._pipes[0].fd, rows, columns)

    async def run(self, cwd: Path, environment: Mapping[str, str]) -> None:
        """Run it to its end and report its status. If the caller leaves, it is hung up on."""
        status = None
        try:
            try:
                process = self._process = await self._start(cwd, environment)
            except OSError as error:
                status = self._explain(error, cwd, environment)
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
        if self._request.terminal:
            env[b"TERM"] = raw(self._request.terminal)
        env |= {raw(name): raw(value) for name, value in self._request.env.items()}
        argv = [raw(word) for word in self._request.argv]
        try:
            return await self._spawn(argv, cwd, env)
        except OSError as error:
            program = self._program(cwd, environment) if error.errno == errno.ENOEXEC else None
            if not (program and is_shell_script(program)):
                raise
            return await self._spawn([b"/bin/sh", os.fsencode(program), *argv[1:]], cwd, env)

    async def _spawn(
        self, argv: list[bytes], cwd: Path, env: Mapping[bytes, bytes]
    ) -> asyncio.subprocess.Process:
        if self._request.terminal:
            rows, columns = self._request.window
            starting = spawn_with_terminal(argv, cwd=cwd, env=env, size=(rows, columns))
        else:
            starting = spawn_piped(argv, cwd=cwd, env=env, read_size=MIN_CHUNK)
        process, self._pipes = await starting
        return process

    def _program(self, cwd: Path, environment: Mapping[str, str]) -> Path | None:
        name = os.fsdecode(raw(self._request.argv[0]))
        return find_program(name, cwd, {**environment, **self._request.env})

    def _explain(self, error: OSError, cwd: Path, environment: Mapping[str, str]) -> int:
        name = self._request.argv[0]
        if error.filename is not None and os.fsdecode(error.filename) == str(cwd):
            self._note(f"cannot enter the folder {cwd}: {error.strerror}")
        elif isinstance(error, FileNotFoundError) and (program := self._program(cwd, environment)):
            self._note(f"cannot run {name}: {missing_part(program)}")
        elif error.errno == errno.ENOEXEC:
            self._note(f"cannot run {name}: it is not a program for this kind of CPU")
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
        kinds = [FrameKind(number) for number in range(1, len(self._pipes))]
        pumps = [self._task(self._pump(kind)) for kind in kinds]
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
        for kind, pump in zip(kinds, pumps, strict=True):
            if pump.cancel():  # something that it started may hold the pipe open for ever
                self._stream.write(frame(kind, self._pipes[kind].read_waiting()))
        if self._timed_out:
            self._note(f"{self._request.argv[0]} was stopped: its {limit:g} s were up")
            return TIMED_OUT
        code = await process.wait()
        return min(code, HIGHEST_STATUS) if code >= 0 else 128 - code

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
            if (
                self._request.terminal
            ):  # once to end a last, partial line, and once to end the input
                await stdin.write(2 * END_OF_FILE)
                return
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
