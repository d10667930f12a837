"""The one place that chooses who serves a task: the attached host, a shell or a boot loader.

It also tells the task's caller of every wait, so that no plugin has to.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any

from mowse import (
    Call,
    CopyTask,
    Declined,
    ForwardTask,
    Kernel,
    MowseError,
    NoSuchCapability,
    NotAttached,
    Route,
    RunTask,
    System,
    Task,
    Unsupported,
)

from .events import Events
from .link import Link
from .plain import PlainConsole
from .port import Port
from .slow_copy import TimedCopy
from .work import Work

Offer = Callable[[Call, Task], Awaitable[Any]]
Offers = Callable[[Route], list[Offer]]
CONSOLE_ROUTES = (Route.BOOT_LOADER, Route.SHELL)
BACK = "the line is back; carrying on"
IN_TURN = "other work has the console too, so this takes turns with it"


class Router:
    """`want_line` is called as each task that needs the line begins."""

    def __init__(
        self,
        kernel: Kernel,
        link: Link,
        events: Events,
        console: PlainConsole,
        work: Work,
        port: Port,
        want_line: Callable[[], None],
    ) -> None:
        self._kernel, self._link, self._events = kernel, link, events
        self._console, self._work, self._want_line = console, work, want_line
        self._port = port
        self._on_console = 0  # how many tasks have the console, or wait for it

    async def route(self, offers: Offers, call: Call, task: Task) -> Any:
        if isinstance(task, CopyTask) and self._kernel.system is System.WORKSTATION:
            call = TimedCopy(call, self._port)
        with contextlib.ExitStack() as stack:
            if not isinstance(task, ForwardTask):  # that lasts until it is stopped
                stack.enter_context(self._work.task())
            if not (isinstance(task, RunTask) and task.local):
                self._want_line()
                stack.callback(asyncio.ensure_future(self._report_waits(call)).cancel)
            return await self._choose(offers, call, task)

    async def _report_waits(self, call: Call) -> None:
        told = ""
        with contextlib.suppress(MowseError):  # the caller has left
            while True:
                if self._link.problem == told:
                    await self._events.next()
                    continue
                told = self._link.problem
                if told:
                    await call.send({"note": told})
                elif self._link.ready or self._on_console:  # else the task ends, and says why
                    await call.send({"note": BACK})

    async def _choose(self, offers: Offers, call: Call, task: Task) -> Any:
        """While the line is a plain console, ask its users in turn. Otherwise use the link."""
        kernel = self._kernel
        if kernel.system is System.WORKSTATION and task.may_use_console and kernel.plain_console:
            on_console = [offer for each in CONSOLE_ROUTES for offer in offers(each)]
            try:
                if on_console:
                    return await self._use_console(on_console, call, task)
            except Declined as reason:
                for offer in offers(Route.BOOT_LOADER):  # looking for a shell may have woken one
                    with contextlib.suppress(Declined):
                        if kernel.plain_console:
                            return await offer(call, task)
                if kernel.plain_console:
                    raise NotAttached(str(reason)) from None
        for offer in offers(Route.LINK):
            return await offer(call, task)
        if kernel.attached and not kernel.native:
            raise Unsupported("a 1987 program has the line: `mowse detach` first")
        raise NoSuchCapability(
            f"no plugin of this session offers {task.operation} here: see `mowse plugins`"
        )

    async def _use_console(self, offers: list[Offer], call: Call, task: Task) -> Any:
        """Raises the last Declined if nobody takes the task."""
        self._on_console += 1
        try:
            if self._on_console > 1 or self._console.borrowed:
                await call.send({"note": IN_TURN})
            for offer in offers[:-1]:
                try:
                    return await offer(call, task)
                except Declined:
                    if not self._kernel.plain_console:
                        raise
            return await offers[-1](call, task)
        finally:
            self._on_console -= 1
