"""Working through the queue: one request at a time in each direction."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, NamedTuple

from mowse import PeerError, Refused, Right, StreamDamaged, printable
from mowse_runtime.files import (
    Tally,
    settle,
)

from .jobs import CLASSIC, Claim, Job, Store, turn
from .peer import Calls
from .progress import ProgressLines
from .workplace import Workplace

Carry = Callable[[Job, Claim, Tally], Awaitable[None]]


class Running(NamedTuple):
    job: Job
    tally: Tally
    task: asyncio.Task[None]


class Backlog:
    def __init__(self, workplace: Workplace, lines: ProgressLines, calls: Calls, line: str) -> None:
        self._node, self._disk, self._side = workplace.node, workplace.disk, workplace.side
        self._lines, self._spawn, self._notify, self._line = lines, calls.spawn, calls.notify, line
        self._jobs: dict[str, Job] = {}
        self._held: set[str] = set()  # these wait for `recover`, or for the next attach
        self._running: dict[bool, Running] = {}
        self._carry: Carry | None = None
        self._changing = asyncio.Lock()
        self.machine = ""  # on the other side, now or last

    @property
    def store(self) -> Store:
        return Store(self._node.state_dir, self._side)

    def is_for_peer(self, job: Job) -> bool:
        if job.machine in ("", CLASSIC) and job.line != self._line:
            return False
        return job.machine in ("", self.machine)

    async def _load(self) -> list[str]:
        jobs, complaints = await self._disk(self.store.load)
        self._jobs = {job.id: job for job in jobs}
        return complaints

    def start(self, machine: str, carry: Carry) -> Coroutine[Any, Any, int]:
        """A machine has attached. A 1987 one cannot prove who it is, so it waits for `recover`."""
        self.machine, self._carry = machine, carry
        return self.recover(hold=machine == CLASSIC)

    def status(self) -> str:
        running = "".join(f"; copying {it.job.ends[0]}" for it in self._running.values())
        return f"{len(self._jobs)} queued{running if self._node.granted(Right.READ) else ''}"

    def stop(self) -> None:
        self._carry = None

    async def recover(self, *, hold: bool = False, adopt: bool = False) -> int:
        """Take up the requests for this machine, and return their number."""
        async with self._changing:
            for complaint in await self._load():
                self._notify(f"BFT: {complaint}")
            adopted = [
                job._replace(machine=self.machine)
                for job in self._jobs.values()
                if job.line == self._line and job.machine != self.machine
                if (adopt and CLASSIC not in (job.machine, self.machine)) or not job.machine
            ]
            if adopted:
                try:
                    await self._disk(self.store.update, adopted)
                except OSError as error:
                    raise Refused(
                        f"cannot write in {self.store.folder}: {error.strerror}"
                    ) from None
                self._jobs |= {job.id: job for job in adopted}
            self._held = set(self._jobs) if hold else set()
        self._kick()
        return sum(map(self.is_for_peer, self._jobs.values()))

    async def add(self, jobs: list[Job]) -> list[Job]:
        async with self._changing:
            bound = [job._replace(machine=self.machine, line=self._line) for job in jobs]
            added = await self._disk(self.store.add, bound)
            self._jobs |= {job.id: job for job in added}
        self._kick()
        return added

    def _kick(self) -> None:
        for sending in {True, False} - set(self._running):
            ready = (
                job
                for job in self._jobs.values()
                if job.sending == sending and job.id not in self._held and self.is_for_peer(job)
            )
            if self._carry and (job := min(ready, key=turn, default=None)):
                tally = Tally()
                task = self._spawn(self._run(job, tally, self._carry))
                self._running[sending] = Running(job, tally, task)
                task.add_done_callback(self._ended)

    def _ended(self, task: asyncio.Task[None]) -> None:
        self._running = {way: it for way, it in self._running.items() if it.task is not task}
        self._kick()

    async def _run(self, job: Job, tally: Tally, carry: Carry) -> None:
        claim, disk = Claim(self.store, job), self._disk
        self._held.add(job.id)
        try:
            if not await disk(claim.take):
                return
            try:
                async with self._lines.showing(tally, job.sending):
                    await carry(job, claim, tally)
            except PeerError as error:
                if not isinstance(error, Refused | StreamDamaged):
                    return  # interrupted: it stays in the queue
                tally.fail(str(error))
            job = job._replace(error=tally.complaint())
            async with self._changing:
                await disk(self.store.remove, job)
                self._jobs.pop(job.id, None)
            self._held.discard(job.id)
            if job.error:
                self._notify(f"BFT: {job.ends[0]} failed: {job.error}")
            elif job.notify:
                self._notify("BFT: Completed transfer of {} to {}.".format(*job.ends))
        except OSError as error:
            self._notify(f"BFT: cannot use the queue in {self.store.folder}: {error.strerror}")
        finally:
            claim.release()

    async def rows(self, peers_only: bool = False) -> tuple[list[dict[str, Any]], list[str]]:
        """The queue as `mowse bft list` shows it, and any complaints about its files."""
        store = self.store

        def read() -> tuple[list[tuple[Job, bool]], list[str]]:
            jobs, complaints = store.load()
            return [(job, store.started(job)) for job in jobs], complaints

        found, complaints = await self._disk(read)
        rows = []
        for job, started in found:
            running = self._running.get(job.sending)
            if running and running.job.id == job.id:
                tally = running.tally
                rows.append(job.row(self._side, "running", tally.done, tally.total))
            elif not self.machine or self.is_for_peer(job):
                waits = started or (self._carry and job.id in self._held)
                rows.append(job.row(self._side, "interrupted" if waits else "waiting"))
            elif not peers_only:
                rows.append(job.row(self._side, "for another machine"))
        return rows, complaints

    async def find(self, kind: str, word: str, cwd: str, peers_only: bool = False) -> Job | None:
        """A running request comes first. Among the others, the match must be unique."""
        jobs = (await self._disk(self.store.load))[0]
        found = [job for job in jobs if job.is_named(kind, word, cwd)]
        found = [job for job in found if self.is_for_peer(job) or not peers_only]
        running = {it.job.id for it in self._running.values()}
        found = [job for job in found if job.id in running] or found
        if len(found) > 1:
            some = ", ".join(job.id for job in found[:5])
            raise Refused(f"{printable(word)} fits {len(found)} requests: cancel by id ({some})")
        return found[0] if found else None

    async def cancel(self, job: Job) -> None:
        self._held.add(job.id)
        running = self._running.get(job.sending)
        if running and running.job.id == job.id:
            running.task.cancel()
            await settle(running.task)
        claim = Claim(self.store, job)
        try:
            async with self._changing:
                if not await self._disk(claim.take):
                    raise Refused(f"{job.id} has finished, or another session is running it")
                await self._disk(self.store.remove, job)
                self._jobs.pop(job.id, None)
        except OSError as error:
            raise Refused(f"cannot cancel {job.id}: {error.strerror}") from None
        finally:
            claim.release()
