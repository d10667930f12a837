"""The BFT capability: one on each side, under the names that the 1987 programs look for."""

from __future__ import annotations

import contextlib
import os
from typing import TYPE_CHECKING, Any

from mowse import (
    Call,
    Capability,
    CatEntry,
    CopyTask,
    Message,
    MowseError,
    PeerError,
    Refused,
    Right,
    Route,
    Stream,
    System,
    minor,
    offer,
    operation,
    stream_minor,
)
from mowse_runtime import Node
from mowse_runtime.files import reason_of, with_timeout

from . import control
from .backlog import Backlog
from .classic.fields import USER_REQUESTS, Op
from .jobs import LastSeen, machine_id
from .operations import Copying, Queueing
from .peer import NAMES, Calls, Peer
from .progress import ProgressLines
from .records import BftMinor, Feature, Hello
from .requests import CancelRequest, ListRequest, NoArguments, RecoverRequest, SubmitRequest
from .settings import Settings
from .transfers import Transfers
from .workplace import Workplace

if TYPE_CHECKING:
    from .classic.host import Host
    from .classic.pc import Pc


class Bft(Capability):
    """It joins the parts, and passes on what happens to it."""

    name = "bft"
    aliases = ("bft", "bft_load")
    resident = True

    @classmethod
    def name_on(cls, system: System) -> str:
        return NAMES[system]

    def on_start(self) -> None:
        kernel, node, line = self.kernel, self.node, Node.of(self).line.url
        self._settings = node.settings(Settings)
        newline = b"\r\n" if self._settings.newline == "crlf" else b"\n"
        calls = self._calls = Calls(
            self.send,
            self.drain,
            self.open_stream,
            self.execute_command,
            self.disconnect_request,
            self.spawn,
            self.notify,
        )
        place = self._workplace = Workplace(
            node, kernel.system.label, newline, node.settings(Settings).patch_cache << 20
        )
        lines = self._lines = ProgressLines(node.progress)
        self._last_seen = LastSeen(lambda: node.state_dir, place.disk, place.side, line)
        peer = self._peer = Peer(kernel, calls, self._last_seen)
        self._transfers = Transfers(peer, place, lines)
        self._backlog = Backlog(place, lines, calls, line)
        wait_attached = Node.of(self).wait_attached
        self._copying = Copying(
            kernel, peer, place, self._transfers, lines, self._classic, wait_attached
        )
        self._queueing = Queueing(kernel, peer, place, self._backlog, self._classic)
        self._welcomed = False
        self._role: Pc | Host | None = None

    def on_stop(self) -> None:
        self._transfers.stopping = True
        self._backlog.stop()

    def on_status(self, message: Message) -> str:
        return self._backlog.status()

    # The other half

    def on_attach(self) -> None:
        if self.kernel.attached and not self._welcomed and (address := self._peer.address):
            self._welcomed = True
            if self.kernel.native:
                self.spawn(self._greet())
            else:
                self._classic()
                self.spawn(self._last_seen.remember(address.major))

    def on_detach(self) -> None:
        self._welcomed = False
        self._backlog.stop()
        if self._role:
            self._role.close()
        self._role = None
        self._peer.heard(None)

    def on_cat_change(self, entry: CatEntry, present: bool) -> None:
        other = self._peer.system
        if entry.address.system is not other or entry.name != NAMES[other]:
            return
        if present:
            self.on_attach()
            self._peer.heard(self._peer.hello)
            return
        self.on_detach()
        if not self.kernel.native:
            self.spawn(self._last_seen.remember(0))

    async def _greet(self) -> None:
        node, session = self.node, self.kernel.session
        try:
            machine = await self._workplace.disk(lambda: machine_id(node.state_dir))
        except (OSError, MowseError):  # with no state to keep, there is nothing to resume
            machine = os.urandom(16).hex()
        features = Feature.SIGN | Feature.BASIS | Feature.TEXT
        features |= Feature.ADD if node.granted(Right.READ) else 0
        if session == self.kernel.session:
            hello = Hello(machine, "" if node.confined else str(node.root), features)
            self._peer.send(BftMinor.HELLO, hello.encode())

    @minor(BftMinor.HELLO)
    async def _hello(self, message: Message) -> None:
        if not self._is_from_mowse(message):
            return
        hello = Hello.decode(message.data)
        starting = self._backlog.start(hello.machine, self._transfers.carry)
        self._peer.heard(hello)
        try:
            await starting
        except (OSError, MowseError) as error:
            self.notify(f"BFT: cannot use the queue: {reason_of(error)}")

    @minor(BftMinor.STOP)
    def _stop_reading(self, message: Message) -> None:
        if self._is_from_mowse(message):
            self._transfers.stop_reading(message.data)

    def _is_from_mowse(self, message: Message) -> bool:
        """If it is not, our own minor is as unknown as any other."""
        if self.kernel.native and message.source == self._peer.address:
            return True
        self.on_unknown(message)
        return False

    def _classic(self) -> Pc | Host:
        """Our role with a 1987 program."""
        if self._role is None:
            from .classic.host import Host
            from .classic.pc import Pc

            parts = self._peer, self._workplace, self._calls, self._unload_both
            if self.kernel.system is System.HOST:
                self._role = Host(*parts, self._backlog)
            else:
                self._role = Pc(*parts, self._lines, self._settings)
        return self._role

    def on_unknown(self, message: Message) -> None:
        is_classic = not self.kernel.native and message.source.system is self._peer.system
        if is_classic and self._peer.address:
            self._classic().receive(message)
        elif is_classic and message.minor in USER_REQUESTS:
            self.spawn(self._receive_once_loaded(message))
        else:
            raise Refused(f"BFT has no minor {message.minor} for this sender")

    async def _receive_once_loaded(self, message: Message) -> None:
        """The PC's user asks for something, so the PC takes its BFT to be loaded."""
        try:
            await self._peer.reach()
            self._classic().receive(message)
        except PeerError as error:
            self.notify(f"BFT: {error}")

    def on_connect(self, message: Message) -> bool:
        return False

    def on_disconnect(self, message: Message) -> None:
        self.disconnect_response(message.source, True)
        self.destroy_instance()

    async def _unload_both(self) -> None:
        """The queue stays on disk."""
        self.on_stop()
        try:
            if address := self._peer.address:
                if not self.kernel.native:
                    self.notify("BFT: BFT is shutting down.")
                with contextlib.suppress(PeerError):
                    await self.disconnect_request(address)
        finally:
            self.call_later(0, self.destroy_instance)

    # Streams

    @stream_minor(BftMinor.FILES)
    async def _serve_files(self, stream: Stream) -> None:
        await self._transfers.serve(stream)

    @stream_minor(BftMinor.COMMAND)
    async def _obey(self, stream: Stream) -> None:
        await self._transfers.obey(stream)

    @stream_minor(BftMinor.PUSH)
    async def _serve_push(self, stream: Stream) -> None:
        await self._transfers.serve_version_1(stream, sending=False)

    @stream_minor(BftMinor.PULL)
    async def _serve_pull(self, stream: Stream) -> None:
        await self._transfers.serve_version_1(stream, sending=True)

    @stream_minor(BftMinor.CONTROL)
    async def _serve_control(self, stream: Stream) -> None:
        await control.serve(stream, self._peer, self._backlog, self.node)

    # Operations

    @operation("bft.copy", CopyTask)
    async def _copy_by_any_route(self, call: Call, task: CopyTask) -> Any:
        return await self.node.perform(CopyTask.operation, call)

    @offer(CopyTask, Route.LINK)
    async def _copy(self, call: Call, task: CopyTask) -> Any:
        return await with_timeout(task, self._copying.copy(call, task))

    @operation("bft.submit", SubmitRequest)
    async def _submit(self, call: Call, request: SubmitRequest) -> Any:
        return await self._queueing.submit(call, request)

    @operation("bft.list", ListRequest)
    async def _list(self, call: Call, request: ListRequest) -> Any:
        return await self._queueing.listing(call, request.failed)

    @operation("bft.cancel", CancelRequest)
    async def _cancel(self, call: Call, request: CancelRequest) -> None:
        await self._queueing.cancel(request)

    @operation("bft.recover", RecoverRequest)
    async def _recover(self, call: Call, request: RecoverRequest) -> Any:
        return await self._queueing.recover(request.adopt)

    @operation("bft.load", NoArguments)
    async def _load(self, call: Call, request: NoArguments) -> None:
        await self._peer.reach()

    @operation("bft.unload", NoArguments)
    async def _unload(self, call: Call, request: NoArguments) -> None:
        kernel = self.kernel
        if self._peer.address and not kernel.native and kernel.system is System.WORKSTATION:
            self._peer.send(Op.SHUT_DOWN)  # the host then disconnects us
        else:
            await self._unload_both()
