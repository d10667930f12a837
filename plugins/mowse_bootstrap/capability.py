"""The workstation's resident capability. Its work is imported only when it is asked for."""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from attrs import frozen

from mowse import (
    AlreadyActive,
    Attached,
    Call,
    Capability,
    ConsoleText,
    CopyTask,
    Declined,
    Event,
    MowseError,
    Route,
    RunTask,
    StartHostTask,
    System,
    Unsupported,
    offer,
    operation,
)
from mowse_runtime import Node

from . import prompts
from .loading import LoadRequest, exchange
from .settings import Settings
from .watcher import Watcher

if TYPE_CHECKING:
    from .access import Access
    from .console import Console
    from .shell import BareShell

NOTICE_TIME = 0.05  # for a notice to reach the screen, before the prompt is drawn again
LONG_COPY = 10.0  # seconds: about what sending a small host takes
SLOWER = "no host is attached, so this goes through the bare shell, which is slower"


@frozen(kw_only=True)
class AttachRequest:
    wait: bool = False
    """Wait for as long as it takes, even at a login prompt, as `--attach` does."""


@frozen
class ToggleRequest:
    """It takes no arguments."""


class Bootstrap(Capability):
    name = "bootstrap"
    systems = (System.WORKSTATION,)
    resident = True
    remote_control = False

    def on_start(self) -> None:
        settings = self.node.settings(Settings)
        self._clock = asyncio.get_running_loop().time
        self._watcher = Watcher(settings.prompt, self._clock())
        self._unsubscribe = Node.of(self).subscribe(self._watch)
        self._starting = self.spawn(self._start_and_tell()) if settings.attach else None

    def on_stop(self) -> None:
        self._unsubscribe()

    def _watch(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self._watcher.feed(event.data, self._clock(), Node.of(self).lines_entered)
        elif isinstance(event, Attached):
            self._watcher.reset(self._clock())

    @functools.cached_property
    def _access(self) -> Access:
        from .access import Access

        return Access(Node.of(self), self._watcher)

    # Starting the host

    @operation("bootstrap.attach", AttachRequest)
    async def attach(self, call: Call, request: AttachRequest) -> dict[str, str]:
        """Start the host. The result's `host` is "installed", "cached", "sent" or "running"."""
        if self.kernel.attached and self.kernel.native:
            return {"host": "running"}
        return {"host": await self._start(_noting(call), for_ever=request.wait)}

    @offer(StartHostTask, Route.SHELL)
    @offer(StartHostTask, Route.LINK)
    async def start_host(self, call: Call, task: StartHostTask) -> dict[str, str]:
        return await self.attach(call, AttachRequest())

    @operation("bootstrap.toggle", ToggleRequest)
    async def toggle(self, call: Call, request: ToggleRequest) -> None:
        """The menu's key: start the host in the background, or give up doing so."""
        if self._starting and not self._starting.done():
            self._starting.cancel()
            await asyncio.wait([self._starting])
            await self._tell("gave up starting the host")
        else:
            self._need_plain_console()
            self._starting = self.spawn(self._start_and_tell())

    async def _start(self, tell: Callable[[str], Awaitable[None]], *, for_ever: bool) -> str:
        from .attaching import START_TIME, start_host
        from .console import HostArrived

        node = Node.of(self)

        async def work(console: Console) -> str:
            return await start_host(node, console)

        self._need_no_1987_host()
        try:
            source: str = await self._access.at_prompt(work, tell, for_ever=for_ever, steps=True)
        except HostArrived:
            await node.wait_attached(START_TIME)
            return "running"
        return source

    async def _start_and_tell(self) -> None:
        node = Node.of(self)
        node.progress("bootstrap", "starting the host: waiting for a shell prompt")
        try:
            await self._start(self._tell, for_ever=True)
        except MowseError as error:
            await self._tell(f"cannot start the host: {error}")
        finally:
            node.progress("bootstrap", "")

    async def _tell(self, text: str) -> None:
        """Give a notice, and show the prompt again beneath it."""
        node, watcher = Node.of(self), self._watcher
        self.notify(text)
        screen = watcher.screen
        await asyncio.sleep(NOTICE_TIME)
        if screen == watcher.screen and self.kernel.plain_console and not node.console_borrowed:
            async with node.borrow_console() as borrowed:
                with watcher.ignoring():
                    borrowed.show(prompts.last_line(screen).encode())

    def _need_no_1987_host(self) -> None:
        if self.kernel.attached and not self.kernel.native:
            raise Unsupported(
                "the host is a 1987 program, and it has the line: `mowse detach` first"
            )

    def _need_plain_console(self) -> None:
        self._need_no_1987_host()
        if self.kernel.link_up:
            raise AlreadyActive("a host is attached already")

    # Working without a host

    @operation("bare.copy", CopyTask)
    async def copy_by_any_route(self, call: Call, task: CopyTask) -> Any:
        return await self.node.perform(task.operation, call)

    @operation("bare.run", RunTask)
    async def run_by_any_route(self, call: Call, task: RunTask) -> Any:
        return await self.node.perform(task.operation, call)

    @offer(CopyTask, Route.SHELL)
    async def copy(self, call: Call, task: CopyTask) -> Any:
        from mowse_runtime.files import perform_copy, with_timeout

        from .farfiles import FinerProgress, open_files

        async def work(shell: BareShell) -> Any:
            advising = self.spawn(self._advise(call, shell))
            try:
                async with open_files(shell, writing=task.sending) as files:
                    caller = FinerProgress(call, files)
                    return await perform_copy(task, caller, self.node, files, side="workstation")
            finally:
                advising.cancel()

        return await with_timeout(task, self._in_shell(call, work))

    async def _advise(self, call: Call, shell: BareShell) -> None:
        """Once a copy has proved long, say what host could do the next one."""
        from .hosts import added_kinds

        await asyncio.sleep(LONG_COPY)
        node = Node.of(self)
        for kind in added_kinds(node):
            if kind.advice and (text := kind.advice(node, shell)):
                await call.send({"note": text})

    @offer(RunTask, Route.SHELL)
    async def run(self, call: Call, task: RunTask) -> Any:
        from .running import Run

        return await self._in_shell(call, Run(call, task).run)

    @operation("bootstrap.load", LoadRequest)
    async def load(self, call: Call, request: LoadRequest) -> dict[str, Any]:
        """One load_mowse exchange on the plain console."""
        self._need_plain_console()
        async with Node.of(self).borrow_console() as borrowed:
            return await exchange(borrowed, request, self.node.offload)

    async def _in_shell(self, call: Call, work: Callable[[BareShell], Awaitable[Any]]) -> Any:
        """Do `work`, or decline if a host turns up first."""
        from .console import HostArrived
        from .typist import NoShell

        begun = False
        try:
            await self._yield_to_attaching(call)
            async with self._access.shell(_noting(call), self.spawn) as shell:
                begun = True
                await call.send({"note": SLOWER})
                return await work(shell)
        except HostArrived:
            if begun:
                raise
        except NoShell as refusal:
            if prompts.at_boot_loader(self._watcher.screen):  # another plugin may work with that
                raise Declined(str(refusal)) from None
            raise
        raise Declined("a host began to attach meanwhile: try again")

    async def _yield_to_attaching(self, call: Call) -> None:
        """If the host is to be started, that comes first: it is the better way to do the work."""
        if not self._starting or self._starting.done():
            return
        await self._access.await_prompt(_noting(call), for_ever=False)
        await call.send({"note": "the host is being started: waiting for that"})
        while not self._starting.done():
            await asyncio.wait([self._starting], timeout=1)
            await self._access.await_prompt(_noting(call), for_ever=False)


def _noting(call: Call) -> Callable[[str], Awaitable[None]]:
    async def tell(text: str) -> None:
        await call.send({"note": text})

    return tell
