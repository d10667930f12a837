"""The running capabilities, each fenced off so that its faults stay its own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Coroutine, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from ..base.errors import (
    InvalidBufferSize,
    InvalidInstance,
    MowseError,
    NoSuchCapability,
    PeerError,
)
from ..base.messages import MAX_MESSAGE, MOWSE_MAJOR, Address, Message, Minor, System
from .cat import CatEntry, check_name
from .handlers import handlers_of
from .replies import Replies
from .router import Router
from .scheduler import Scheduler, Timer

if TYPE_CHECKING:
    from asyncio import Task

MIN_BUFFER = 128  # one classic packet must always fit


class Program(Protocol):
    """What the core asks of a capability, besides its handlers."""

    buffer_size: ClassVar[int]
    remote_control: ClassVar[bool]
    mowse_binding: Any

    @classmethod
    def name_on(cls, system: System) -> str: ...
    def on_start(self) -> object: ...
    def on_stop(self) -> object: ...
    def on_attach(self) -> object: ...
    def on_cat_change(self, entry: CatEntry, present: bool) -> object: ...


T = TypeVar("T")
P = TypeVar("P", bound=Program)


def _ignore(outcome: object) -> None:
    return None


class Instance(Generic[P]):
    """The kernel's record of one capability: the 1987 control block."""

    def __init__(
        self,
        capability: P,
        entry: CatEntry,
        scheduler: Scheduler,
        router: Router,
        crashed: Callable[[Instance[P], BaseException], None],
    ) -> None:
        self.capability, self.entry = capability, entry
        self._scheduler, self._router, self._crashed = scheduler, router, crashed
        self.handlers = handlers_of(type(capability))
        self.buffer_size = capability.buffer_size
        self.alive = True
        self.connection: Address | None = None  # whom this instance was made for
        self.tasks: set[Task[Any]] = set()
        self.held = 0  # bytes of messages whose handlers have not finished
        self._alarm: Timer | None = None

    def run(
        self,
        work: Callable[[], object],
        then: Callable[[Any], object] = _ignore,
        failed: Callable[[MowseError], object] = _ignore,
    ) -> None:
        """Call a handler, and pass on its result or error now or when its task ends."""
        if not self.alive:
            failed(NoSuchCapability(f"{self.entry.name} has ended"))
            return
        try:
            result = self._scheduler.runner.call(self.entry.name, work)
            if isinstance(result, Coroutine):
                self.spawn(result, then, failed)
                self._scheduler.pause()
            else:
                then(result)
        except (Exception, SystemExit) as error:
            self._raised(error, failed)

    def spawn(
        self,
        work: Coroutine[Any, Any, T],
        then: Callable[[Any], object] = _ignore,
        failed: Callable[[MowseError], object] = _ignore,
    ) -> Task[T]:
        def ended(task: Task[T]) -> None:
            self.tasks.discard(task)
            if task.cancelled():
                failed(NoSuchCapability(f"{self.entry.name} ended before it had finished"))
                return
            try:
                then(task.result())
            except Exception as error:
                self._raised(error, failed)

        task = self._scheduler.runner.spawn(self.entry.name, work)
        self.tasks.add(task)
        task.add_done_callback(ended)
        if not self.alive:
            task.cancel()
        return task

    def _raised(self, error: BaseException, failed: Callable[[MowseError], object]) -> None:
        if isinstance(error, PeerError):
            failed(error)
            return
        text = f"{self.entry.name} failed ({type(error).__name__}: {error})"
        failed(PeerError(text))
        self.crash(error)

    def crash(self, error: BaseException) -> None:
        """Report a fault in the capability, and remove it."""
        if self.alive:
            self._crashed(self, error)

    def sleep(self, seconds: float) -> None:
        def alarm() -> None:
            self.wake()
            self._router.post(Message(self.entry.address, Minor.WAKE_UP, self._router.mowse))

        self._alarm = self._scheduler.later(seconds, alarm)
        self.entry.asleep = True
        self.announce(Minor.ASLEEP)

    def wake(self) -> None:
        if self._alarm:
            self._alarm.cancel()
        if self.entry.asleep:
            self.entry.asleep = False
            self.announce(Minor.AWAKE)

    def announce(self, minor: Minor, data: bytes = b"") -> None:
        """Keep the other side's table up to date, in order with this capability's messages."""
        source = self.entry.address
        if minor in (Minor.CAT_ADD, Minor.CAT_DELETE):
            source, data = source._replace(major=MOWSE_MAJOR), bytes([source.major]) + data
        message = Message(Address(source.system.other, MOWSE_MAJOR), minor, source, data)
        self._router.tell(message, owner=self.entry.address.major)

    def introduce(self) -> None:
        self.announce(Minor.CAT_ADD, self.entry.name.encode())
        if self.entry.suspended:
            self.announce(Minor.SUSPENDED)
        if self.entry.asleep:
            self.announce(Minor.ASLEEP)


