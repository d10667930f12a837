"""What jobs use of their session: the link, the user's grants and both capability tables."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Protocol

from mowse import (
    Address,
    CatEntry,
    InvalidName,
    MowseError,
    NotAttached,
    NotPermitted,
    Refused,
    Right,
    System,
    printable,
)
from mowse_runtime import Node

from .script import HERE

NOBODY = "-"  # a request to connect to this is a round trip that does nothing
MAX_QUESTION = 400
END_TIMEOUT = 30.0  # seconds for a capability to end, once it has been asked to
END_POLL = 0.05


class Controller(Protocol):
    """The library calls with which a job loads and controls capabilities."""

    @property
    def address(self) -> Address: ...
    def connect_request(
        self, name: str, arguments: str, system: System, /, *, timeout: None
    ) -> asyncio.Future[Address]: ...
    def disconnect_request(self, destination: Address, /) -> object: ...
    def suspend_capability(self, destination: Address, /) -> None: ...
    def resume_capability(self, destination: Address, /) -> None: ...
    def terminate_capability(self, destination: Address, /) -> None: ...


class Link:
    def __init__(self, node: Node, controller: Controller) -> None:
        self.node, self._controller = node, controller
        self._controlling = asyncio.Lock()
        self._refusals = self._owed = 0
        self._settled = asyncio.Event()

    def refused(self) -> None:
        """A message of EXEC's was refused."""
        self._refusals += 1

    def answered(self, *, all: bool = False) -> None:
        """A connect request of EXEC's has had its response, or never will."""
        self._owed = 0 if all else max(0, self._owed - 1)
        if not self._owed:
            self._settled.set()

    @property
    def attached(self) -> bool:
        return self.node.kernel.attached

    async def permit(self, right: Right, action: str, *, always_ask: bool = False) -> None:
        """The user is never asked about something that is too long to be shown in full."""
        if len(printable(action)) > MAX_QUESTION and (always_ask or not self.node.granted(right)):
            raise NotPermitted(
                "the other side handed back a command that is too long to ask about: shorten it"
            )
        await self.node.permit(right, action, always_ask=always_ask)

    def find(self, drive: int, name: str) -> CatEntry | None:
        """The running capability that goes by this name."""
        system = self._system(drive)
        name = self._installed(system, name) or name
        return next((it for it in self.node.kernel.cat(system) if it.name == name), None)

    def is_running(self, entry: CatEntry) -> bool:
        return self.node.kernel.cat(entry.address.system).get(entry.address.major) is entry

    async def load(self, drive: int, name: str, arguments: str) -> CatEntry | None:
        """Start the capability of this name, if there is one. It never reaches a shell."""
        system = self._system(drive)
        known = self._installed(system, name)
        if drive == HERE:
            if known:
                await self.node.load(known, arguments, self._controller.address)
            return self.find(drive, name)
        try:
            async with self._controlling:
                address = await self._connect(known or name, arguments, system)
        except (Refused, InvalidName):
            if known and not self.find(drive, name):
                raise
            return self.find(drive, name)
        entry = self.find(drive, name)
        if entry and entry.address != address:  # an instance made for this connection alone
            self._controller.disconnect_request(address)
        return entry

    async def suspend(self, entry: CatEntry) -> None:
        await self._control(entry, self._controller.suspend_capability)

    async def resume(self, entry: CatEntry) -> None:
        await self._control(entry, self._controller.resume_capability)

    async def terminate(self, entry: CatEntry) -> None:
        await self._control(entry, self._controller.terminate_capability)
        for _ in range(int(END_TIMEOUT / END_POLL)):
            if not self.is_running(entry):
                return
            await asyncio.sleep(END_POLL)
        raise MowseError(f"{entry.name} was asked to end, and is still running")

    async def _control(self, entry: CatEntry, ask: Callable[[Address], None]) -> None:
        """These requests have no answer but a refusal, so a round trip behind one settles it."""
        kernel, system = self.node.kernel, entry.address.system
        if entry.address == self._controller.address:
            raise MowseError("a job cannot control EXEC itself: use PAUSE or FINISH")
        async with self._controlling:
            before, session = self._refusals, kernel.session
            ask(entry.address)
            if kernel.native or system is kernel.system:
                self._connect(NOBODY, "", system)  # not awaited: a refusal would cut it short
                await self._settled.wait()
            if self._refusals != before:
                raise NotPermitted(f"{entry.name} is controlled only from its own side")
            if system is not kernel.system and kernel.session != session:
                raise NotAttached(f"the other side restarted or detached before {entry.name} heard")

    def _connect(self, name: str, arguments: str, system: System) -> asyncio.Future[Address]:
        response = self._controller.connect_request(name, arguments, system, timeout=None)
        self._owed += 1
        self._settled.clear()
        return response

    def _system(self, drive: int) -> System:
        return self.node.system if drive == HERE else self.node.system.other

    def _installed(self, system: System, name: str) -> str | None:
        for kind in self.node.plugins.capabilities():
            if system in kind.systems and name in (kind.name_on(system), *kind.aliases):
                return kind.name_on(system)
        return None
