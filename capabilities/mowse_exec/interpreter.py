"""Runs the lines of a job, one at a time."""

from __future__ import annotations

import asyncio
import contextlib
import os
import shlex
from collections.abc import Awaitable, Callable, Mapping, Sequence
from pathlib import Path

from attrs import evolve, frozen

from mowse import MowseError, Right

from .chain import MAX_CHAIN, VARIABLE, ChainFilter
from .drives import Drives
from .holdings import Holdings
from .journal import STDOUT, CannotRecord
from .script import FORMS, HERE, PROGRAM, THERE, Line, Script, load, spelled
from .utilities import Utility, UtilityCall

MAX_DEPTH = 50
IGNORED = ("", "BEGIN", "END", "LIST")


class Aborted(Exception):
    """A failure ends the job. Its text is the message for the operator."""


class Booted(Exception):
    """BOOT has taken the job's place."""


class _Finished(Exception):
    """FINISH ends the current job file."""


class _Unsafe(MowseError):
    """A failure after which the following lines would not mean what their author meant."""


class _Abandoned(Exception):
    """Carries an `_Unsafe` up to where that author's lines end."""


@frozen
class _Frame:
    """Where the current lines came from."""

    depth: int = 0
    file_depth: int = 0  # of the job file that they count as part of
    foreign: bool = False  # the other side wrote them
    file_foreign: bool = False
    chained: bool = False


