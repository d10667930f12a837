"""The link as its users see it: whether it can take work, and taking it down."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Callable

from mowse import Attached, Detached, Event, Health, Kernel, Line, NotAttached, System
from mowse.link import LinkOptions
from mowse.link.carrier import BACKGROUND

from ..system.timeouts import within
from .events import Events

XON_XOFF = (0x11, 0x13)
CONSOLE_WAIT = 20.0  # seconds for a workstation to answer a host whose user waits at the prompt
LINE_WAIT = 60.0
GREETING_SECONDS = 10.0  # on one pair, our own direction may not have passed its test yet
GOODBYE_SECONDS = 10.0  # a hang-up this soon after we detached is the answer to that


def link_options(line: Line) -> LinkOptions:
    console = line.system is System.HOST and not line.url
    return LinkOptions(
        profile=line.profile,
        network=line.network,
        escapes=frozenset((*line.escape, *(XON_XOFF if line.flow == "soft" else ()))),
        data_bits=line.data_bits,
        baud=line.baud,
        attach_timeout=line.timeout or (CONSOLE_WAIT if console else LINE_WAIT),
        console=console,
    )


def why_closed(kernel: Kernel, line: Line) -> str:
    if kernel.profile:
        return "the line closed while the link was attached"
    fix = "" if line.url else ": type this at a console, or give it a LINE"
    return f"the line closed before the other side answered{fix}"


class Link:
    def __init__(self, kernel: Kernel, events: Events, line_open: Callable[[], bool]) -> None:
        self._kernel, self._events, self._line_open = kernel, events, line_open
        self._clock, self._detached_at = asyncio.get_running_loop().time, -math.inf
        self._line_problem = self._link_problem = ""
        self._greeted = False

    def observe(self, event: Event) -> None:
        """Take each of the kernel's events, before anyone else does."""
        if isinstance(event, Health):
            self._link_problem = "" if event.ok else event.text
        elif isinstance(event, Attached | Detached):
            self._link_problem, self._greeted = "", False

    def report_line(self, health: Health) -> None:
        """The line itself has gone, or is back."""
        self._line_problem = "" if health.ok else health.text
        self._events.publish(health)

    @property
    def line_open(self) -> bool:
        return self._line_open()

    @property
    def problem(self) -> str:
        """Why nothing gets through now; empty if all is well."""
        return self._line_problem or (self._link_problem if self._kernel.link_up else "")

    @property
    def ready(self) -> bool:
        kernel = self._kernel
        return kernel.attached and self.line_open and not (kernel.stalled or self.problem)

    @property
    def silent(self) -> bool:
        return self._kernel.stalled or self._kernel.unheard

    @property
    def just_detached(self) -> bool:
        return self._clock() < self._detached_at + GOODBYE_SECONDS

    async def wait_attached(self, timeout: float | None) -> None:
        if not await self._comes_true(lambda: self._kernel.attached, timeout):
            raise NotAttached()

    async def wait_ready(self, timeout: float | None) -> bool:
        """In a new session this also waits until the plugins' greetings are off the line."""
        if await self._comes_true(lambda: self.ready, timeout) and not self._greeted:
            with contextlib.suppress(asyncio.TimeoutError):
                await within(self._kernel.flushed(BACKGROUND), GREETING_SECONDS)
            self._greeted = True
        return self.ready

    async def _comes_true(self, condition: Callable[[], bool], timeout: float | None) -> bool:
        with contextlib.suppress(asyncio.TimeoutError):
            await within(self._events.until(condition), timeout)
        return condition()

    async def detach(self, *, force: bool = False) -> None:
        kernel, session = self._kernel, self._kernel.session
        kernel.detach(force=force)
        self._detached_at = self._clock()
        await self._events.until(lambda: kernel.plain_console or kernel.session != session)
