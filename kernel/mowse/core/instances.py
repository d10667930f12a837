"""The running capabilities, each fenced off so that its faults stay its own."""

from __future__ import annotations

import functools
from collections.abc import Callable, Coroutine, Iterator
from typing import TYPE_CHECKING, Any, TypeVar

from ..api.handlers import handlers_of
from ..base.errors import (
    InvalidBufferSize,
    InvalidInstance,
    MowseError,
    NoSuchCapability,
    PeerError,
)
from ..base.messages import MAX_MESSAGE, MOWSE_MAJOR, Address, Message, Minor
from .cat import CatEntry, check_name

if TYPE_CHECKING:
    from asyncio import Task

    from ..api.capability import Capability
    from ..kernel import Kernel
    from .scheduler import Timer

T = TypeVar("T")
MIN_BUFFER = 128


def _ignore(outcome: object) -> None:
    return None


class Instance:
    """The kernel's record of one capability: the 1987 control block."""

    def __init__(self, kernel: Kernel, capability: Capability, entry: CatEntry) -> None:
        self.kernel, self.capability, self.entry = kernel, capability, entry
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
            result = self.kernel.runner.call(self.entry.name, work)
            if isinstance(result, Coroutine):
                self.spawn(result, then, failed)
                self.kernel.scheduler.pause()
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

        task = self.kernel.runner.spawn(self.entry.name, work)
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
        if not self.alive:
            return
        own = self.entry.address.major == MOWSE_MAJOR
        self.kernel.faults.append(error)
        self.kernel.notices.put(
            Address(self.kernel.system, MOWSE_MAJOR),
            f"{self.entry.name} failed{'' if own else ' and was unloaded'}: "
            f"{type(error).__name__}: {error}",
        )
        self.kernel.instances.destroy(self)

    def sleep(self, seconds: float) -> None:
        def alarm() -> None:
            self.wake()
            mowse = Address(self.kernel.system, MOWSE_MAJOR)
            self.kernel.post(Message(self.entry.address, Minor.WAKE_UP, mowse))

        self._alarm = self.kernel.scheduler.later(seconds, alarm)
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
        kernel, source = self.kernel, self.entry.address
        if minor in (Minor.CAT_ADD, Minor.CAT_DELETE):
            source, data = source._replace(major=MOWSE_MAJOR), bytes([source.major]) + data
        message = Message(Address(kernel.system.other, MOWSE_MAJOR), minor, source, data)
        kernel.tell(message, owner=self.entry.address.major)

    def introduce(self) -> None:
        self.announce(Minor.CAT_ADD, self.entry.name.encode())
        if self.entry.suspended:
            self.announce(Minor.SUSPENDED)
        if self.entry.asleep:
            self.announce(Minor.ASLEEP)


class Instances:
    """This side's capabilities by major, MOWSE's own included."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._by_major: dict[int, Instance] = {}

    def __iter__(self) -> Iterator[Instance]:
        """The applications, without MOWSE itself."""
        return iter([item for major, item in self._by_major.items() if major != MOWSE_MAJOR])

    def get(self, major: int) -> Instance | None:
        return self._by_major.get(major)

    def bind(self, capability: Capability, entry: CatEntry) -> Instance:
        instance = capability._instance = Instance(self._kernel, capability, entry)
        self._by_major[entry.address.major] = instance
        return instance

    def create(self, capability: Capability, name: str | None) -> Instance:
        kernel = self._kernel
        name = check_name(name or capability.name_on(kernel.system))
        if capability._instance is not None:
            raise InvalidInstance(f"this {name} has been created already: make another")
        if not MIN_BUFFER <= capability.buffer_size <= MAX_MESSAGE:
            raise InvalidBufferSize(
                f"{name}: set buffer_size between {MIN_BUFFER} and {MAX_MESSAGE}"
            )
        handlers_of(type(capability))
        instance = self.bind(capability, kernel.local_cat.add(name))
        instance.introduce()
        self._changed(instance, True)
        instance.run(capability.on_start)
        if kernel.attached:
            instance.run(capability.on_attach)
        return instance

    def destroy(self, instance: Instance) -> None:
        kernel, address = self._kernel, instance.entry.address
        if self._by_major.get(address.major) is not instance or address.major == MOWSE_MAJOR:
            return
        del self._by_major[address.major]
        instance.run(instance.capability.on_stop)
        instance.alive = instance.entry.asleep = False
        instance.wake()
        for task in instance.tasks:
            task.cancel()
        gone = NoSuchCapability(f"{instance.entry.name} has ended")
        kernel.abort_streams(address, str(gone))
        kernel.replies.abandon(lambda other: other == address, gone)
        kernel.local_cat.remove(address.major)
        instance.announce(Minor.CAT_DELETE)
        self._changed(instance, False)

    def _changed(self, instance: Instance, present: bool) -> None:
        for other in self:
            if other is not instance:
                told = other.capability.on_cat_change
                other.run(functools.partial(told, instance.entry, present))
