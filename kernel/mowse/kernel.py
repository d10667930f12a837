"""The kernel: bytes and the time go in; bytes, events and the next deadline come out."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections import Counter, deque
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from .api.capability import Capability
from .api.major import MowseMajor
from .base.errors import AlreadyActive, BufferOverflow, DisconnectPending, NotAttached, Unsupported
from .base.events import Attached, Break, Detached, Event
from .base.messages import (
    HEADER,
    MAX_MESSAGE,
    MOWSE_MAJOR,
    Address,
    Message,
    Minor,
    System,
    as_bytes,
)
from .channels.background import Background
from .channels.multiplexer import Multiplexer
from .channels.notices import Notices
from .channels.stream import Stream
from .channels.switch import TerminalSwitch
from .channels.terminal import Foreground
from .core.cat import Cat, CatEntry
from .core.dispatch import Dispatcher
from .core.instances import Instances
from .core.replies import ID_SIZE, Replies
from .core.scheduler import Scheduler, Signal
from .link import BACKGROUND, FOREGROUND, LinkOptions, State, make_link

if TYPE_CHECKING:
    from .api.services import Runner, Services

C = TypeVar("C", bound=Capability)
LOCAL_LIMIT = 100_000  # local messages waiting to be handled
READ_AHEAD = 64  # payloads taken from a channel in one turn
READ_BYTES = 2 << 20
LOCAL_RECORD = 256 << 10
TABLE_MINORS = (Minor.CAT_ADD, Minor.CAT_DELETE)


class Kernel:
    """One end of a link, with its capabilities. `seed` makes its sessions' ids."""

    def __init__(
        self, system: System, options: LinkOptions, runner: Runner, services: Services, seed: int
    ) -> None:
        self.system, self.runner, self.services = system, runner, services
        self.link = make_link(system, options, seed)
        self.local_cat, self.remote_cat = Cat(system), Cat(system.other)
        self.events: deque[Event] = deque()
        self.meters: Counter[str] = Counter()
        self.faults: deque[BaseException] = deque(maxlen=20)
        self.tap: Callable[[Message], None] | None = None
        self.attached = False
        self.session = 0
        self.scheduler = Scheduler(runner)
        self.replies = Replies(runner, self.scheduler)
        self.instances = Instances(self)
        self.dispatcher = Dispatcher(self)
        self.background = Background(self, self._arrived)
        self.terminal = TerminalSwitch(self)
        self.notices = Notices(self)
        self.mowse: Capability = MowseMajor()
        self.instances.bind(self.mowse, CatEntry(Address(system, MOWSE_MAJOR), MowseMajor.name))
        accept = self.dispatcher.accept
        self._remote = Multiplexer(
            runner, (system, system.other), accept, self._stream_room, self._stream_send
        )
        self._local: Multiplexer = Multiplexer(
            runner, (system, system), accept, lambda _: LOCAL_RECORD, self._loop_back
        )
        self._ids = itertools.count(1)
        self._advanced = Signal(runner)
        self._ready_owed = False
        self._leaving = False
        self._undelivered = 0  # the cost of the messages read and not yet handled

    # For whoever drives it

    def receive(self, data: bytes, now: float) -> None:
        self.link.receive(data, now)
        self.runner.wake()

    def advance(self, now: float) -> None:
        """Do the work that is due. Follow it with `transmit`, and drain `events`."""
        self.link.advance(now)
        self._link_events(now)
        self._read(now)
        self.background.expire(now)
        self.scheduler.run(now)
        self._local.pump(self._held)
        self._pump(now)
        self._advanced.fire()

    def transmit(self, now: float) -> bytes:
        """The bytes to write now. Call it only while the line is taking them."""
        data = self.link.transmit(now)
        if data:
            self._pump(now)
        if self.link.events:
            self.runner.wake()
        return data

    def deadline(self, writable: bool = True) -> float:
        """When to `advance` next; infinity if only input can bring work."""
        own = min(self.scheduler.deadline(), self.background.deadline())
        return min(own, self.link.deadline(writable))

    def attach(self, *, again: bool = False) -> None:
        """Call the other side. A workstation needs this only to pick up a 1987 host."""
        if self.link.state is not State.RAW and not again:
            raise AlreadyActive("the link is already up")
        self.link.start()
        self.runner.wake()

    def detach(self, *, force: bool = False) -> None:
        """Send what is queued, then go back to the plain console. `force` waits for nothing."""
        if force or not self.link.up:
            self.link.abort()
        elif self.system is System.WORKSTATION and not self.native:
            raise Unsupported("a 1987 host can be detached only from its side: type detach_mowse")
        else:
            self._leaving = True
            session = self.session
            self.scheduler.later(2, lambda: self._leave() if session == self.session else None)
        self.runner.wake()

    # For capabilities and front ends

    @property
    def native(self) -> bool:
        """Whether the other side is mowse too, on either profile."""
        return self.link.native

    @property
    def plain_console(self) -> bool:
        """Whether the line is a plain console: no link is up, or on its way up or down."""
        return self.link.state is State.RAW

    @property
    def link_up(self) -> bool:
        """Whether a session is agreed. `attached` follows once the tables have been exchanged."""
        return self.link.up

    @property
    def stalled(self) -> bool:
        """Whether the other side of the session has gone unheard for a while."""
        return self.link.stalled

    @property
    def profile(self) -> str | None:
        """The session's link protocol, "classic" or "extended"."""
        return self.link.profile

    def cat(self, system: System) -> Cat:
        return self.local_cat if System.of(system) is self.system else self.remote_cat

    def create_instance(self, capability: C, name: str | None = None) -> C:
        """Give a capability the lowest free major, tell the other side, and start it."""
        self.instances.create(capability, name)
        return capability

    def capability(self, major: int) -> Capability:
        instance = self.instances.get(self.local_cat.entry(major).address.major)
        assert instance
        return instance.capability

    async def flushed(self, channel: int) -> None:
        """Wait until the other side has all that was queued on a channel, or the link ends."""

        def empty() -> bool:
            queued = self.terminal.unsent if channel == FOREGROUND else not self.background.idle
            return not queued and self.link.settled(channel)

        await self._advanced.until(empty)

    @property
    def open_streams(self) -> list[Stream]:
        """This side's ends of the streams that are open across the link, whoever opened them."""
        return self._remote.streams

    async def streams_ended(self) -> None:
        """Wait until no stream is open across the link. The link's end ends them all."""
        await self._advanced.until(lambda: not self.open_streams)

    # For the kernel's own parts

    def emit(self, event: Event) -> None:
        self.events.append(event)
        self.runner.wake()

    def next_id(self) -> int:
        return next(self._ids) & 0xFFFFFFFF

    def need_route(self, system: System) -> None:
        if system == self.system:
            return
        if self.link.state is State.DETACHING:
            raise DisconnectPending("the link is being detached")
        if not self.link.up:
            raise NotAttached()

    def post(self, message: Message, owner: int | None = None) -> None:
        """Send a message to either side."""
        self.need_route(message.destination.system)
        if len(message.data) > MAX_MESSAGE + (ID_SIZE + 1) * (message.minor < 64):
            raise BufferOverflow(f"a message holds at most {MAX_MESSAGE} bytes: use a stream")
        if message.destination.system != self.system:
            self.background.post(message, owner or message.source.major)
            self.runner.wake()
        elif len(self.scheduler) >= LOCAL_LIMIT:
            raise BufferOverflow("too many local messages are waiting: let the scheduler run")
        elif message.minor not in TABLE_MINORS:
            self.scheduler.soon(functools.partial(self.dispatcher.deliver, message))
        if self.tap:
            self.tap(message)

    def tell(self, message: Message, owner: int | None = None) -> None:
        """Send an answer or an announcement; if that cannot be done, nobody needs to know."""
        try:
            self.post(message, owner)
        except BufferOverflow:
            self.meters["dropped_messages"] += 1
        except NotAttached:
            pass

    def put_status(self, source: Address, requester: Address, status: str) -> None:
        if requester.system is System.WORKSTATION and self.system is System.HOST:
            with contextlib.suppress(NotAttached):
                self.terminal.send_tagged(Foreground.STATUS_REPLY, source, as_bytes(status))
        elif requester.system == self.system or self.native:
            self.tell(Message(requester, Minor.STATUS_REPLY, source, as_bytes(status)))

    def streams(self, system: System) -> Multiplexer:
        return self._local if system == self.system else self._remote

    def abort_streams(self, owner: Address, reason: str) -> None:
        self._local.abort_owned(owner, reason)
        self._remote.abort_owned(owner, reason)

    def broadcast(self, work: Callable[[Capability], object]) -> None:
        for instance in self.instances:
            instance.run(functools.partial(work, instance.capability))

    def become_ready(self) -> None:
        """Both tables are whole, as far as can be known."""
        if self.link.up and not self.attached:
            self.attached = True
            self.emit(Attached(self.link.profile or "", self.native))
            self.broadcast(lambda capability: capability.on_attach())

    def _link_events(self, now: float) -> None:
        while self.link.events:
            event = self.link.events.popleft()
            if isinstance(event, Attached):
                self.background.clear()
                self._remote.checked = self.link.stream_channel(0) == BACKGROUND
                for instance in self.instances:
                    instance.introduce()
                self._ready_owed = event.native
                if not event.native:
                    self.become_ready()
            elif isinstance(event, Detached):
                self._detached(event)
            elif isinstance(event, Break):
                if self.link.up:
                    self.terminal.interrupted()
            else:
                self.emit(event)

    def _detached(self, event: Detached) -> None:
        was_attached, self.attached = self.attached, False
        self._ready_owed = self._leaving = False
        self.session += 1
        error = NotAttached(f"the link was detached: {event.reason}")
        self.remote_cat.clear()
        self.background.clear()
        self.terminal.clear()
        self._remote.clear(error)
        self.replies.abandon(lambda address: address.system != self.system, error)
        self.emit(event)
        if was_attached:
            self.broadcast(lambda capability: capability.on_detach())
            for instance in self.instances:
                if instance.connection or not instance.capability.resident:
                    end = Message(instance.entry.address, Minor.TERMINATE, self.mowse.address)
                    self.dispatcher.deliver(end)

    def _read(self, now: float) -> None:
        budget = READ_BYTES
        for channel in self.link.readable():
            for _ in range(READ_AHEAD):
                if not self._wants(channel) or (payload := self.link.read(channel)) is None:
                    break
                self._take(channel, payload, now)
                if (budget := budget - len(payload)) < 0:
                    self.runner.wake()
                    break
            else:
                self.runner.wake()

    def _wants(self, channel: int) -> bool:
        if channel == BACKGROUND:
            return self._undelivered < READ_BYTES
        return self.attached and (channel != FOREGROUND or self.terminal.wants_input)

    def _take(self, channel: int, payload: bytes, now: float) -> None:
        if channel == FOREGROUND:
            self.terminal.receive(payload)
            return
        try:
            if channel == BACKGROUND:
                self.background.receive(payload, now)
            else:
                self._remote.receive(payload)
        except (ValueError, IndexError):
            self.meters["malformed_messages"] += 1

    def _arrived(self, message: Message, overflowed: bool) -> None:
        session, cost = self.session, len(message.data) + READ_BYTES // (4 * READ_AHEAD)
        self._undelivered += cost

        def deliver() -> None:
            self._undelivered -= cost
            self.runner.wake()
            if session != self.session:
                return
            if message.minor == Minor.STREAM and self.native:  # classic has no channel for them
                self._take(FOREGROUND + 1, message.data, self.scheduler.now)
                return
            if self.tap:
                self.tap(message)
            self.dispatcher.deliver(message, overflowed)

        self.scheduler.soon(deliver)

    def _pump(self, now: float) -> None:
        if not self.link.up:
            return
        self.terminal.pump()
        self.background.pump(now)
        if self._ready_owed and self.background.idle:
            self._ready_owed = False
            self.link.send(BACKGROUND, self._to_peer(Minor.READY))
        if self.attached:
            self._remote.pump(self._held)
        if self._leaving and self.background.idle and not self.terminal.unsent:
            self._leave()

    def _leave(self) -> None:
        self._leaving = False
        self.link.detach()
        self.runner.wake()

    def _held(self, owner: Address) -> bool:
        entry = self.local_cat.get(owner.major)
        return bool(entry and entry.suspended)

    def _to_peer(self, minor: Minor, data: bytes = b"") -> bytes:
        peer = Address(self.system.other, MOWSE_MAJOR)
        return Message(peer, minor, self.mowse.address, data).encode()

    def _stream_room(self, number: int) -> int:
        channel = self.link.stream_channel(number)
        return self.link.room(channel) - HEADER * (channel == BACKGROUND)

    def _stream_send(self, number: int, record: bytes) -> None:
        channel = self.link.stream_channel(number)
        self.link.send(
            channel, self._to_peer(Minor.STREAM, record) if channel == BACKGROUND else record
        )

    def _loop_back(self, number: int, record: bytes) -> None:
        self._local.receive(record)
