"""Running blocking disk work off the scheduler."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Generator
from typing import Any, TypeVar

T = TypeVar("T")
Steps = Generator[None, None, T]
"""Long blocking work, which yields after each STEP_BYTES or so."""

STEP_BYTES = 256 << 10
STEPS_AT_ONCE = 32  # between two chances to cancel


class Worker:
    """Work runs to its end even if it is cancelled, so that no file is closed under it."""

    def __init__(self, offload: Callable[..., Awaitable[Any]]) -> None:
        self._offload = offload

    async def __call__(self, work: Callable[..., T], *args: Any) -> T:
        running: asyncio.Future[T] = asyncio.ensure_future(self._offload(work, *args))
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            await settle(running)
            raise

    async def stepwise(self, steps: Steps[T]) -> T:
        def advance() -> list[T]:
            try:
                for _ in range(STEPS_AT_ONCE):
                    next(steps)
            except StopIteration as end:
                return [end.value]
            return []

        try:
            while not (result := await self(advance)):
                continue
            return result[0]
        finally:
            steps.close()


async def settle(*tasks: asyncio.Future[Any] | None) -> None:
    """Wait for tasks whose outcome no longer matters."""
    for task in filter(None, tasks):
        await asyncio.wait([task])
        if not task.cancelled():
            task.exception()


@contextlib.asynccontextmanager
async def repeating(seconds: float, step: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Take a step at that interval for as long as the context lasts."""

    async def repeat() -> None:
        while True:
            await asyncio.sleep(seconds)
            await step()

    task = asyncio.ensure_future(repeat())
    try:
        yield
    finally:
        task.cancel()
        await settle(task)


class Crew:
    """Tasks that end together. `asyncio.TaskGroup` needs Python 3.11."""

    def __init__(self) -> None:
        self._tasks: set[asyncio.Future[Any]] = set()
        self._failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()

    def start(self, work: Awaitable[T]) -> asyncio.Future[T]:
        task = asyncio.ensure_future(work)
        self._tasks.add(task)
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: asyncio.Future[Any]) -> None:
        self._tasks.discard(task)
        error = None if task.cancelled() else task.exception()
        if error and not self._failure.done():
            self._failure.set_result(error)

    async def run(self, work: Awaitable[None]) -> None:
        """Wait for `work` or for any task's failure, and then cancel what is left."""
        either: list[asyncio.Future[Any]] = [self.start(work), self._failure]
        try:
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if self._failure.done():
                raise self._failure.result()
        finally:
            left = list(self._tasks)
            for task in left:
                task.cancel()
            await settle(*left)
