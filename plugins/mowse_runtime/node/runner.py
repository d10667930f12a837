"""Runs the kernel's handlers on asyncio, and names those that hog it."""

from __future__ import annotations

import asyncio
import time
import types
from collections.abc import Callable, Coroutine, Generator
from typing import Any, TypeVar

from mowse import MowseError

T = TypeVar("T")
HOG_SECONDS = 0.25
WARN_EVERY = 30.0


class AsyncioRunner:
    def __init__(self, step: Callable[[], None], warn: Callable[[str], None]) -> None:
        self._loop = asyncio.get_running_loop()
        self._step, self._warn = step, warn
        self._woken = False
        self._warned: dict[str, float] = {}
        self.clock: Callable[[], float] = time.perf_counter

    def wake(self) -> None:
        if not self._woken and not self._loop.is_closed():
            self._woken = True
            self._loop.call_soon(self._awake)

    def _awake(self) -> None:
        self._woken = False
        self._step()

    def create_future(self) -> asyncio.Future[Any]:
        future = self._loop.create_future()
        future.add_done_callback(_seen)  # library calls may be left unawaited
        return future

    def spawn(self, name: str, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        async def watched() -> T:
            try:
                result: T = await self._steps(name, work)
            except SystemExit as error:
                raise MowseError(f"it called exit({error.code})") from error
            return result

        task = self._loop.create_task(watched(), name=name)
        task.add_done_callback(lambda _: work.close())  # in case it never started
        self._loop.call_soon(self.wake)
        return task

    def call(self, name: str, work: Callable[[], T]) -> T:
        began = self.clock()
        try:
            return work()
        finally:
            ended = self.clock()
            if ended - began > HOG_SECONDS and ended > self._warned.get(name, -1):
                self._warned[name] = ended + WARN_EVERY
                self._warn(
                    f"{name} held the scheduler for {ended - began:.1f} s, and everything "
                    "waited: slow work belongs in node.offload"
                )

    @types.coroutine
    def _steps(self, name: str, work: Coroutine[Any, Any, T]) -> Generator[Any, Any, T]:
        """Run a coroutine as `await` would, timing each stretch between its waits."""
        resume: Callable[[Any], Any] = work.send
        value: Any = None
        while True:
            try:
                waiting = self.call(name, lambda: resume(value))  # noqa: B023 (called at once)
            except StopIteration as stop:
                result: T = stop.value
                return result
            try:
                resume, value = work.send, (yield waiting)
            except GeneratorExit:
                raise
            except BaseException as error:
                resume, value = work.throw, error


def _seen(future: asyncio.Future[Any]) -> None:
    if not future.cancelled():
        future.exception()
