"""Getting at the console: waiting for a prompt, taking turns, and sharing one server."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from mowse import MowseError
from mowse_runtime import Node

from .console import Console, HostArrived, Surroundings
from .settings import Settings
from .shell import BareShell, open_shell
from .typist import NoShell, Typist
from .watcher import Watcher

CHECK_EVERY = 0.05
TELL_AFTER = 1.5  # seconds of waiting for one reason; a shorter wait needs no word
QUIET_PATIENCE = 10.0  # seconds with neither a prompt nor any output, before a command gives up
BOOT_PATIENCE = 180.0  # and with output that keeps coming
QUEUED = "another command has the console: waiting for it to finish"

Tell = Callable[[str], Awaitable[None]]


class _LineState:
    def __init__(self, node: Node) -> None:
        self._node = node

    @property
    def line_open(self) -> bool:
        return self._node.line_open

    @property
    def plain_console(self) -> bool:
        return self._node.kernel.plain_console


class Access:
    def __init__(self, node: Node, watcher: Watcher) -> None:
        self._node, self._watcher = node, watcher
        self._settings = node.settings(Settings)
        self._now = asyncio.get_running_loop().time
        self._turn = asyncio.Lock()
        self._shared: _SharedShell | None = None

    @contextlib.asynccontextmanager
    async def _console(self, *, steps: bool) -> AsyncIterator[Console]:
        """The console, whatever has it. With `steps`, the user is shown each one."""
        node = self._node
        around = Surroundings(
            line=node.line,
            state=_LineState(node),
            typing_delays=node.typing_delays,
            chosen_prompt=self._settings.prompt,
            step=lambda text: node.progress("bootstrap", text) if steps else None,
            warn=node.warn,
        )
        async with self._turn, node.borrow_console() as borrowed:
            console = Console(borrowed, around, self._watcher.screen)
            try:
                async with console.listening():
                    yield console
            finally:
                at_prompt = console.left_at_prompt
                self._watcher.resume(console.screen, node.lines_entered, at_prompt=at_prompt)

    async def await_prompt(self, tell: Tell, *, for_ever: bool, wake: bool = True) -> None:
        """Wait, typing nothing and leaving the user the keys, until a shell may be there.

        Unless it is `for_ever`, this raises NoShell where only the user can help.
        """
        node, watcher = self._node, self._watcher
        began = since = self._now()
        reason = told = ""
        while node.kernel.plain_console and not self._turn.locked():
            if node.console_borrowed:  # another plugin is logging in, say
                await asyncio.sleep(CHECK_EVERY)
                began = self._now()
                continue
            now = self._now()
            if not node.line_open:
                watcher.reset(now)
            found = watcher.obstacle(now, node.lines_entered, may_wake=wake and self._settings.wake)
            if not found:
                return
            stuck = min(watcher.quiet_for(now), now - began) > QUIET_PATIENCE
            if not for_ever and (found.needs_user or stuck or now > began + BOOT_PATIENCE):
                raise NoShell(found.reason if node.line_open else f"{node.line.url} is not open")
            if found.reason != reason:
                reason, since = found.reason, now
            if reason != told and (found.needs_user or now > since + TELL_AFTER):
                told = reason
                await tell(f"waiting for a shell prompt, since {reason}")
            await asyncio.sleep(CHECK_EVERY)

    async def at_prompt(
        self,
        work: Callable[[Console], Awaitable[Any]],
        tell: Tell,
        *,
        for_ever: bool = False,
        steps: bool = False,
    ) -> Any:
        """Do `work` once a shell seems to be there. If it raises NoShell, that was too soon."""
        wake = True
        while True:
            if self._turn.locked():
                await tell(QUEUED)
                async with self._turn:
                    pass
            await self.await_prompt(tell, for_ever=for_ever, wake=wake)
            if not self._node.kernel.plain_console:
                raise HostArrived("a host attached meanwhile: try again")
            if self._turn.locked():
                continue
            try:
                async with self._console(steps=steps) as console:
                    return await work(console)
            except NoShell as refusal:
                if not for_ever and not console.restarting:
                    raise
                self._watcher.refused(str(refusal), self._node.lines_entered)
                wake = False

    @contextlib.asynccontextmanager
    async def shell(self, tell: Tell, spawn: Callable[..., Any]) -> AsyncIterator[BareShell]:
        """The server in the shell. Commands that overlap share it, so a pipeline of them works."""
        if not (self._shared and self._shared.open):
            closing, self._shared = self._shared, _SharedShell()
            self._shared.task = spawn(self._serve(self._shared, closing))
        async with self._shared.used(tell) as shell:
            yield shell

    async def _serve(self, shared: _SharedShell, closing: _SharedShell | None) -> None:
        async def work(console: Console) -> None:
            typist = Typist(console)
            await typist.find_shell()
            async with open_shell(typist) as shell:
                shared.ready.set_result(shell)
                await shared.unused.wait()

        try:
            if closing and closing.task:
                await asyncio.wait([closing.task])
            await self.at_prompt(work, shared.tell)
        except MowseError as error:
            shared.failure = error
        finally:
            shared.open = False
            shared.ready.cancel()


class _SharedShell:
    """One task has the console and keeps the server, for as long as any command needs it."""

    task: asyncio.Task[None]

    def __init__(self) -> None:
        self.open = True
        self.ready: asyncio.Future[BareShell] = asyncio.get_running_loop().create_future()
        self.failure = MowseError("the session is ending")
        self.unused = asyncio.Event()
        self._users: list[Tell] = []

    async def tell(self, text: str) -> None:
        for tell in list(self._users):
            await tell(text)

    @contextlib.asynccontextmanager
    async def used(self, tell: Tell) -> AsyncIterator[BareShell]:
        self._users.append(tell)
        try:
            either: list[asyncio.Future[Any]] = [self.ready, self.task]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if self.ready.cancelled() or not self.ready.done():
                raise self.failure
            shell = self.ready.result()
            with shell.console.warning_too(tell):
                yield shell
        finally:
            self._users.remove(tell)
            if not self._users:
                self.open = False
                self.unused.set()
                if not self.ready.done():
                    self.task.cancel()
                await asyncio.wait([self.task])
