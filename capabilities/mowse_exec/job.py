"""One job from start to end, and what the operator can do to it meanwhile."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mowse import MowseError, UsageError, printable
from mowse_runtime import within

from .console import Console
from .drives import Drives
from .interpreter import Aborted, Booted, Interpreter
from .link import Link
from .requests import JobRequest
from .script import Script, load, parse
from .utilities import Utility

STOPPED = "EXECUTION STOPPED BY OPERATOR"
TIDY_SECONDS = 15.0


class Job:
    def __init__(
        self,
        number: int,
        request: JobRequest,
        utilities: Mapping[str, Utility],
        link: Link | None = None,
    ) -> None:
        self.number, self.request = number, request
        self.console = Console(request.warned)
        self.outcome = ""
        """Once it is over: "succeeded", "failed" or "stopped"."""
        self._utilities = utilities
        env = dict(os.environ) if request.env is None else request.env
        self._drives = Drives(request.cwd, env, link, self.console)
        self._interpreter = Interpreter(self._drives, utilities, request.stop, self._pause)
        self._work: asyncio.Future[None] | None = None
        self._answer: asyncio.Future[None] | None = None
        self._stopping = False

    @property
    def state(self) -> str:
        if self.outcome or self._stopping:
            return self.outcome or "stopping"
        if not self._drives.may_run.is_set():
            return "suspended"
        return "paused" if self._answer else "running"

    def describe(self) -> dict[str, Any]:
        interpreter = self._interpreter
        return {
            "job": self.number,
            "name": printable(self.request.name),
            "state": self.state,
            "where": printable(interpreter.where),
            "command": printable(interpreter.command),
            "doing": "" if self.outcome else self.console.doing,
            "failures": interpreter.failures,
        }

    def control(self, action: str) -> None:
        """`resume` undoes a suspension if there is one, and else answers a PAUSE."""
        state = self.state
        if action == "stop" and not self.outcome:
            if self._work and not self._stopping:
                self._work.cancel()
            self._stopping = True
        elif action == "suspend" and state in ("running", "paused"):
            self._drives.suspend(True)
        elif action == "resume" and state == "suspended":
            self._drives.suspend(False)
        elif action == "resume" and self._answer and state == "paused":
            self._answer.set_result(None)
            self._answer = None
        else:
            raise MowseError(f"cannot {action} job {self.number}: its state is {state}")

    async def prepare(self) -> Script:
        """Read the job and open its files. If this raises, nothing has run."""
        request = self.request
        if not os.path.isabs(request.cwd):
            raise UsageError("a job's cwd must be an absolute path")
        script = await asyncio.to_thread(parse, request.name, request.text, self._utilities)
        try:
            await self.console.open(request.path(request.log), request.path(request.output))
        except BaseException:
            self.console.close()
            raise
        return script

    async def run(self, script: Script) -> None:
        work = self._work = asyncio.ensure_future(self._files(script))
        if self._stopping:
            work.cancel()
        outcome = "failed"
        try:
            await asyncio.wait([work])
            await self._tidy()
            outcome = await self._conclude(work)
        finally:  # the node may be ending, and then there is no time to be gentle
            work.cancel()
            for process in self._drives.running:
                process.signal("KILL")
                process.ended.cancel()
            self.outcome = outcome
            self.console.journal.put({"message": "FINISH EXEC"})
            self.console.close()

    async def _files(self, script: Script) -> None:
        with contextlib.suppress(Booted):
            await self._interpreter.run(script)
            if name := self.request.cont:
                path = Path(self.request.cwd, name)
                await self._interpreter.run(
                    await asyncio.to_thread(load, name, path, self._utilities)
                )

    async def _conclude(self, work: asyncio.Future[None]) -> str:
        if work.cancelled():
            await self.console.report(STOPPED, bare=True)
            return "stopped"
        if error := work.exception():
            known = isinstance(error, Aborted | MowseError)
            text = str(error) if known else f"internal error: {error!r}"
            await self.console.report(text, bare=isinstance(error, Aborted))
        elif failures := self._interpreter.failures:
            await self.console.report(f"{failures} of the job's steps failed")
        else:
            return "succeeded"
        return "failed"

    async def _tidy(self) -> None:
        """Remove what a job that ended early has left, without waiting for ever on the link."""
        drives, holdings = self._drives, self._interpreter.holdings
        drives.may_run.set()

        async def remove() -> None:
            await asyncio.gather(*(process.end() for process in drives.running))
            await holdings.release()

        try:
            await within(remove(), TIDY_SECONDS)
        except asyncio.TimeoutError:
            left = {it.name for it in holdings.held} | {it.argv[0] for it in drives.running}
            await self.console.report(f"gave up waiting to remove {', '.join(sorted(left))}")
        except MowseError as error:
            await self.console.report(str(error))

    async def _pause(self) -> None:
        answer = self._answer = asyncio.get_running_loop().create_future()
        self.console.journal.put({"pause": True})
        if self.console.notify:
            self.console.notify(
                f"# job {self.number} is at a PAUSE: `mowse exec --resume {self.number}` goes on, "
                f"and `--abort {self.number}` stops it"
            )
        try:
            await answer
        finally:
            self._answer = None
            self.console.journal.put({"pause": False})
