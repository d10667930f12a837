"""The API for test rigs: `Session`, and `AsyncSession` that it is built on."""

from __future__ import annotations

import asyncio
import atexit
import contextlib
import functools
import threading
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from mowse import NotAttached

from .asynchronous import ATTACH_SECONDS, AsyncSession as AsyncSession, Name

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    method: Callable[Concatenate[AsyncSession, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[Session, P], T]:
    def wait(self: Session, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._wait(lambda: method(self._session, *args, **kwargs))

    functools.update_wrapper(wait, method)
    return wait


class Session:
    """`AsyncSession` for ordinary code. Threads may share one; callbacks run in its own thread."""

    def __init__(self, session: AsyncSession) -> None:
        self._session = session
        self._loop = asyncio.new_event_loop()
        self._closed = False
        self._thread = threading.Thread(target=self._loop.run_forever, name="mowse", daemon=True)
        self._thread.start()
        atexit.register(self.close)  # a forgotten session still gives the console back
        try:
            self._wait(lambda: session)
        except BaseException:
            self.close()
            raise

    @classmethod
    def open(
        cls,
        line: Name,
        *,
        attach: bool = False,
        wait: float = ATTACH_SECONDS,
        name: str | None = None,
        config: Name | None = None,
        **options: Any,
    ) -> Session:
        """Be the workstation on a LINE, inside this process. See `AsyncSession.open`."""
        return cls(
            AsyncSession.open(line, attach=attach, wait=wait, name=name, config=config, **options)
        )

    @classmethod
    def join(cls, name: str | Path | None = None, *, wait: float = 0) -> Session:
        """Use a running session, found as the commands find it. Closing leaves it running."""
        return cls(AsyncSession.join(name, wait=wait))

    run = _blocking(AsyncSession.run)
    put = _blocking(AsyncSession.put)
    get = _blocking(AsyncSession.get)
    call = _blocking(AsyncSession.call)
    status = _blocking(AsyncSession.status)
    wait_attached = _blocking(AsyncSession.wait_attached)
    attach = _blocking(AsyncSession.attach)
    expect = _blocking(AsyncSession.expect)
    type = _blocking(AsyncSession.type)
    read = _blocking(AsyncSession.read)
    send_break = _blocking(AsyncSession.send_break)
    pulse = _blocking(AsyncSession.pulse)
    wait_prompt = _blocking(AsyncSession.wait_prompt)
    invoke = _blocking(AsyncSession.invoke)

    @contextlib.contextmanager
    def forward(self, rule: str, *, remote: bool = False) -> Iterator[int]:
        """Hold a forward as -L, or with `remote` as -R, for a block. Gives the listening port."""
        held = contextlib.AsyncExitStack()
        try:
            yield self._wait(
                lambda: held.enter_async_context(self._session.forward(rule, remote=remote))
            )
        finally:
            if not self._closed:
                self._wait(held.aclose)

    def close(self) -> None:
        """If this opened the line, detach and release it. A second call does nothing."""
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        try:
            asyncio.run_coroutine_threadsafe(self._wind_up(), self._loop).result()
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def __enter__(self) -> Session:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def _wind_up(self) -> None:
        try:
            await self._session.close()
        finally:
            left = asyncio.all_tasks() - {asyncio.current_task()}
            for task in left:
                task.cancel()
            await asyncio.gather(*left, return_exceptions=True)
            await self._loop.shutdown_asyncgens()

    def _wait(self, work: Callable[[], Awaitable[T]]) -> T:
        if self._closed:
            raise NotAttached("the session is closed")
        if threading.current_thread() is self._thread:
            raise RuntimeError("a callback cannot wait on its own session: use AsyncSession")

        async def main() -> T:
            return await work()

        future = asyncio.run_coroutine_threadsafe(main(), self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # Ctrl-C here ends the work there
