"""What commands and programs on this machine can ask of BFT."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Awaitable, Callable
from typing import Any, Protocol

from mowse import (
    Call,
    CopyTask,
    Kernel,
    MowseError,
    NotAttached,
    NotPermitted,
    PeerError,
    Refused,
    System,
    Unsupported,
)
from mowse_runtime.files import CopyOrder, Tally, entry_name, near_files, order_of, reporting

from . import control
from .backlog import Backlog
from .jobs import CLASSIC, Job
from .peer import Peer
from .progress import ProgressLines
from .requests import CancelRequest, SubmitRequest
from .transfers import Transfers
from .workplace import Workplace

NEGOTIATION_TIMEOUT = 30.0  # seconds that a copy waits for a link which is on its way up


class ClassicRole(Protocol):
    """What we are to a 1987 program: its PC, or its host."""

    async def submit(self, job: Job) -> list[Job]: ...
    async def copy(self, job: Job, tally: Tally) -> None: ...
    async def cancel(self, kind: str, word: str, cwd: str) -> None: ...
    async def recover(self) -> None: ...


def _check_classic(job: Job) -> None:
    if job.recursive or (job.no_clobber and job.sending):
        raise Unsupported("a 1987 program cannot copy folders (-r), or refuse to overwrite (-n)")


class Copying:
    """`mowse cp` over the link."""

    def __init__(
        self,
        kernel: Kernel,
        peer: Peer,
        workplace: Workplace,
        transfers: Transfers,
        lines: ProgressLines,
        classic: Callable[[], ClassicRole],
        wait_attached: Callable[[float], Awaitable[object]],
    ) -> None:
        self._kernel, self._peer, self._workplace = kernel, peer, workplace
        self._transfers, self._lines = transfers, lines
        self._classic, self._wait_attached = classic, wait_attached

    async def copy(self, call: Call, task: CopyTask) -> dict[str, int]:
        place, tally = self._workplace, Tally()
        order = order_of(task, place.root)
        if not self._kernel.plain_console:
            await self._wait_attached(NEGOTIATION_TIMEOUT)
        await self._peer.reach()
        async with reporting(call, tally), self._lines.showing(tally, task.sending):
            if not self._kernel.native:
                await self._copy_classic(order, task.sending, task.confined, tally)
            else:
                ours = not task.confined
                near = near_files(task, call, place.node, place.side) if task.piped else None
                try:
                    await self._transfers.run(order, task.sending, tally, near=near, ours=ours)
                except NotAttached as error:
                    raise NotAttached(f"{error}; repeat the command to resume") from None
        return tally.result()

    async def _copy_classic(
        self, order: CopyOrder, sending: bool, theirs: bool, tally: Tally
    ) -> None:
        if order.piped or order.in_place:
            raise Unsupported("a 1987 program can copy neither streams such as - nor in place")
        destination, names = order.destination, set[str]()
        if len(order.sources) > 1 and destination:
            separator = "/" if not sending else ">" if self._peer.system is System.HOST else "\\"
            destination = destination.removesuffix(separator) + separator
        for source in order.sources:
            here, there = (source, destination or "===") if sending else (destination, source)
            job = Job(sending, here, there, no_clobber=order.no_clobber, theirs=theirs)
            _check_classic(job._replace(recursive=order.recursive))
            if (name := entry_name(re.split(r"[<>\\]", source)[-1])) in names:
                tally.fail(f"cannot copy {source}: this transfer has written that name already")
                continue
            names.add(name)
            jobs, problems = await self._workplace.expanded([job])
            for problem in problems:
                tally.fail(problem)
            for each in jobs:
                try:
                    await self._classic().copy(each, tally)
                except NotPermitted:
                    raise
                except Refused as error:
                    tally.fail(str(error))


class Queueing:
    """`mowse bft`."""

    def __init__(
        self,
        kernel: Kernel,
        peer: Peer,
        workplace: Workplace,
        backlog: Backlog,
        classic: Callable[[], ClassicRole],
    ) -> None:
        self._kernel, self._peer, self._workplace = kernel, peer, workplace
        self._backlog, self._classic = backlog, classic

    @property
    def _as_pc(self) -> bool:
        kernel = self._kernel
        return kernel.attached and not kernel.native and kernel.system is System.WORKSTATION

    async def submit(self, call: Call, request: SubmitRequest) -> list[dict[str, Any]]:
        """Queue the pairs. Those with a missing source fail now, and the rest go ahead."""
        kernel, place = self._kernel, self._workplace
        jobs, problems = await place.expanded(request.jobs(place.root))
        added: list[Job] = []
        if kernel.attached:
            await self._peer.reach()
        if kernel.attached and not kernel.native:
            for job in jobs:
                _check_classic(job)
            for job in jobs:
                try:
                    added += await self._classic().submit(job)
                except PeerError as error:
                    problems.append(str(error))
        elif self._backlog.machine == CLASSIC:
            raise NotAttached("a 1987 program takes requests only while it is attached")
        else:
            if kernel.attached:
                await self._peer.greeted()
            added = await self._backlog.add([_anchored(job, self._peer.root) for job in jobs])
        rows = [job.row(place.side, "waiting") for job in added]
        for row in rows:
            await call.send({"queued": row})
        for problem in problems[1:]:
            await call.send({"note": problem})
        if problems:
            raise MowseError(problems[0])
        return rows

    async def listing(self, call: Call, failed: bool) -> list[dict[str, Any]]:
        kernel, place, store = self._kernel, self._workplace, self._backlog.store
        if failed:
            jobs = (await place.disk(store.load, "failed"))[0]
            return [job.row(place.side, "failed") for job in jobs]
        if self._as_pc:
            raise Unsupported("a 1987 host keeps the queue: type `bft list` there")
        earlier, other = await place.disk(store.set_aside), self._peer.system.label
        rows, notes = await self._backlog.rows()
        notes += [f"a damaged queue file was set aside: {path}" for path in earlier]
        if self._peer.address and kernel.attached and kernel.native and not kernel.stalled:
            try:
                theirs, more = await control.ask(self._peer, "list")
            except PeerError as error:
                notes.append(f"the {other}'s own requests are not shown: {error}")
            else:
                rows += theirs
                if more:
                    notes.append(f"the {other} has {more} more: list them there")
        for note in notes:
            await call.send({"note": note})
        return rows

    async def cancel(self, request: CancelRequest) -> None:
        words = request.kind, request.name, request.cwd or self._workplace.root
        peer = self._peer
        if job := await self._backlog.find(*words):
            await self._backlog.cancel(job)
        elif peer.address and self._as_pc:
            await self._classic().cancel(*words)
        elif not (
            peer.address and self._kernel.native and (await control.ask(peer, "cancel", *words))[1]
        ):
            raise MowseError(f"no request fits {request.name}: see `mowse bft list`")

    async def recover(self, adopt: bool) -> int | None:
        """The number of requests taken up, which a 1987 program does not tell."""
        await self._peer.reach()
        if not self._kernel.native:
            await self._classic().recover()
            return None
        await self._peer.greeted()
        ours = await self._backlog.recover(adopt=adopt)
        return ours + (await control.ask(self._peer, "recover"))[1]


def _anchored(job: Job, root: str) -> Job:
    """A request means the same place even if the host is next attached from another folder."""
    if not root or job.there.partition("/")[0] == "~":
        return job
    contents = "." if not (job.there or job.sending) else ""
    return job._replace(there=posixpath.join(root, job.there or contents))
