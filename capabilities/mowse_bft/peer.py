"""The other half of BFT: finding it, loading it, and knowing who it is."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, NamedTuple

from mowse import (
    Address,
    InvalidCatEntry,
    Kernel,
    NoSuchCapability,
    NotAttached,
    PeerError,
    Stream,
    System,
)
from mowse_runtime import within

from .jobs import LastSeen
from .records import Hello

NAMES = {System.HOST: "bft_main_", System.WORKSTATION: "BFT"}
LOADERS = {System.HOST: "bft_main_", System.WORKSTATION: "bft_load"}
LOAD_TIMEOUT = 60.0  # seconds for the other half to load, and again to say who it is
UNLOAD_TIMEOUT = 20.0  # more than the 1987 link's wait before it repeats a packet


class Calls(NamedTuple):
    """The library calls that BFT's parts make."""

    send: Callable[[Address, int, bytes], None]
    drain: Callable[[], Awaitable[None]]
    open_stream: Callable[[Address, int], Stream]
    execute_command: Callable[[str], asyncio.Future[Any]]
    disconnect_request: Callable[[Address], Awaitable[Any]]
    spawn: Callable[[Coroutine[Any, Any, Any]], asyncio.Task[Any]]
    notify: Callable[[str], None]


class Peer:
    def __init__(self, kernel: Kernel, calls: Calls, last_seen: LastSeen) -> None:
        self._kernel, self._calls, self._last_seen = kernel, calls, last_seen
        self.system = kernel.system.other
        self.hello: Hello | None = None
        self.root = ""  # on the other side, now or last
        self._changed, self._loading = asyncio.Event(), asyncio.Lock()
        self._forgotten: Address | None = None  # in the table only so that it can be unloaded

    @property
    def address(self) -> Address | None:
        with contextlib.suppress(NoSuchCapability):
            found = self._kernel.remote_cat.find(NAMES[self.system]).address
            return None if found == self._forgotten else found
        return None

    @property
    def lossy(self) -> bool:
        return self._kernel.profile == "classic"

    def need(self) -> Address:
        if not self._kernel.attached:
            raise NotAttached()
        return self.address or self._kernel.remote_cat.find(NAMES[self.system]).address

    def send(self, minor: int, data: bytes = b"") -> None:
        self._calls.send(self.need(), minor, data)

    def open_stream(self, minor: int) -> Stream:
        return self._calls.open_stream(self.need(), minor)

    def heard(self, hello: Hello | None) -> None:
        """The other half has come, gone or said who it is."""
        self.hello, self.root = hello, hello.root if hello else self.root
        self._changed.set()

    async def reach(self) -> Address:
        """Find the other half, loading it if need be."""
        kernel = self._kernel
        async with self._loading:
            if kernel.attached and not self.address and not kernel.native:
                await self._unload_forgotten()
            if kernel.attached and not self.address:
                loaded = self._calls.execute_command(LOADERS[self.system])
                if kernel.native:
                    await loaded
                else:  # its answer means nothing
                    await self._until(lambda: self.address)
                    loaded.cancel()
        if kernel.attached and not self.address:
            raise NoSuchCapability(f"BFT did not load on the {self.system.label}: {self._advice()}")
        return self.need()

    def _advice(self) -> str:
        if self._kernel.native:
            return "run `mowse bft load` there, or check `mowse plugins`"
        return (
            f"if it is still loaded from an earlier session, detach and attach again; otherwise "
            f"check that {LOADERS[self.system]} can be run there"
        )

    async def _unload_forgotten(self) -> None:
        """Once this side is killed, a 1987 program neither announces nor loads its BFT again."""
        table, major = self._kernel.remote_cat, await self._last_seen.recall()
        if not major or not self._kernel.attached:
            return
        try:
            entry = table.add(NAMES[self.system], major)
        except InvalidCatEntry:
            return
        self._forgotten = entry.address
        try:
            with contextlib.suppress(PeerError, asyncio.TimeoutError):
                await within(self._calls.disconnect_request(entry.address), UNLOAD_TIMEOUT)
        finally:
            self._forgotten = None
            if table.get(major) is entry:
                table.remove(major)

    async def greeted(self) -> Hello:
        """Wait until we know which machine the other side is."""
        await self._until(lambda: self.hello)
        if not self.hello:
            raise NotAttached("the other side's BFT has not answered: see `mowse status`")
        return self.hello

    async def _until(self, condition: Callable[[], object]) -> None:
        async def wait() -> None:
            while self._kernel.attached and not condition():
                self._changed.clear()
                await self._changed.wait()

        with contextlib.suppress(asyncio.TimeoutError):
            await within(wait(), LOAD_TIMEOUT)
