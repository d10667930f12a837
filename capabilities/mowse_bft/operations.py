"""What commands and programs on this machine can ask of BFT."""

from __future__ import annotations

import posixpath
from typing import TYPE_CHECKING, Any

from mowse import (
    Call,
    CopyTask,
    MowseError,
    NotAttached,
    PeerError,
    System,
    Unsupported,
)
from mowse_runtime import Node

from . import arguments, remote
from .jobs import CLASSIC, Job
from .transfer import Tally
from .wire import Option, Request

if TYPE_CHECKING:
    from .capability import Bft

NEGOTIATION = 30.0


async def _conclude(call: Call, problems: list[str], complaint: str) -> None:
    for problem in problems[1:]:
        await call.send({"note": problem})
    if complaint:
        raise MowseError(complaint)


async def copy(bft: Bft, call: Call, task: CopyTask) -> Any:
    sending, request = arguments.of_copy(task, str(bft.node.root))
    kernel, node, tally = bft.kernel, Node.of(bft), Tally()
    if not kernel.plain_console:
        await node.wait_attached(NEGOTIATION)
    await bft.reach()
    theirs = task.confined  # the other side chose this side's paths
    async with bft.showing(tally, sending, call):
        if not kernel.native:
            await _copy_classic(bft, sending, request, theirs, tally)
        else:
            try:
                await bft.native.run(bft.place(ours=not theirs), sending, request, tally)
            except NotAttached as error:
                raise NotAttached(f"{error}; repeat the command to resume") from None
    await _conclude(call, tally.problems, tally.complaint())
    size = max(tally.done, tally.total)
    await call.send({"path": tally.path, "done": size, "total": size})
    return tally.result()


async def _copy_classic(
    bft: Bft, sending: bool, request: Request, theirs: bool, tally: Tally
) -> None:
    destination, no_clobber = request.destination, Option.NO_CLOBBER in request.options
    if Option.MANY in request.options and destination:
        separator = "/" if not sending else ">" if bft.kernel.system is System.WORKSTATION else "\\"
        destination = destination.removesuffix(separator) + separator
    for source in request.sources:
        here, there = (source, destination or "===") if sending else (destination, source)
        job = Job(sending, here, there, no_clobber=no_clobber, theirs=theirs)
        _check_classic(job._replace(recursive=Option.RECURSIVE in request.options))
        jobs, problems = await bft.expanded([job])
        for problem in problems:
            tally.fail(problem)
        for each in jobs:
            await bft.classic().copy(each, tally)


def _check_classic(job: Job) -> None:
    if job.recursive or (job.no_clobber and job.sending):
        raise Unsupported("a 1987 program cannot copy folders (-r), or refuse to overwrite (-n)")


async def submit(bft: Bft, call: Call) -> list[dict[str, Any]]:
    """Queue the pairs. Those with a missing source fail now, and the rest go ahead."""
    wanted = arguments.of_submit(call.args, str(bft.node.root))
    jobs, problems = await bft.expanded(wanted)
    added: list[Job] = []
    if bft.kernel.attached:
        await bft.reach()
    if bft.kernel.attached and not bft.kernel.native:
        for job in jobs:
            _check_classic(job)
        for job in jobs:
            try:
                added += await bft.classic().submit(job)
            except PeerError as error:
                problems.append(str(error))
    elif bft.backlog.machine == CLASSIC:
        raise NotAttached("a 1987 program takes requests only while it is attached")
    else:
        if bft.kernel.attached:
            await bft.greeted()
        added = await bft.backlog.add([_anchored(job, bft.peer_root) for job in jobs])
    rows = [job.row(bft.kernel.system.label, "waiting") for job in added]
    for row in rows:
        await call.send({"queued": row})
    await _conclude(call, problems, "".join(problems[:1]))
    return rows


def _anchored(job: Job, root: str) -> Job:
    """A request means the same place even if the host is next attached from another folder."""
    if not root or job.there.partition("/")[0] == "~":
        return job
    contents = "." if not (job.there or job.sending) else ""
    return job._replace(there=posixpath.join(root, job.there or contents))


async def listing(bft: Bft, call: Call) -> list[dict[str, Any]]:
    kernel, store = bft.kernel, bft.backlog.store
    if call.args.get("failed"):
        failed = (await bft.disk(store.load, "failed"))[0]
        return [job.row(kernel.system.label, "failed") for job in failed]
    if kernel.attached and not kernel.native and kernel.system is System.WORKSTATION:
        raise Unsupported("a 1987 host keeps the queue: type `bft list` there")
    earlier = await bft.disk(store.set_aside)
    rows, notes = await bft.backlog.rows()
    notes += [f"a damaged queue file was set aside: {path}" for path in earlier]
    if (peer := bft.peer()) and kernel.attached and kernel.native and not kernel.stalled:
        try:
            theirs, more = await remote.ask(bft, peer, "list")
        except PeerError as error:
            notes.append(f"the {peer.system.label}'s own requests are not shown: {error}")
        else:
            rows += theirs
            if more:
                notes.append(f"the {peer.system.label} has {more} more: list them there")
    for note in notes:
        await call.send({"note": note})
    return rows


async def cancel(bft: Bft, call: Call) -> None:
    kind, word, cwd = arguments.of_cancel(call.args, str(bft.node.root))
    kernel, peer = bft.kernel, bft.peer()
    if job := await bft.backlog.find(kind, word, cwd):
        await bft.backlog.cancel(job)
    elif peer and not kernel.native and kernel.system is System.WORKSTATION:
        await bft.classic().cancel(kind, word, cwd)
    elif not (
        peer and kernel.native and (await remote.ask(bft, peer, "cancel", kind, word, cwd))[1]
    ):
        raise MowseError(f"no request fits {word}: see `mowse bft list`")


async def recover(bft: Bft, call: Call) -> int | None:
    """The number of requests taken up, which a 1987 program does not tell."""
    peer = await bft.reach()
    if not bft.kernel.native:
        await bft.classic().recover()
        return None
    await bft.greeted()
    ours = await bft.backlog.recover(adopt=bool(call.args.get("adopt")))
    return ours + (await remote.ask(bft, peer, "recover"))[1]
