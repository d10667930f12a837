"""EXEC in a session: it runs jobs beside the shell. Only this machine's users reach it."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import itertools
from typing import TYPE_CHECKING, Any

from attrs import evolve

from mowse import Call, Capability, Message, Minor, MowseError, Right, UsageError, operation
from mowse_runtime import Node

from .requests import JobChoice, JobControl, JobRequest

if TYPE_CHECKING:
    from .job import Job
    from .link import Link
    from .script import Script
    from .utilities import Utility

MAX_JOBS = 16
MAX_REMEMBERED = 16


class Exec(Capability):
    name = "EXEC"
    resident = True
    remote_control = False

    def __init__(self) -> None:
        self._jobs: dict[int, Job] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._numbers = itertools.count(1)
        self._admitting = asyncio.Lock()
        self._held: list[Job] = []  # suspended along with the capability

    @functools.cached_property
    def _link(self) -> Link:
        from .link import Link

        return Link(Node.of(self), self)

    @functools.cached_property
    def _utilities(self) -> dict[str, Utility]:
        from .utilities import gather

        return gather(Node.of(self).plugins, self.notify)

    @property
    def _active(self) -> list[Job]:
        return [job for job in self._jobs.values() if not job.outcome]

    @operation("exec.start", JobRequest)
    async def start(self, call: Call, request: JobRequest) -> dict[str, Any]:
        """Run a job. Unless it is in the `background`, follow it; it stops if the caller goes."""
        from .job import Job

        request = self._with_environment(request)
        async with self._admitting:
            if len(self._active) >= MAX_JOBS:
                raise MowseError(f"{MAX_JOBS} jobs are running already: see `mowse exec --status`")
            job = Job(next(self._numbers), request, self._utilities, self._link)
            script = await job.prepare()
            self._admit(job)
        task = self.spawn(self._run(job, script))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        if request.background:
            job.console.notify = self.notify
            return job.describe()
        job.console.journal.put({"job": job.number})
        try:
            await job.console.journal.follow(call.send)
        finally:
            if not job.outcome:
                job.control("stop")
        return job.describe()

    @operation("exec.follow", JobChoice)
    async def follow(self, call: Call, request: JobChoice) -> dict[str, Any]:
        job = self._chosen(request.job)
        await call.send({"job": job.number})
        await job.console.journal.follow(call.send)
        return job.describe()

    @operation("exec.control", JobControl)
    async def control(self, call: Call, request: JobControl) -> dict[str, Any]:
        job = self._chosen(request.job)
        job.control(request.action)
        return job.describe()

    @operation("exec.status", JobChoice)
    async def status(self, call: Call, request: JobChoice) -> list[dict[str, Any]]:
        jobs = self._jobs.values() if request.job is None else [self._chosen(request.job)]
        return [job.describe() for job in jobs]

    def on_status(self, message: Message) -> str:
        if message.source.system != self.kernel.system and not self.node.granted(Right.READ):
            return "EXEC tells the other side about its jobs only with --allow read"
        rows = (job.describe() for job in self._active)
        return "; ".join("job {job} is {state} at {where}".format(**it) for it in rows) or "no jobs"

    def on_suspend(self, message: Message) -> None:
        for job in self._active:
            self._hold(job)

    def on_resume(self, message: Message) -> None:
        held, self._held = self._held, []
        for job in held:
            if job.state == "suspended":
                job.control("resume")

    async def on_reset(self, message: Message) -> None:
        for job in self._active:
            job.control("stop")
        if self._tasks:
            await asyncio.wait(self._tasks)

    async def on_terminate(self, message: Message) -> None:
        await self.on_reset(message)
        self.destroy_instance()

    def on_fail(self, message: Message) -> None:
        self._link.refused()

    def on_response(self, message: Message) -> None:
        if message.minor == Minor.CONNECT_RESPONSE:
            self._link.answered()

    def on_detach(self) -> None:
        if self._jobs:
            self._link.answered(all=True)

    def _hold(self, job: Job) -> None:
        with contextlib.suppress(MowseError):
            job.control("suspend")
            self._held.append(job)

    def _with_environment(self, request: JobRequest) -> JobRequest:
        own = self.node.environment
        given = own if request.env is None else request.env
        control = {key: own[key] for key in ("MOWSE_CONTROL",) if key in own}
        return evolve(request, env={key: str(value) for key, value in given.items()} | control)

    def _admit(self, job: Job) -> None:
        over = [number for number, each in self._jobs.items() if each.outcome]
        for number in over[:-MAX_REMEMBERED]:
            del self._jobs[number]
        self._jobs[job.number] = job
        if self.kernel.local_cat.entry(self.address.major).suspended:
            self._hold(job)

    async def _run(self, job: Job, script: Script) -> None:
        await job.run(script)
        if job.console.notify:
            self.notify("job {job} ({name}) {state} at {where}".format(**job.describe()))

    def _chosen(self, number: int | None) -> Job:
        """The job with the given number; else the only one under way, or the last."""
        if number is not None:
            if number not in self._jobs:
                raise MowseError(f"there is no job {number}: see `mowse exec --status`")
            return self._jobs[number]
        candidates = self._active or list(self._jobs.values())[-1:]
        if len(candidates) > 1:
            numbers = ", ".join(str(job.number) for job in candidates)
            raise UsageError(f"several jobs are running ({numbers}): give the number of one")
        if not candidates:
            raise MowseError("this session has run no job")
        return candidates[0]
