"""Blocking calls that an event loop can wait for."""

from __future__ import annotations

import asyncio
import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


class Errands:
    """One thread that does them in turn. Nothing waits for it at exit: a read may never return."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._queue: queue.SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]] | None]
        self._queue = queue.SimpleQueue()
        threading.Thread(target=self._run, daemon=True).start()

    def start(self, work: Callable[[], T]) -> asyncio.Future[T]:
        """Cancelling the result does not stop the work."""
        result: asyncio.Future[T] = self._loop.create_future()
        self._queue.put((work, result))
        return result

    def finish(self) -> None:
        """The thread ends after what has been started."""
        self._queue.put(None)

    def _run(self) -> None:
        while errand := self._queue.get():
            work, result = errand
            try:
                outcome = result.set_result, work()
            except Exception as error:
                outcome = result.set_exception, error
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(_settle, result, *outcome)


def _settle(result: asyncio.Future[Any], setter: Callable[[Any], None], value: object) -> None:
    if not result.done():
        setter(value)
