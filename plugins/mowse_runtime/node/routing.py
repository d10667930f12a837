"""The one place that chooses who serves a task: the attached host, a shell or a boot loader."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

from mowse import (
    Call,
    Declined,
    Kernel,
    NoSuchCapability,
    NotAttached,
    Route,
    System,
    Task,
    Unsupported,
)

Offer = Callable[[Call, Task], Awaitable[Any]]
CONSOLE_ROUTES = (Route.BOOT_LOADER, Route.SHELL)


async def route(
    kernel: Kernel, offers: Callable[[Route], list[Offer]], call: Call, task: Task
) -> Any:
    """While the line is a plain console, ask its users in turn. Otherwise use the link."""
    declined: Declined | None = None
    if kernel.system is System.WORKSTATION and task.may_use_console:
        for offer in (offer for each in CONSOLE_ROUTES for offer in offers(each)):
            if not kernel.plain_console:
                break
            try:
                return await offer(call, task)
            except Declined as reason:
                declined = reason
    if declined and kernel.plain_console:
        raise NotAttached(str(declined))
    for offer in offers(Route.LINK):
        return await offer(call, task)
    if kernel.attached and not kernel.native:
        raise Unsupported("a 1987 program has the line: `mowse detach` first")
    raise NoSuchCapability(
        f"no plugin of this session offers {task.operation} here: see `mowse plugins`"
    )
