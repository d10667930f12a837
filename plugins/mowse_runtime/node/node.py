"""A running node: one kernel on one line, with its plugins, front end and control socket."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import math
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from mowse import (
    Address,
    AlreadyActive,
    Attached,
    Call,
    Capability,
    ConsoleText,
    Detached,
    Event,
    FrontEnd,
    Health,
    Kernel,
    Line,
    LineError,
    MowseError,
    NotAttached,
    Notice,
    Pipe,
    Progress,
    Right,
    System,
    UsageError,
    printable,
)
from mowse.link import LinkOptions, State

from ..client.wire import Item
from ..config.registry import Plugins
from ..system import paths
from ..system.timeouts import within
from . import operations, starting
from .console import BorrowedConsole
from .control import ControlServer
from .driver import Driver
from .lines import open_line
from .runner import AsyncioRunner
from .tracing import Tracer
from .trust import Trust

T = TypeVar("T")
REOPEN_EVERY = 0.5


def link_options(line: Line) -> LinkOptions:
    console = line.system is System.HOST and not line.url
    return LinkOptions(
        profile=line.profile,
        network=line.network,
        escapes=frozenset((*line.escape, *((0x11, 0x13) if line.flow == "soft" else ()))),
        data_bits=line.data_bits,
        baud=line.baud,
        attach_timeout=line.timeout or (20.0 if console else 60.0),
        console=console,
    )


class Node:
    """Make it inside a running event loop, then `await node.run()`.

    It is also every capability's `node`; `Services` documents those methods.
    """

    def __init__(
        self,
        plugins: Plugins,
        line: Line,
        *,
        served: bool = False,
        state: Path | None = None,
        seed: int | None = None,
    ) -> None:
        self.plugins, self.line, self.system, self.served = plugins, line, line.system, served
        self.root = Path(line.root).expanduser().resolve()
        if not self.root.is_dir():
            raise UsageError(f"the root {line.root} is not a folder: make it, or change --root")
        self.installed = [kind for kind in plugins.capabilities() if self.system in kind.systems]
        self.trust = Trust(line, served)
        self.runner = AsyncioRunner(lambda: self._driver.step(), self.warn)
        seed = int.from_bytes(os.urandom(8), "big") if seed is None else seed
        self.kernel = Kernel(self.system, link_options(line), self.runner, self, seed)
        self.session = ""
        self.control_path: Path | None = None
        self.if_killed: Callable[[bytes], None] = lambda _: None
        """For a front end: set the bytes that tidy the screen if this process is killed."""
        self._state = state
        self._loop, self._said_goodbye = asyncio.get_running_loop(), -math.inf
        self._driver = Driver(self.kernel, self._publish)
        self._tracer = Tracer(self.kernel, self.warn)
        self._subscribers: list[Callable[[Event], None]] = []
        self._changed, self._stopping = asyncio.Event(), asyncio.Event()
        self._failure: MowseError | None = None
        self._borrower: BorrowedConsole | None = None
        self._borrowing: asyncio.Task[Any] | None = None
        self._lending = asyncio.Lock()
        for kind in ("debug", "trace"):
            orders = self.kernel.terminal.driver_orders
            orders[f"{kind}_on"] = functools.partial(self._tracer.start, kind)
            orders[f"{kind}_off"] = functools.partial(self._tracer.stop, kind)

    @staticmethod
    def of(capability: Capability) -> Node:
        """The whole node, for a capability that needs more than `Services`."""
        assert isinstance(capability.node, Node)
        return capability.node

    # Running

    async def run(
        self,
        pipe: Pipe | None = None,
        *,
        front_end: FrontEnd | None = None,
        control: bool = True,
        session: str | None = None,
    ) -> None:
        """Run until stopped, or until a host's link ends. Without `pipe`, open the line."""
        async with contextlib.AsyncExitStack() as stack:
            stack.callback(self._driver.stop)
            pipe = pipe or await open_line(self.plugins, self.line)
            stack.push_async_callback(pipe.close)
            for kind, path in (("debug", self.line.debug), ("trace", self.line.trace)):
                stack.callback(self._tracer.stop, kind)
                if path:
                    self._tracer.start(kind, path)
            if control:
                server = ControlServer(self, session, use_environment=not self.served)
                stack.push_async_callback(server.close)
                self.session, self.control_path = server.name, server.path
                await server.start()
            tasks: list[asyncio.Future[Any]] = [asyncio.ensure_future(self._stopping.wait())]
            stack.push_async_callback(self._wind_up, tasks)
            if front_end:
                tasks.append(asyncio.ensure_future(self._front(front_end)))
                await asyncio.sleep(0)  # it subscribes before anything can happen
            starting.start_residents(self)
            if self.system is System.HOST:
                self.kernel.attach()
            tasks.append(asyncio.ensure_future(self._carry(pipe)))
            watched = [*tasks, self._driver.failure]
            done, _ = await asyncio.wait(watched, return_when=asyncio.FIRST_COMPLETED)
            if not self._driver.failure.done():
                await self._leave()
            for finished in done:
                finished.result()
        if self._failure:
            raise self._failure

    def stop(self, failure: MowseError | None = None) -> None:
        """Detach, and end `run`, which raises `failure` if there is one."""
        self._failure = self._failure or failure
        self._stopping.set()
        self._changed.set()

    async def _front(self, front_end: FrontEnd) -> None:
        await front_end.run(self)

    async def _carry(self, pipe: Pipe) -> None:
        while True:
            try:
                await self._driver.run(pipe)
            finally:
                await pipe.close()
            # Dialling a server that hangs up because we detached would undo the detach.
            dismissed = self.line.scheme != "serial" and self._loop.time() < self._said_goodbye + 10
            if dismissed or self._stopping.is_set() or not (pipe.reopens and self.line.reconnect):
                if self.kernel.link.state is not State.RAW and not self._stopping.is_set():
                    self.stop(LineError(self._why_closed()))
                return
            self._publish(Health(False, f"{self.line.url} has gone; waiting for it to return"))
            while True:
                await asyncio.sleep(REOPEN_EVERY)
                with contextlib.suppress(LineError):
                    pipe = await open_line(self.plugins, self.line)
                    break
            self._publish(Health(True, f"{self.line.url} is back"))

    def _why_closed(self) -> str:
        if self.kernel.profile:
            return "the line closed while the link was attached"
        fix = "" if self.line.url else ": type this at a console, or give it a LINE"
        return f"the line closed before the other side answered{fix}"

    async def _leave(self) -> None:
        self._stopping.set()
        if self._borrowing and self.line_open:  # it may have a prompt to give back
            self._borrowing.cancel()
            await asyncio.wait([self._borrowing], timeout=3)
        if self.line_open and self.kernel.link_up:
            with contextlib.suppress(MowseError, asyncio.TimeoutError):
                await within(self.detach(), 8)
        self.kernel.detach(force=True)
        with contextlib.suppress(asyncio.TimeoutError):
            await within(self._driver.flush(), 2)

    async def _wind_up(self, tasks: list[asyncio.Future[Any]]) -> None:
        for instance in self.kernel.instances:
            tasks += instance.tasks
            self.kernel.instances.destroy(instance)
        if own := self.kernel.instances.get(self.kernel.mowse.address.major):
            tasks += own.tasks
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    # The link

    @property
    def line_open(self) -> bool:
        return self._driver.pipe is not None

    async def wait_attached(self, timeout: float | None = None) -> None:
        """Wait until the link is ready for work. Raises NotAttached when the time is up."""
        try:
            await within(self._until(lambda: self.kernel.attached), timeout)
        except asyncio.TimeoutError:
            if not self.kernel.attached:
                raise NotAttached() from None

    async def detach(self, *, force: bool = False) -> None:
        """Take the link down, and wait until it is."""
        session = self.kernel.session
        self.kernel.detach(force=force)
        self._said_goodbye = self._loop.time()
        await self._until(
            lambda: self.kernel.link.state is State.RAW or self.kernel.session != session
        )

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            await self.next_event()

    async def next_event(self) -> None:
        """Wait until the kernel has something to tell."""
        self._changed.clear()
        await self._changed.wait()

    # The plain console

    async def write_console(self, data: bytes) -> None:
        """Type at the plain console. Dropped while it is borrowed or a link has it."""
        if self.kernel.link.state is State.RAW and not self._borrower:
            await self._driver.write_plain(data)
            await self._driver.flush()

    def pause_console(self, paused: bool) -> None:
        """Stop reading the line, for a screen that cannot keep up with the plain console."""
        self._driver.pause_reading(paused)

    @property
    def console_borrowed(self) -> bool:
        return self._borrower is not None

    @contextlib.asynccontextmanager
    async def borrow_console(self) -> AsyncIterator[BorrowedConsole]:
        """Have the plain console to oneself. Borrowers take turns. A host may attach meanwhile."""
        async with self._lending:
            if self.kernel.link.state is not State.RAW:
                raise AlreadyActive("a host is attached: `mowse detach` first")
            console = BorrowedConsole(self._driver.write_plain, self._show)
            self._borrower, self._borrowing = console, asyncio.current_task()
            try:
                yield console
            finally:
                self._borrower = self._borrowing = None
                self._show(await console.read(0))

    async def send_break(self) -> None:
        """A break packet when attached; else a real break on the line."""
        if self.kernel.link_up:
            self.kernel.terminal.send_break()
        elif self._driver.pipe:
            await self._driver.pipe.send_break()

    # Events

    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]:
        """Get every event from now on. Returns the function that ends this."""
        self._subscribers.append(callback)
        return lambda: self._subscribers.remove(callback) if callback in self._subscribers else None

    def warn(self, text: str) -> None:
        self.kernel.mowse.notify(text)

    def _show(self, data: bytes) -> None:
        if data:
            self._tell(ConsoleText(data))

    def _publish(self, event: Event) -> None:
        if isinstance(event, ConsoleText) and self._borrower:
            self._borrower.feed(event.data)
            return
        self._tell(event)
        self._changed.set()
        if isinstance(event, Attached):
            starting.on_attached(self)
        elif isinstance(event, Detached):
            self.trust.forget()
            if self.system is System.HOST and not event.restarting:
                self.stop(LineError(event.reason) if event.failed else None)

    def _tell(self, event: Event) -> None:
        for callback in list(self._subscribers):
            try:
                callback(event)
            except Exception as error:
                self._subscribers.remove(callback)
                self.kernel.faults.append(error)
                text = f"an event listener failed and was removed: {error!r}"
                self.kernel.emit(Notice(printable(text), self.kernel.mowse.address))

    # Services

    @property
    def confined(self) -> bool:
        return not self.trust.unrestricted

    @property
    def state_dir(self) -> Path:
        self._state = self._state or paths.state_dir()
        return self._state

    @property
    def environment(self) -> dict[str, str]:
        own = {"MOWSE_CONTROL": str(self.control_path)} if self.control_path else {}
        return {**os.environ, **own}

    def settings(self, kind: type[T]) -> T:
        return self.plugins.settings(kind)

    def granted(self, right: Right) -> bool:
        return self.trust.granted(right)

    async def permit(self, right: Right, action: str, *, always_ask: bool = False) -> None:
        await self.trust.permit(right, action, always_ask)

    async def offload(self, work: Callable[..., T], *args: Any) -> T:
        return await self._loop.run_in_executor(None, work, *args)

    def perform(self, operation: str, call: Call) -> Awaitable[Any]:
        """`invoke`, for a caller that also sends items."""
        return operations.perform(self, operation, call)

    async def invoke(
        self,
        operation: str,
        args: dict[str, Any] | None = None,
        on_item: Callable[[Item], None] | None = None,
    ) -> Any:
        return await self.perform(operation, operations.LocalCall(args, on_item))

    async def load(self, name: str, arguments: str, requester: Address) -> None:
        await starting.load(self, name, arguments, requester)

    async def execute(self, command: str, requester: Address) -> bool:
        return await starting.execute(self, command, requester)

    def progress(self, key: str, text: str) -> None:
        self.kernel.emit(Progress(key, printable(text)))
