"""The two machines as one job sees them: where it stands, and the programs that it runs."""

from __future__ import annotations

import asyncio
import os
import posixpath
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from attrs import evolve, frozen

from mowse import Detached, Event, MowseError, NotAttached, Right

from .console import Console
from .journal import STDOUT, Item
from .link import Link
from .processes import LocalProcess, Process, RemoteProcess, Sink, raw
from .script import HERE, THERE

MAX_CAPTURED = 1 << 20
GRANT_HINT = 1.0  # seconds; a grant that takes longer must be waiting for the user


@frozen
class Place:
    """The current drive, and each drive's working folder. On drive 1, "" is the root."""

    drive: int
    folders: tuple[str, str]

    @property
    def folder(self) -> str:
        return self.folders[self.drive]

    def within(self, folder: str) -> Place:
        here, there = self.folders
        return evolve(self, folders=(folder, there) if self.drive == HERE else (here, folder))

    def path(self, name: str, drive: int) -> str:
        if drive == HERE:
            return os.path.join(self.folders[HERE], os.path.expanduser(os.fsdecode(raw(name))))
        return name if name.startswith("~") else posixpath.join(self.folders[THERE], name)


class Drives:
    def __init__(
        self, folder: str, env: Mapping[str, str], link: Link | None, console: Console
    ) -> None:
        self.first = self.place = Place(HERE, (folder, ""))
        self.console = console
        self.running: set[Process] = set()
        self.may_run = asyncio.Event()
        self.may_run.set()
        self._env, self._link = env, link
        self._met = bool(link and link.attached)
        self._advice = "put INIT 1 first to wait for it"

    @property
    def has_session(self) -> bool:
        return self._link is not None

    @property
    def link(self) -> Link:
        if self._link is None:
            raise NotAttached("this needs a session: start one with `mowse connect LINE`")
        return self._link

    def root(self, drive: int) -> str:
        if drive == HERE and self._link:
            return str(self._link.node.root)
        return self.first.folders[drive]

    def suspend(self, suspended: bool) -> None:
        (self.may_run.clear if suspended else self.may_run.set)()
        for process in self.running:
            if not process.stopped:
                process.signal("STOP" if suspended else "CONT")

    async def await_other_side(self, timeout: float | None = None) -> None:
        if not self.link.attached:
            self.console.note("waiting for the other side to attach")
            self.console.doing = "waiting for the other side"
            self._advice = "give INIT longer"
            await self.link.node.wait_attached(timeout)
            self.console.doing = ""
        self._met = True

    async def permit(self, right: Right, action: str, *, always_ask: bool = False) -> None:
        """The question shows only in the terminal, so say here that the job waits for it."""

        def waiting() -> None:
            self.console.doing = "waiting for a grant"
            self.console.note("waiting for your answer in the window of `mowse connect`")

        timer = asyncio.get_running_loop().call_later(GRANT_HINT, waiting)
        try:
            await self.link.permit(right, action, always_ask=always_ask)
        finally:
            timer.cancel()
            self.console.doing = ""

    async def reach(self, drive: int) -> None:
        """Wait until work may begin on a drive. A link that the job has had is waited for."""
        while True:
            if drive == THERE:
                if not (self.link.attached or self._met):
                    raise NotAttached(f"nothing is attached: {self._advice}")
                await self.await_other_side()
            if self.may_run.is_set():
                return
            await self.may_run.wait()

    async def start(
        self,
        argv: Sequence[str],
        *,
        drive: int | None = None,
        folder: str | None = None,
        env: Mapping[str, str] | None = None,
        sink: Sink | None = None,
    ) -> Process:
        drive = self.place.drive if drive is None else drive
        folder = self.place.folders[drive] if folder is None else folder
        sink = sink or self.console.output
        await self.reach(drive)
        process = (
            LocalProcess(argv, folder, {**self._env, **(env or {})}, sink)
            if drive == HERE
            else RemoteProcess(self.link.node, argv, folder, env or {}, sink)
        )
        self.running.add(process)
        process.ended.add_done_callback(lambda _: self.running.discard(process))
        return process

    async def capture(self, argv: Sequence[str], drive: int, folder: str | None = None) -> bytes:
        """Run a helper and return its output. If it fails, what it said is the error."""
        output, complaint = bytearray(), bytearray()

        async def keep(kind: int, data: bytes) -> None:
            kept = output if kind == STDOUT else complaint
            if len(kept) + len(data) > MAX_CAPTURED:
                raise MowseError(f"{argv[-1]} is over {MAX_CAPTURED >> 20} MiB")
            kept += data

        process = await self.start(argv, drive=drive, folder=folder, sink=keep)
        if status := await process.wait():
            reason = complaint.decode(errors="replace").strip()
            raise MowseError(reason or f"{argv[0]} ended with status {status}")
        return bytes(output)

    async def across(
        self, operation: str, args: dict[str, Any], on_item: Callable[[Item], None]
    ) -> Any:
        """Invoke an operation, and give it up if the session with the other side ends."""
        await self.reach(THERE)
        work = asyncio.ensure_future(self.link.node.invoke(operation, args, on_item))

        def watch(event: Event) -> None:
            if isinstance(event, Detached):
                work.cancel()

        unsubscribe = self.link.node.subscribe(watch)
        try:
            await asyncio.wait([work])
        finally:
            unsubscribe()
            work.cancel()
            self.console.progress("")
        if work.cancelled():
            raise NotAttached("the other side restarted or detached, and this is not run again")
        return work.result()