class Instances(Generic[P]):
    """This side's capabilities by major, MOWSE's own included.

    `bind` makes what a capability's library calls go through, and `report` is told of a fault.
    """

    def __init__(
        self,
        scheduler: Scheduler,
        router: Router,
        replies: Replies,
        *,
        bind: Callable[[Instance[P]], object],
        abort_streams: Callable[[Address, str], None],
        report: Callable[[BaseException, str], None],
    ) -> None:
        self._scheduler, self._router, self._replies = scheduler, router, replies
        self._bind, self._abort_streams, self._report = bind, abort_streams, report
        self._by_major: dict[int, Instance[P]] = {}

    def __iter__(self) -> Iterator[Instance[P]]:
        """The applications, without MOWSE itself."""
        return iter([item for major, item in self._by_major.items() if major != MOWSE_MAJOR])

    def get(self, major: int) -> Instance[P] | None:
        return self._by_major.get(major)

    def buffer_size(self, major: int) -> int | None:
        return instance.buffer_size if (instance := self.get(major)) else None

    def bind(self, capability: P, entry: CatEntry) -> Instance[P]:
        instance = Instance(capability, entry, self._scheduler, self._router, self._crashed)
        capability.mowse_binding = self._bind(instance)
        self._by_major[entry.address.major] = instance
        return instance

    def create(self, capability: P, name: str | None) -> Instance[P]:
        name = check_name(name or capability.name_on(self._router.system))
        if capability.mowse_binding is not None:
            raise InvalidInstance(f"this {name} has been created already: make another")
        if not MIN_BUFFER <= capability.buffer_size <= MAX_MESSAGE:
            raise InvalidBufferSize(
                f"{name}: set buffer_size between {MIN_BUFFER} and {MAX_MESSAGE}"
            )
        handlers_of(type(capability))  # raises before a major is taken
        instance = self.bind(capability, self._router.local_cat.add(name))
        instance.introduce()
        self.cat_changed(instance.entry, True)
        instance.run(capability.on_start)
        if self._router.attached:
            instance.run(capability.on_attach)
        return instance

    def destroy(self, instance: Instance[P]) -> None:
        address = instance.entry.address
        if self._by_major.get(address.major) is not instance or address.major == MOWSE_MAJOR:
            return
        del self._by_major[address.major]
        instance.run(instance.capability.on_stop)
        instance.alive = instance.entry.asleep = False
        instance.wake()
        for task in instance.tasks:
            task.cancel()
        gone = NoSuchCapability(f"{instance.entry.name} has ended")
        self._abort_streams(address, str(gone))
        self._replies.abandon(lambda other: other == address, gone)
        self._router.local_cat.remove(address.major)
        instance.announce(Minor.CAT_DELETE)
        self.cat_changed(instance.entry, False)

    def cat_changed(self, entry: CatEntry, present: bool) -> None:
        """Tell the others that a capability has come or gone, on either side."""
        for other in self:
            if other.entry is not entry:
                other.run(functools.partial(other.capability.on_cat_change, entry, present))

    def _crashed(self, instance: Instance[P], error: BaseException) -> None:
        fate = (
            "failed" if instance.entry.address.major == MOWSE_MAJOR else "failed and was unloaded"
        )
        self._report(error, f"{instance.entry.name} {fate}: {type(error).__name__}: {error}")
        self.destroy(instance)
