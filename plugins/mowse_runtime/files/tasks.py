"""From a CopyTask to its result: what every plugin that offers to copy has in common."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Awaitable
from typing import TypeVar

from mowse import Call, CopyTask, MowseError, ReplyTimeout, Services, UsageError

from ..system.disk import slashed
from ..system.family import SHELL_EXPANDS
from .caller import CallerFiles
from .copying import TIMED_OUT, Copy
from .disk import Disk
from .local import LocalFiles
from .model import MAX_PATH, Files
from .naming import MAX_SOURCES
from .root import Root
from .rules import CopyOrder
from .tally import Tally
from .worker import Worker, repeating, settle

T = TypeVar("T")
PROGRESS_EVERY = 0.25  # seconds


def check_path(path: str) -> str:
    try:
        raw = os.fsencode(path)
    except UnicodeError:
        raise UsageError(f"{path!a} cannot be a file's name") from None
    if b"\0" in raw:
        raise UsageError("a path must be text without a NUL")
    if len(raw) > MAX_PATH:
        raise UsageError(f"a path holds at most {MAX_PATH} bytes: {path[:60]}...")
    return path


def own_path(cwd: str, path: str) -> str:
    if not path:
        raise UsageError("a path on this side is empty: use . for the current folder")
    return check_path(slashed(os.path.join(cwd, path)))


def order_of(task: CopyTask, root: str | os.PathLike[str]) -> CopyOrder:
    """The colons go, and this side's paths become absolute. Raises UsageError."""
    if len(task.sources) > MAX_SOURCES:
        raise UsageError(f"a copy takes at most {MAX_SOURCES:,} sources: copy their folder")
    if task.piped and len(task.sources) > 1:
        raise UsageError("a stream is one file: name one source")

    def plain(path: str) -> str:
        if path.startswith(":"):
            return check_path(path[1:])
        return check_path(path) if task.piped else own_path(task.cwd or os.fspath(root), path)

    return CopyOrder(
        tuple(map(plain, task.sources)),
        plain(task.destination),
        recursive=task.recursive and not task.piped,
        no_clobber=task.no_clobber,
        follow=task.follow,
        in_place=task.in_place,
        stars=not (task.sending and SHELL_EXPANDS),
        piped=task.piped,
    )


def near_files(task: CopyTask, call: Call, node: Services, side: str) -> Files:
    """This side's end of the copy."""
    if task.piped:
        return CallerFiles(call, side, is_source=task.sending)
    root = Root(node.root, node.confined and task.confined)
    return LocalFiles(Disk(root), Worker(node.offload), side)


@contextlib.asynccontextmanager
async def reporting(call: Call, tally: Tally) -> AsyncIterator[None]:
    """Send the caller progress meanwhile, and then the notes. A failure is raised at the end."""

    async def report() -> None:
        if tally.path:
            await call.send(tally.progress())

    async with repeating(PROGRESS_EVERY, report):
        yield
    for note in (*tally.notes, *tally.problems[1:]):
        await call.send({"note": note})
    if tally.failed:
        raise MowseError(tally.complaint())
    tally.done = max(tally.done, tally.total)
    await call.send(tally.progress())


async def perform_copy(
    task: CopyTask, call: Call, node: Services, far: Files, side: str
) -> dict[str, int]:
    """Do the whole task between this side, which is called `side`, and `far`."""
    order, near, tally = order_of(task, node.root), near_files(task, call, node, side), Tally()
    source, target = (near, far) if task.sending else (far, near)
    async with reporting(call, tally):
        await Copy(order, source, target, tally).run()
    return tally.result()


async def with_timeout(task: CopyTask, work: Awaitable[T]) -> T:
    """Stop `work` when the task's time is up. It keeps what it has received."""
    if task.timeout is None:
        return await work
    running = asyncio.ensure_future(work)
    try:
        await asyncio.wait([running], timeout=task.timeout)
        late = running.cancel(TIMED_OUT)
    except asyncio.CancelledError:
        running.cancel()
        raise
    finally:
        await settle(running)
    if late and running.cancelled():
        raise ReplyTimeout(f"the copy did not finish within {task.timeout:g} s: repeat it to go on")
    return running.result()
