"""The BFT capability: one on each side, under the names that the 1987 programs look for."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import os
from collections.abc import AsyncIterator, Callable
from typing import TYPE_CHECKING, Any

from mowse import (
    Address,
    Call,
    Capability,
    CatEntry,
    CopyTask,
    Message,
    MowseError,
    NoSuchCapability,
    NotAttached,
    PeerError,
    Refused,
    Route,
    Stream,
    System,
    minor,
    offer,
    operation,
    stream_minor,
)
from mowse_runtime import Node, within

from . import operations, remote, wire
from .backlog import Backlog
from .jobs import Job, machine_id
from .native import Native
from .places import Place, reason_of
from .settings import Settings
from .transfer import Disk, Tally, settle
from .units import Speed

if TYPE_CHECKING:
    from .classic.host import Host
    from .classic.pc import Pc

TICK = 0.25
PATIENCE = 60.0  # for the other half to load, and to say who it is
SHUT_DOWN = 68


class Bft(Capability):
    name = "bft"
    aliases = ("bft", "bft_load")
    resident = True

    @classmethod
    def name_on(cls, system: System) -> str:
        return "bft_main_" if system is System.HOST else "BFT"

    def on_start(self) -> None:
        self.stopping = False
        self.disk = Disk(self.node)
        self.settings = self.node.settings(Settings)
        self.newline = b"\r\n" if self.settings.newline == "crlf" else b"\n"
        self.native = Native(self)
        self.backlog = Backlog(self, Node.of(self).line.url)
        self.peer_root = ""
        self._greeted = self._welcomed = False
        self._classic: Pc | Host | None = None
        self._changed = asyncio.Event()
        self._keys = itertools.count(1)

    def on_stop(self) -> None:
        self.stopping = True

    def on_status(self, message: Message) -> str:
        return self.backlog.status()

    # The other half

    def peer(self) -> Address | None:
        with contextlib.suppress(NoSuchCapability):
            return self.find_number(self.name_on(self.kernel.system.other))
        return None

    def need_peer(self) -> Address:
        if not self.kernel.attached:
            raise NotAttached()
        return self.find_number(self.name_on(self.kernel.system.other))

    async def reach(self) -> Address:
        """Find the other half, loading it if need be."""
        if self.kernel.attached and not self.peer():
            on_host = self.kernel.system is System.HOST
            loaded = self.execute_command("bft_load" if on_host else "bft_main_")
            if self.kernel.native:
                await loaded
            else:  # its answer means nothing
                await self._until(self.peer)
                loaded.cancel()
            if self.kernel.attached and not self.peer():
                raise NoSuchCapability(
                    f"BFT did not load on the {self.kernel.system.other.label}: "
                    "run `mowse bft load` there, or check `mowse plugins`"
                )
        return self.need_peer()

    async def greeted(self) -> None:
        """Wait until we know which machine the other side is."""
        await self._until(lambda: self._greeted)
        if not self._greeted:
            raise NotAttached("the other side's BFT has not answered: see `mowse status`")

    async def _until(self, condition: Callable[[], object]) -> None:
        async def wait() -> None:
            while self.kernel.attached and not condition():
                self._changed.clear()
                await self._changed.wait()

        with contextlib.suppress(asyncio.TimeoutError):
            await within(wait(), PATIENCE)

    def on_attach(self) -> None:
        if self.kernel.attached and not self._welcomed and (peer := self.peer()):
            self._welcomed = True
            if self.kernel.native:
                self.spawn(self._greet(peer))
            else:
                self.classic()

    def on_detach(self) -> None:
        self._greeted = self._welcomed = False
        self.backlog.stop()
        if self._classic:
            self._classic.close()
        self._classic = None
        self._changed.set()

    def on_cat_change(self, entry: CatEntry, present: bool) -> None:
        other = self.kernel.system.other
        if entry.address.system is other and entry.name == self.name_on(other):
            (self.on_attach if present else self.on_detach)()
            self._changed.set()

    async def _greet(self, peer: Address) -> None:
        session = self.kernel.session
        try:
            machine = await self.disk(lambda: machine_id(self.node.state_dir))
        except (OSError, MowseError):  # with no state to keep, there is nothing to resume
            machine = os.urandom(16).hex()
        if session == self.kernel.session:
            root = "" if self.node.confined else str(self.node.root)
            self.send(peer, wire.HELLO, wire.Hello(machine, root).encode())

    @minor(wire.HELLO)
    async def _hello(self, message: Message) -> None:
        if not self.kernel.native or message.source != self.peer():
            self.on_unknown(message)
            return
        machine, self.peer_root = wire.Hello.decode(message.data)
        starting = self.backlog.start(machine, self.native.carry)
        self._greeted = True
        self._changed.set()
        try:
            await starting
        except (OSError, MowseError) as error:
            self.notify(f"BFT: cannot use the queue: {reason_of(error)}")

    def classic(self) -> Pc | Host:
        """Our role with a 1987 program."""
        if self._classic is None:
            from .classic.host import Host
            from .classic.pc import Pc

            self._classic = (Host if self.kernel.system is System.HOST else Pc)(self)
        return self._classic

    def on_unknown(self, message: Message) -> None:
        if self.kernel.native or message.source.system is self.kernel.system or not self.peer():
            raise Refused(f"BFT has no minor {message.minor} for this sender")
        self.classic().receive(message)

    def on_connect(self, message: Message) -> bool:
        return False

    def on_disconnect(self, message: Message) -> None:
        self.disconnect_response(message.source, True)
        self.destroy_instance()

    async def unload(self) -> None:
        """Stop both halves. The queue stays on disk."""
        self.stopping = True
        self.backlog.stop()
        try:
            if peer := self.peer():
                if not self.kernel.native:
                    self.notify("BFT: BFT is shutting down.")
                with contextlib.suppress(PeerError):
                    await self.disconnect_request(peer)
        finally:
            self.call_later(0, self.destroy_instance)

    # For transfers

    def place(self, ours: bool) -> Place:
        """Paths that our own user names are free. The other side's may be confined."""
        confined = self.node.confined and not ours
        return Place(str(self.node.root), confined, self.kernel.system.label)

    async def expanded(self, jobs: list[Job]) -> tuple[list[Job], list[str]]:
        """A job for each match of a star name on this side, and the sources that are missing."""
        made: list[Job] = []
        problems: list[str] = []

        def expand(job: Job) -> None:
            place, paths = self.place(ours=not job.theirs), []
            try:
                paths = place.expand(job.here)
            except OSError as error:
                problems.append(place.problem("read", job.here, error))
            for path in paths:
                try:
                    place.check(path, job.recursive)
                    made.append(job._replace(here=path))
                except OSError as error:
                    problems.append(place.problem("read", path, error))

        for job in jobs:
            if job.sending:
                await self.disk(expand, job)
            else:
                made.append(job)
        return made, problems

    @contextlib.asynccontextmanager
    async def showing(
        self, tally: Tally, sending: bool, call: Call | None = None
    ) -> AsyncIterator[None]:
        """Publish a transfer's progress while it lasts."""
        key, clock = f"bft {next(self._keys)}", asyncio.get_running_loop().time
        speed, shown = Speed(), ""

        async def tick() -> None:
            nonlocal shown
            while True:
                await asyncio.sleep(TICK)
                if tally.path:
                    speed.note(clock(), tally.done)
                    name = tally.path.rpartition("/")[2]
                    text = speed.summary(tally.done, tally.total)
                    if (text := f"{'sending' if sending else 'receiving'} {name} {text}") != shown:
                        self.node.progress(key, shown := text)
                    if call:
                        await call.send(tally.progress())

        ticking = asyncio.ensure_future(tick())
        try:
            yield
        finally:
            ticking.cancel()
            if shown:
                self.node.progress(key, "")
            await settle(ticking)

    @stream_minor(wire.PUSH)
    async def _pushed(self, stream: Stream) -> None:
        await self.native.serve(stream, sending=False)

    @stream_minor(wire.PULL)
    async def _pulled(self, stream: Stream) -> None:
        await self.native.serve(stream, sending=True)

    @stream_minor(wire.CONTROL)
    async def _controlled(self, stream: Stream) -> None:
        await remote.serve(self, stream)

    # Operations

    @operation("bft.copy")
    async def _copy_by_any_route(self, call: Call) -> Any:
        return await self.node.perform(CopyTask.operation, call)

    @offer(CopyTask, Route.LINK)
    async def _copy(self, call: Call, task: CopyTask) -> Any:
        return await operations.copy(self, call, task)

    @operation("bft.submit")
    async def _submit(self, call: Call) -> Any:
        return await operations.submit(self, call)

    @operation("bft.list")
    async def _list(self, call: Call) -> Any:
        return await operations.listing(self, call)

    @operation("bft.cancel")
    async def _cancel(self, call: Call) -> None:
        await operations.cancel(self, call)

    @operation("bft.recover")
    async def _recover(self, call: Call) -> Any:
        return await operations.recover(self, call)

    @operation("bft.load")
    async def _load(self, call: Call) -> None:
        await self.reach()

    @operation("bft.unload")
    async def _unload(self, call: Call) -> None:
        peer = self.peer()
        if peer and not self.kernel.native and self.kernel.system is System.WORKSTATION:
            self.send(peer, SHUT_DOWN)  # the host then disconnects us
        else:
            await self.unload()
