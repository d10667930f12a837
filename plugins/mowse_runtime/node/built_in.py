"""The node's own operations."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Awaitable, Callable
from typing import Any

from attrs import frozen

from mowse import Address, Kernel, NoSuchCapability, NotAttached, System, UsageError
from mowse.api.tasks import TASKS

from .link import Link

BuiltIn = tuple[type, Callable[[Any], Awaitable[Any]]]  # a request class and its handler
WEAK_CHECK = (
    "the classic link has only a 6-bit check, so on a noisy line wrong bytes can get through"
)


@frozen(kw_only=True)
class StatusRequest:
    wait: float = 0
    """Seconds to wait first, for the link to be ready for work."""


@frozen(kw_only=True)
class DetachRequest:
    force: bool = False


@frozen(kw_only=True)
class QuitRequest:
    pass


@frozen(kw_only=True)
class CallRequest:
    """A request to a capability, which is loaded if need be. The data and the result are hex."""

    name: str
    minor: int
    data: str = ""
    timeout: float | None = 30
    reply: int | None = None
    local: bool = False


@frozen(kw_only=True)
class OrderRequest:
    order: str
    args: tuple[Any, ...] = ()


class BuiltIns:
    def __init__(
        self,
        kernel: Kernel,
        link: Link,
        url: str,
        session: Callable[[], str],
        stop: Callable[[], None],
    ) -> None:
        self._kernel, self._link, self._url = kernel, link, url
        self._session, self._stop = session, stop
        self.table: dict[str, BuiltIn] = {
            "status": (StatusRequest, self._status),
            "detach": (DetachRequest, self._detach),
            "quit": (QuitRequest, self._quit),
            "call": (CallRequest, self._call),
            "order": (OrderRequest, self._order),
        }

    async def _status(self, request: StatusRequest) -> dict[str, Any]:
        if request.wait > 0:
            await self._link.wait_ready(request.wait)
        kernel, link = self._kernel, self._kernel.link
        return {
            "session": self._session(),
            "pid": os.getpid(),
            "system": kernel.system.label,
            "line": self._url,
            "line_open": self._link.line_open,
            "state": "negotiating" if link.up and not kernel.attached else link.state.value,
            "attached": kernel.attached,
            "stalled": kernel.stalled,
            "ready": self._link.ready,
            "problem": self._link.problem or None,
            "profile": kernel.profile,
            "native": kernel.native,
            "warning": WEAK_CHECK if kernel.profile == "classic" else None,
            "meters": dict(sorted((link.meters + kernel.meters).items())),
            "gauges": link.gauges(),
            "tasks": [task.operation for task in TASKS],
            "local_cat": self._table(kernel.system),
            "remote_cat": self._table(kernel.system.other),
        }

    def _table(self, system: System) -> list[dict[str, Any]]:
        return [
            {
                "major": entry.address.major,
                "name": entry.name,
                "suspended": entry.suspended,
                "asleep": entry.asleep,
            }
            for entry in self._kernel.cat(system)
        ]

    async def _detach(self, request: DetachRequest) -> None:
        if self._kernel.plain_console:
            raise NotAttached("nothing is attached, so there is nothing to detach")
        await self._link.detach(force=request.force)

    async def _quit(self, request: QuitRequest) -> None:
        self._stop()

    async def _call(self, request: CallRequest) -> str:
        kernel = self._kernel
        try:
            data = bytes.fromhex(request.data)
        except ValueError:
            raise UsageError("data must be hex") from None
        system = kernel.system if request.local else kernel.system.other
        target = await self._find_or_load(request.name, system)
        answer = kernel.mowse.request(
            target, request.minor, data, timeout=request.timeout, reply=request.reply
        )
        return (await answer).hex()

    async def _find_or_load(self, name: str, system: System) -> Address:
        mowse = self._kernel.mowse
        self._kernel.need_route(system)
        with contextlib.suppress(NoSuchCapability):
            return mowse.find_number(name, system)
        connected = await mowse.connect_request(name, system=system, timeout=None)
        first = mowse.find_number(name, system)
        if connected != first:  # an instance of its own, which nobody would ever disconnect
            mowse.disconnect_request(connected)
        return first

    async def _order(self, request: OrderRequest) -> Any:
        try:
            result = self._kernel.terminal.control(request.order, *request.args)
            return await result if isinstance(result, Awaitable) else result
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise UsageError(f"{request.order} was given a wrong argument: {error}") from None
