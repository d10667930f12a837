"""The kernel: bytes and the time go in; bytes, events and the next deadline come out."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Callable
from typing import TypeVar, cast

from .api.capability import BaseCapability
from .api.library import Binding
from .api.major import MowseMajor
from .api.services import Services
from .base.errors import AlreadyActive, NotAttached, Unsupported
from .base.events import Attached, Break, Detached, Event
from .base.messages import MOWSE_MAJOR, Address, Message, Minor, System
from .channels.background import Background
from .channels.inbox import Inbox
from .channels.multiplexer import Multiplexer
from .channels.notices import Notices
from .channels.stream import Stream
from .channels.streams import Streams
from .channels.switch import SwitchParts, TerminalSwitch
from .core.cat import Cat, CatEntry
from .core.dispatch import Dispatcher
from .core.instances import Instance, Instances
from .core.replies import Replies
from .core.router import Router
from .core.scheduler import Runner, Scheduler, Watchers
from .link import BACKGROUND, FOREGROUND, LinkOptions, LinkState, make_link

FAULTS_KEPT = 20
DETACH_GRACE = 2.0  # seconds that a detach waits for what is queued


class Capability(BaseCapability):
    """A background program: api/capability.py has its handlers, and api/library.py its calls.

    It stands here because it and the Kernel name each other. Nothing beneath them names either.
    """

    @property
    def kernel(self) -> Kernel:
        return cast(Kernel, self._bound().kernel)


class _Mowse(MowseMajor, Capability):
    """`kernel.mowse` is a Capability like any other."""


C = TypeVar("C", bound=Capability)


class Kernel:
    """One end of a link: it joins the parts, and drives them. `seed` makes its sessions' ids."""

    def __init__(
        self, system: System, options: LinkOptions, runner: Runner, services: Services, seed: int
    ) -> None:
        self.system, self.runner, self.services = system, runner, services
        self.events: deque[Event] = deque()
        self.faults: deque[BaseException] = deque(maxlen=FAULTS_KEPT)
        self._advanced = Watchers(runner)
        self._ready_owed = self._leaving = False
        self._mowse_info: object = None

        # A lambda stands for a part that is made further down.
        link = self.link = make_link(system, options, seed)
        scheduler = self.scheduler = Scheduler(runner)
        replies = self.replies = Replies(scheduler)
        router = self._router = Router(
            system,
            link,
            scheduler,
            deliver_here=lambda message: self.dispatcher.deliver(message),
            send_across=lambda message, owner: self.background.post(message, owner),
        )
        self.local_cat, self.remote_cat = router.local_cat, router.remote_cat
        self.meters = router.meters
        self.instances: Instances[Capability] = Instances(
            scheduler,
            router,
            replies,
            bind=self._bind,
            abort_streams=self.abort_streams,
            report=self._report,
        )
        self.dispatcher: Dispatcher = Dispatcher(
            self.instances,
            router,
            replies,
            put_status=self.put_status,
            abandon_long=lambda major: self.background.abandon_long(major),
            abort_streams=self.abort_streams,
        )
        self.background: Background = Background(
            system, link, runner, self.instances.buffer_size, lambda *got: self._inbox.arrived(*got)
        )
        self._switch_parts: SwitchParts = SwitchParts(
            link, runner, router, lambda *tagged: self.notices.on_tagged(*tagged), {}
        )
        self.terminal: TerminalSwitch = TerminalSwitch(self)  # a plugin may put in its own
        self.notices: Notices = Notices(
            link, scheduler, router, replies, lambda *it: self.terminal.send_tagged(*it), self.emit
        )
        self._streams = Streams(link, runner, self.local_cat, self.dispatcher.accept)
        deliver = self.dispatcher.deliver
        self._inbox: Inbox = Inbox(
            link,
            scheduler,
            router,
            lambda: self.terminal,
            self.background,
            self._streams.remote,
            deliver,
        )
        self.mowse: Capability = _Mowse(
            deliver, lambda: self.terminal.send_modes(), self.become_ready
        )
        self.instances.bind(self.mowse, CatEntry(router.mowse, MowseMajor.name))
        self.terminal.driver_orders.update(
            flush_subchannel=lambda channel=FOREGROUND: self.flushed(channel),
            get_mowse_info=lambda: self if self._mowse_info is None else self._mowse_info,
            store_mowse_info=self._store_mowse_info,
            put_to_sleep=lambda major, seconds: self.capability(major).sleep(seconds),
            reconnection=lambda: self.attach(again=True),
        )

    # For whoever drives it

    def receive(self, data: bytes, now: float) -> None:
        self.link.receive(data, now)
        self.runner.wake()

    def advance(self, now: float) -> None:
        """Do the work that is due. Follow it with `transmit`, and drain `events`."""
        self.link.advance(now)
        self._link_events()
        self._inbox.read(now)
        self.background.expire(now)
        self.scheduler.run(now)
        self._streams.local.pump()
        self._pump(now)
        self._advanced.notify()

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

    def speed_changed(self, baud: int, now: float) -> None:
        """The link's output was held for a moment, and the line now has this speed."""
        self.link.speed_changed(baud, now)
        self.runner.wake()

    def attach(self, *, again: bool = False) -> None:
        """Call the other side. A workstation needs this only to pick up a 1987 host."""
        if self.link.state is not LinkState.RAW and not again:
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
            self.scheduler.later(DETACH_GRACE, functools.partial(self._leave, self.session))
        self.runner.wake()

    # For capabilities and front ends

    @property
    def attached(self) -> bool:
        """Whether the link is ready for work."""
        return self._router.attached

    @property
    def session(self) -> int:
        """A number that changes whenever a session ends."""
        return self._router.session

    @property
    def native(self) -> bool:
        """Whether the other side is mowse too, on either profile."""
        return self.link.native

    @property
    def plain_console(self) -> bool:
        """Whether the line is a plain console: no link is up, or on its way up or down."""
        return self.link.state is LinkState.RAW

    @property
    def link_up(self) -> bool:
        """Whether a session is agreed. `attached` follows once the tables have been exchanged."""
        return self.link.up

    @property
    def stalled(self) -> bool:
        """Whether the other side of the session has gone unheard for a while."""
        return self.link.stalled

    @property
    def unheard(self) -> bool:
        """Whether the other side is overdue: a quicker sign than `stalled`, and a less sure one."""
        return self.link.unheard

    @property
    def heard(self) -> float:
        """When the other side was last understood."""
        return self.link.heard

    @property
    def round_trip(self) -> float:
        """Seconds, as the extended link has measured them; otherwise 0."""
        return float(self.link.gauges().get("round_trip", 0))

    @property
    def line_bytes(self) -> int:
        """How many bytes the link has sent and received."""
        return self.link.meters["bytes_sent"] + self.link.meters["bytes_received"]

    @property
    def profile(self) -> str | None:
        """The session's link protocol, "classic" or "extended"."""
        return self.link.profile

    def cat(self, system: System) -> Cat:
        return self._router.cat(system)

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
        return self._streams.remote.streams

    async def streams_ended(self) -> None:
        """Wait until no stream is open across the link. The link's end ends them all."""
        await self._advanced.until(lambda: not self.open_streams)

    def need_route(self, system: System) -> None:
        """Raise NotAttached, or DisconnectPending, unless that side can be reached."""
        self._router.need_route(system)

    def emit(self, event: Event) -> None:
        self.events.append(event)
        self.runner.wake()

    # Beneath the library

    @property
    def tap(self) -> Callable[[Message], None] | None:
        """Set it to see every message."""
        return self._router.tap

    @tap.setter
    def tap(self, tap: Callable[[Message], None] | None) -> None:
        self._router.tap = tap

    def next_id(self) -> int:
        return self._router.next_id()

    def post(self, message: Message, owner: int | None = None) -> None:
        self._router.post(message, owner)

    def tell(self, message: Message, owner: int | None = None) -> None:
        self._router.tell(message, owner)

    def put_status(self, source: Address, requester: Address, status: str) -> None:
        self.notices.put_status(source, requester, status)

    def streams(self, system: System) -> Multiplexer:
        return self._streams.to(system)

    def abort_streams(self, owner: Address, reason: str) -> None:
        self._streams.abort_owned(owner, reason)

    def broadcast(self, work: Callable[[Capability], object]) -> None:
        for instance in self.instances:
            instance.run(functools.partial(work, instance.capability))

    def become_ready(self) -> None:
        """Both tables are whole, as far as can be known."""
        if self.link.up and not self.attached:
            self._router.attached = True
            self.emit(Attached(self.link.profile or "", self.native))
            self.broadcast(lambda capability: capability.on_attach())

    def _bind(self, instance: Instance[Capability]) -> Binding:
        core = (self.instances, self.scheduler, self._router, self.replies)
        channels = (self.background, self._streams, self.notices)
        return Binding(instance, *core, *channels, self.services, self)

    def _report(self, fault: BaseException, text: str) -> None:
        self.faults.append(fault)
        self.notices.put(self.mowse.address, text)

    def _store_mowse_info(self, info: object) -> None:
        self._mowse_info = info

    def _link_events(self) -> None:
        while self.link.events:
            event = self.link.events.popleft()
            if isinstance(event, Attached):
                self.background.clear()
                self._streams.begin_session()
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
        was_attached, self._router.attached = self.attached, False
        self._ready_owed = self._leaving = False
        self._router.session += 1
        error = NotAttached(f"the link was detached: {event.reason}")
        self.remote_cat.clear()
        self.background.clear()
        self.terminal.clear()
        self._streams.remote.clear(error)
        self.replies.abandon(lambda address: address.system != self.system, error)
        self.emit(event)
        if was_attached:
            self.broadcast(lambda capability: capability.on_detach())
            for instance in self.instances:
                if instance.connection or not instance.capability.resident:
                    end = Message(instance.entry.address, Minor.TERMINATE, self.mowse.address)
                    self.dispatcher.deliver(end)

    def _pump(self, now: float) -> None:
        if not self.link.up:
            return
        self.terminal.pump()
        self.background.pump(now)
        if self._ready_owed and self.background.idle:
            self._ready_owed = False
            peer = Address(self.system.other, MOWSE_MAJOR)
            self.link.send(BACKGROUND, Message(peer, Minor.READY, self.mowse.address).encode())
        if self._router.attached:
            self._streams.remote.pump()
        if self._leaving and self.background.idle and not self.terminal.unsent:
            self._leave(self.session)

    def _leave(self, session: int) -> None:
        if session == self.session:
            self._leaving = False
            self.link.detach()
            self.runner.wake()