class Interpreter:
    def __init__(
        self,
        drives: Drives,
        utilities: Mapping[str, Utility],
        stop: bool,
        pause: Callable[[], Awaitable[None]],
    ) -> None:
        self.holdings = Holdings(drives)
        self.failures = 0
        self.where = self.command = ""
        """The line under way, as the operator knows it: never a chained one."""
        self._drives, self._console = drives, drives.console
        self._utilities, self._stop, self._pause = utilities, stop, pause

    async def run(self, script: Script) -> None:
        """Run a job file from the job's starting place. Raises Aborted or Booted."""
        self._drives.place = self._drives.first
        try:
            await self._file(script, _Frame())
        except _Abandoned:
            raise Aborted("JOB ABORTED") from None

    async def _file(self, script: Script, frame: _Frame) -> None:
        with contextlib.suppress(_Finished):
            await self._lines(script, frame)
        try:
            await self.holdings.release(frame.file_depth)
        except MowseError as error:
            await self._failed(str(error))

    async def _lines(self, script: Script, frame: _Frame) -> None:
        await self._console.warn(script.warnings)
        for line in script.lines:
            await asyncio.sleep(0)
            await self._console.journal.drain()
            await self._drives.may_run.wait()
            if not frame.chained:
                self.where, self.command = f"{script.name}:{line.number}", shlex.join(line.words)
                await self._console.list(line.text)
            if line.verb in IGNORED:
                continue
            try:
                await self._check_trust(line, frame)
                await (self._own if line.verb in FORMS else self._utility)(line, frame)
            except CannotRecord:
                raise
            except MowseError as error:
                await self._failed(str(error), None if line.verb in FORMS else line.words[0])
                if isinstance(error, _Unsafe) or line.verb == "CONNECT":
                    raise _Abandoned from None

    async def _failed(self, reason: str, program: str | None = None) -> None:
        self.failures += 1
        await self._console.report(f"{self.where}: {reason}")
        if self._stop:
            raise Aborted(f"UTILITY PROGRAM ERROR, PROGRAM {program}" if program else "JOB ABORTED")

    async def _check_trust(self, line: Line, frame: _Frame) -> None:
        """The other side's lines may do as they like there. Here they need a grant."""
        if not frame.foreign:
            return
        if utility := self._utilities.get(line.verb):
            needed = not utility.asks_permission
        elif line.verb == "INT":
            needed = not line.args[0].startswith(":")
        elif line.verb == "FINISH":
            needed = not frame.file_foreign
        elif line.verb in ("DRIVE", "INIT", "RELEASE"):
            needed = False
        else:
            needed = line.verb in ("PAUSE", "BOOT") or self._drives.place.drive == HERE
        if needed:
            action = f"run, as part of a job here: {shlex.join(line.words)}"
            await self._drives.permit(Right.RUN, action)

    async def _own(self, line: Line, frame: _Frame) -> None:
        drives, holdings, args = self._drives, self.holdings, line.args
        match line.verb:
            case "DRIVE":
                drives.place = evolve(drives.place, drive=int(args[0]))
            case "INIT":
                if not args or int(args[0]) == THERE:
                    await drives.await_other_side(float(args[1]) if args[1:] else None)
            case "CONNECT":
                drives.place = drives.place.within(await self._folder(args[0], line.quoted[1]))
            case "RELEASE":
                drives.place = drives.place.within(drives.first.folders[drives.place.drive])
            case "LOAD":
                await holdings.load(args, line.quoted[1], frame.file_depth)
            case "STOP" | "START":
                await holdings.suspend(args[0], line.verb == "STOP")
            case "KILL":
                await holdings.kill(args[0])
            case "CLEAN":
                await holdings.clean(args[0] if args else None)
            case "CLEAR":
                await holdings.clear()
            case "GET":
                await holdings.get(args[0], frame.file_depth)
            case "FREE":
                await holdings.free(args[0])
            case "INT":
                await self._interpret(args[0], frame)
            case "PAUSE":
                await self._pause()
            case "BOOT":
                await self._boot(args)
            case "FINISH":
                raise _Finished

    async def _folder(self, name: str, literal: bool) -> str:
        drives, drive = self._drives, self._drives.place.drive
        if not literal and spelled(name, ["CAT"]):
            return drives.root(drive)
        folder = drives.place.path(name, drive)
        if drive == THERE:
            await drives.capture(["true"], drive, folder)
            return folder
        if not await asyncio.to_thread(os.path.isdir, folder):
            raise MowseError(f"there is no folder {folder} to CONNECT to")
        return await asyncio.to_thread(os.path.realpath, folder)

    async def _interpret(self, name: str, frame: _Frame) -> None:
        drives, theirs = self._drives, name.startswith(":")
        inner = _deeper(frame, theirs)
        inner = evolve(inner, file_depth=inner.depth, file_foreign=inner.foreign)
        source: Path | bytes = Path(drives.place.path(name, HERE))
        if theirs:
            source = await drives.capture(["cat", "--", name[1:]], THERE)
        script = await asyncio.to_thread(load, name, source, self._utilities)
        place, where = drives.place, self.where
        try:
            await self._file(script, inner)
        except _Abandoned:
            if inner.foreign == frame.foreign:
                raise
        drives.place, self.where = place, where

    async def _boot(self, argv: Sequence[str]) -> None:
        await self.holdings.release()
        try:
            status = await (await self._drives.start(argv)).wait()
            reason = f"{argv[0]} ended with status {status}" if status else ""
        except MowseError as error:
            reason = str(error)
        if reason:
            await self._failed(reason, argv[0])
        raise Booted

    async def _utility(self, line: Line, frame: _Frame) -> None:
        chain, name = ChainFilter(f"@exec-{os.urandom(8).hex()}"), line.words[0]
        theirs = line.verb == PROGRAM and self._drives.place.drive == THERE
        if line.verb == PROGRAM:
            status = await self._program(line.words, chain)
        else:
            status = await self._plugin(line, frame, chain)
        if status:
            await self._failed(f"{name} ended with status {status}", name)
        if chain.overflowed:
            raise MowseError(f"{name} handed back over {MAX_CHAIN >> 10} KiB, so none of it is run")
        if chain.commands:
            script = load(f"what {name} handed back", bytes(chain.commands), self._utilities)
            await self._chained(script, evolve(_deeper(frame, theirs), chained=True), frame)

    async def _chained(self, script: Script, inner: _Frame, outer: _Frame) -> None:
        if inner.foreign == outer.foreign:
            await self._lines(script, inner)
            return
        place = self._drives.place  # else the other side would choose where our lines run
        try:
            await self._lines(script, inner)
        except _Abandoned:
            self._console.note("the rest of what the other side handed back is skipped")
        finally:
            self._drives.place = place

    async def _program(self, argv: Sequence[str], chain: ChainFilter) -> int:
        async def sink(kind: int, data: bytes) -> None:
            await self._console.output(kind, chain.feed(data) if kind == STDOUT else data)

        process = await self._drives.start(argv, env={VARIABLE: chain.marker}, sink=sink)
        status = await process.wait()
        await self._console.output(STDOUT, chain.finish())
        return status

    async def _plugin(self, line: Line, frame: _Frame, chain: ChainFilter) -> int:
        call = UtilityCall(line.args, frame.foreign, self._drives, chain)
        try:
            return await self._utilities[line.verb].run(call) or 0
        except MowseError:
            raise
        except (Exception, SystemExit) as error:
            raise MowseError(f"{line.verb} failed: {type(error).__name__}: {error}") from None


def _deeper(frame: _Frame, foreign: bool) -> _Frame:
    if frame.depth >= MAX_DEPTH:
        raise _Unsafe(
            f"chained programs and INT files nest more than {MAX_DEPTH} deep: does one call itself?"
        )
    return evolve(frame, depth=frame.depth + 1, foreign=frame.foreign or foreign)
