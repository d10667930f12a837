"""Capabilities, on either side of the link, as processes."""

from __future__ import annotations

import contextlib
from collections.abc import Awaitable
from typing import Protocol

from attrs import field, frozen

from mowse import (
    Address,
    Kernel,
    NoSuchCapability,
    NotAttached,
    PeerError,
    Refused,
    System,
    Unsupported,
)

from .actions import NAME_LENGTH
from .messages import ATTENTION_MINOR, Attention, Reason, Result

FAILURES = {
    NotAttached: Result.DISCONNECTED,
    NoSuchCapability: Result.DOES_NOT_EXIST,
    Unsupported: Result.UNINTELLIGIBLE,
}
NO_RESULT = 255


class Messenger(Protocol):
    """The library calls with which SMM reaches other capabilities."""

    @property
    def kernel(self) -> Kernel: ...
    def find_name(self, address: Address, /) -> str: ...
    def find_number(self, name: str, system: System, /) -> Address: ...
    def connect_request(
        self, name: str, /, *, system: System, timeout: None
    ) -> Awaitable[object]: ...
    def request(
        self, to: Address, minor: int, data: bytes, /, *, timeout: None
    ) -> Awaitable[bytes]: ...


@frozen
class Peer:
    """`named` says that the configuration names it, so that it may be loaded and is trusted."""

    name: str
    system: System
    capability: str
    named: bool
    messenger: Messenger = field(eq=False)

    @property
    def exists(self) -> bool:
        return any(
            entry.name == self.capability for entry in self.messenger.kernel.cat(self.system)
        )

    async def attention(self, attention: Attention) -> int:
        try:
            target = await self._address(attention.reason == Reason.NAMED and self.named)
            answer = await self.messenger.request(
                target, ATTENTION_MINOR, attention.encode(), timeout=None
            )
        except PeerError as error:
            known = (result for kind, result in FAILURES.items() if isinstance(error, kind))
            return next(known, Result.REJECTED)
        return Result.NORMAL if not answer else answer[0] if len(answer) == 1 else NO_RESULT

    async def _address(self, may_load: bool) -> Address:
        self.messenger.kernel.need_route(self.system)
        if may_load and not self.exists:
            try:
                await self.messenger.connect_request(
                    self.capability, system=self.system, timeout=None
                )
            except Refused as error:
                raise NoSuchCapability(str(error)) from None
        return self.messenger.find_number(self.capability, self.system)


class Peers:
    """`named` has those that the configuration offers, as NAME = [:]CAPABILITY."""

    def __init__(self, offered: dict[str, str], messenger: Messenger) -> None:
        self._messenger, self.here = messenger, messenger.kernel.system
        self.named: dict[str, Peer] = {}
        for name, target in offered.items():
            system = self.here.other if target.startswith(":") else self.here
            peer = Peer(name.lower(), system, target.removeprefix(":"), True, messenger)
            self.named[peer.name] = peer

    def at(self, source: Address) -> Peer:
        name = "mowse"  # which is in no table
        with contextlib.suppress(NoSuchCapability):
            name = self._messenger.find_name(source)
        for peer in self.named.values():
            if (peer.system, peer.capability) == (source.system, name):
                return peer
        shown = name if source.system == self.here else f":{name}"
        return Peer(shown[:NAME_LENGTH], source.system, name, False, self._messenger)
