"""The workstation's resident capability. Its work is imported only when it is asked for."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TYPE_CHECKING, Any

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

from .settings import Settings

if TYPE_CHECKING:
    from .console import Console
    from .shell import BareShell

REMEMBERED = 2048
NOTICE_TIME = 0.05
SLOWER = "no host is attached, so this goes through the bare shell, which is slower"


class Bootstrap(Capability):
    name = "bootstrap"
    systems = (System.WORKSTATION,)
    resident = True
    remote_control = False

    def __init__(self) -> None:
        self._screen = b""  # the console's latest output: it may show that we must not type
        self._starting: asyncio.Task[None] | None = None

    def on_start(self) -> None:
        self._unsubscribe = Node.of(self).subscribe(self._watch)
        if self.node.settings(Settings).attach:
            self._starting = self.spawn(self._start_and_tell())

    def on_stop(self) -> None:
        self._unsubscribe()

    def _watch(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self._screen = (self._screen + event.data.replace(b"\0", b""))[-REMEMBERED:]
        elif isinstance(event, Attached):
            self._screen = b""

    @operation("bootstrap.attach", StartHostTask)
    @offer(StartHostTask, Route.SHELL)
    @offer(StartHostTask, Route.LINK)
    async def attach(self, call: Call, task: StartHostTask) -> dict[str, str]:
        """Start the host. The result's `host` is "installed", "cached", "sent" or "running"."""
        if self._starting:
            await asyncio.wait([self._starting])
        return {"host": "running" if self.kernel.attached else await self._start()}

    @operation("bootstrap.toggle")
    async def toggle(self, call: Call) -> None:
        """The menu's key: start the host in the background, or give up doing so."""
        if self._starting and not self._starting.done():
            self._starting.cancel()
            await asyncio.wait([self._starting])
            await self._tell("gave up starting the host")
        else:
            self._need_plain_console()
            self._starting = self.spawn(self._start_and_tell())

    @operation("bare.copy")
    async def copy_by_any_route(self, call: Call) -> Any:
        return await self.node.perform(CopyTask.operation, call)

    @operation("bare.run")
    async def run_by_any_route(self, call: Call) -> Any:
        return await self.node.perform(RunTask.operation, call)

    @offer(CopyTask, Route.SHELL)
    async def copy(self, call: Call, task: CopyTask) -> Any:
        from .copying import Copy

        return await self._bare(call, Copy(call, self.node.offload).run)

    @offer(RunTask, Route.SHELL)
    async def run(self, call: Call, task: RunTask) -> Any:
        from .running import Run

        return await self._bare(call, Run(call).run)

    @operation("bootstrap.load")
    async def load(self, call: Call) -> dict[str, Any]:
        """One load_mowse exchange on the plain console."""
        from .loading import exchange

        async with self._console() as console:
            return await exchange(console, call.args, self.node.offload)

    async def _start(self) -> str:
        from .attaching import start_host

        async with self._console() as console:
            return await start_host(Node.of(self), console)

    async def _start_and_tell(self) -> None:
        try:
            await self._start()
        except MowseError as error:
            await self._tell(f"cannot start the host: {error}")

    async def _tell(self, text: str) -> None:
        """Give a notice, and show the prompt again beneath it."""
        from .prompts import last_line

        self.notify(text)
        await asyncio.sleep(NOTICE_TIME)
        with contextlib.suppress(MowseError):
            async with self._console() as console:
                console.show(last_line(console.screen).encode())

    def _need_plain_console(self) -> None:
        if self.kernel.attached and not self.kernel.native:
            raise Unsupported(
                "the host is a 1987 program, and it has the line: `mowse detach` first"
            )
        if self.kernel.link_up:
            raise AlreadyActive("a host is attached already")

    @contextlib.asynccontextmanager
    async def _console(self) -> AsyncIterator[Console]:
        from .console import Console

        self._need_plain_console()
        node = Node.of(self)
        async with node.borrow_console() as borrowed:
            console = Console(node, borrowed, self._screen)
            try:
                yield console
            finally:
                self._screen = console.screen[-REMEMBERED:]

    async def _bare(self, call: Call, work: Callable[[BareShell], Awaitable[Any]]) -> Any:
        """Do `work`, or decline if a host turns up first."""
        from .console import HostArrived
        from .shell import open_shell
        from .typist import Typist

        if self._starting:
            await asyncio.wait([self._starting])
        if self.kernel.plain_console:
            async with self._console() as console:
                typist = Typist(console)
                with contextlib.suppress(HostArrived):
                    await typist.find_shell()
                if not console.linked:
                    await call.send({"note": SLOWER})
                    async with open_shell(typist) as shell:
                        return await work(shell)
        raise Declined("a host began to attach meanwhile: try again")
