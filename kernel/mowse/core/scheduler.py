"""The scheduler: a ready queue and deadlines. Work runs one piece at a time, to completion."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ..base.errors import InvalidInterval

if TYPE_CHECKING:
    from asyncio import Future, Task

T = TypeVar("T")
BATCH = 200  # pieces of work before the line gets a turn
SWEEP_SLACK = 1024  # cancelled timers that may pile up before they are worth sweeping out


class Runner(Protocol):
    """The event loop, as the kernel sees it."""

    def wake(self) -> None:
        """Call `Kernel.advance` soon, after the tasks spawned so far have started."""

    def create_future(self) -> Future[Any]: ...

    def spawn(self, name: str, work: Coroutine[Any, Any, T]) -> Task[T]: ...

    def call(self, name: str, work: Callable[[], T]) -> T:
        """Run a handler of the named capability now, and warn if it takes too long."""


class Timer:
    """A call that is due later."""

    __slots__ = ("work",)

    def __init__(self, work: Callable[[], object]) -> None:
        self.work: Callable[[], object] | None = work

    def cancel(self) -> None:
        self.work = None


class Scheduler:
    """Time comes in through `run`; a delay counts from the next run, which follows at once."""

    def __init__(self, runner: Runner) -> None:
        self.now = 0.0
        self.runner = runner
        self._ready: deque[Callable[[], object]] = deque()
        self._fresh: list[tuple[float, Timer]] = []
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()
        self._sweep_at = SWEEP_SLACK
        self._budget = 0

    def __len__(self) -> int:
        return len(self._ready)

    def soon(self, work: Callable[[], object]) -> None:
        self._ready.append(work)
        self.runner.wake()

    def later(self, seconds: float, work: Callable[[], object]) -> Timer:
        if not 0 <= seconds < math.inf:
            raise InvalidInterval(f"cannot wait {seconds} seconds: give 0 or more")
        timer = Timer(work)
        self._fresh.append((seconds, timer))
        self.runner.wake()
        return timer

    def pause(self) -> None:
        """End this run, so that a task just spawned starts before later messages are handled."""
        self._budget = 0

    def run(self, now: float) -> None:
        self.now = now
        for seconds, timer in self._fresh:
            if timer.work:
                heapq.heappush(self._timers, (now + seconds, next(self._order), timer))
        self._fresh.clear()
        if len(self._timers) > self._sweep_at:
            self._timers = sorted(item for item in self._timers if item[2].work)
            self._sweep_at = SWEEP_SLACK + 2 * len(self._timers)
        while self._timers and (self._timers[0][0] <= now or not self._timers[0][2].work):
            if work := heapq.heappop(self._timers)[2].work:
                self._ready.append(work)
        self._budget = BATCH
        while self._ready and self._budget > 0:
            self._budget -= 1
            self._ready.popleft()()
        if self._ready:
            self.runner.wake()

    def deadline(self) -> float:
        return self._timers[0][0] if self._timers else math.inf


class Watchers:
    """The tasks that wait until something has changed."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._waiting: list[Future[Any]] = []

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            future = self._runner.create_future()
            self._waiting.append(future)
            try:
                await future
            finally:
                if future in self._waiting:
                    self._waiting.remove(future)

    def notify(self) -> None:
        waiting, self._waiting = self._waiting, []
        for future in waiting:
            if not future.done():
                future.set_result(None)
