"""A running node: one kernel on one line, with its plugins, front end and control socket."""

from __future__ import annotations

import asyncio
import contextlib
import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from mowse import (
    Address,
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
    Notice,
    Pipe,
    Progress,
    Right,
    Stream,
    System,
    UsageError,
    printable,
)

from ..client.wire import Item
from ..config.registry import Plugins
from ..system import paths
from ..system.family import prepare_loop
from ..system.processes import run_unattended
from ..system.timeouts import within
from .autobaud import find_speed
from .built_in import BuiltIns
from .calls import LocalCall
from .console import BorrowedConsole
from .control import ControlServer, usual_name
from .driver import Driver
from .events import Events
from .lines import open_line
from .link import Link, link_options, why_closed
from .operations import Operations
from .plain import PlainConsole
from .port import Port
from .redial import Redialler
from .routing import Router
from .runner import AsyncioRunner
from .starting import Starter
from .tracing import Tracer
from .trust import Trust
from .work import Work

T = TypeVar("T")
DETACH_SECONDS = 8.0  # for the other side to agree, when we stop
FLUSH_SECONDS = 2.0


class Node:
    """Make it inside a running event loop, then `await node.run()`.

    It joins the parts together and is their public face; none of them knows it. It is also every
    capability's `node`, and `Services` documents those methods.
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
        prepare_loop()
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
        self.typing_delays = (0.0, 0.0)
        """Seconds that the plain console needs after each key, and after each line."""
        self.ask_file: Callable[[str], Awaitable[str]] | None = None
        """A front end sets it, to ask the user for a local path."""
        self._state = state
        self._stopping = asyncio.Event()
        self._failure: MowseError | None = None
        self._assemble(self.kernel)

    def _assemble(self, kernel: Kernel) -> None:
        line = self.line
        events = self._events = Events(self._listener_failed)
        work = self._work = Work(lambda: kernel.open_streams, line.baud)
        self._driver = Driver(kernel, self._on_kernel_event, work.sample)
        self._tracer = Tracer(kernel, self.warn)
        link = self._link = Link(kernel, events, lambda: self.line_open)
        self._console = PlainConsole(kernel, link, self._driver, events.publish)
        self.port = Port(line, kernel, self._driver, self.warn)
        """The line's speed, framing and modem lines."""
        self._redialler = Redialler(
            line.url, lambda: open_line(self.plugins, self.port.line), link.report_line
        )
        self._starter = Starter(kernel, self.installed, self.trust, self._run_command)
        router = Router(kernel, link, events, self._console, work, self.port, self._redialler.hurry)
        built_in = BuiltIns(kernel, link, line.url, lambda: self.session, self.stop)
        self._operations = Operations(kernel, self.installed, built_in.table, router)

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
                usual = usual_name(self.line, self.served)
                server = ControlServer(self.perform, session, usual, not self.served)
                stack.push_async_callback(server.close)
                self.session, self.control_path = server.name, server.path
                await server.start()
            tasks: list[asyncio.Future[Any]] = [asyncio.ensure_future(self._stopping.wait())]
            stack.push_async_callback(self._wind_up, tasks)
            if front_end:
                tasks.append(asyncio.ensure_future(front_end.run(self)))
                await asyncio.sleep(0)  # it subscribes before anything can happen
            self._starter.start_residents()
            if self.system is System.HOST:
                self.kernel.attach()
            tasks.append(asyncio.ensure_future(self._carry(pipe)))
            if self.line.auto_baud:
                self.kernel.mowse.spawn(find_speed(self.port, self.warn))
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
        self._events.wake()

    async def _carry(self, pipe: Pipe) -> None:
        while True:
            try:
                await self._driver.run(pipe)
            finally:
                await self.port.close(pipe)
            if await self.port.ended_by_loan(pipe):
                pipe = self._driver.pipe = await self._redialler.dial()
                continue
            # Dialling a server that hangs up because we detached would undo the detach.
            dismissed = self.line.scheme not in ("serial", "usb") and self._link.just_detached
            if dismissed or self._stopping.is_set() or not (pipe.reopens and self.line.reconnect):
                if not self.kernel.plain_console and not self._stopping.is_set():
                    self.stop(LineError(why_closed(self.kernel, self.line)))
                return
            pipe = await self._redialler.reopen(pipe)
            self._driver.pipe = pipe  # so that whoever hears the news finds the line open
            self._link.report_line(Health(True, f"{self.line.url} is back"))

    async def _leave(self) -> None:
        self._stopping.set()
        if self.line_open:
            await self._console.recall()
        if self.line_open and self.kernel.link_up:
            with contextlib.suppress(MowseError, asyncio.TimeoutError):
                await within(self.detach(), DETACH_SECONDS)
        self.kernel.detach(force=True)
        with contextlib.suppress(asyncio.TimeoutError):
            await within(self._driver.flush(), FLUSH_SECONDS)

    async def _wind_up(self, tasks: list[asyncio.Future[Any]]) -> None:
        tasks += self._starter.destroy_all()
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    # The link

    @property
    def line_open(self) -> bool:
        return self._driver.pipe is not None

    @property
    def ready(self) -> bool:
        """Whether the link is attached, with its line open, and not stalled."""
        return self._link.ready

    @property
    def host_silent(self) -> bool:
        """Whether there is a session whose other side does not answer."""
        return self._link.silent

    @property
    def backing_off(self) -> bool:
        """Whether the line is being left closed, since someone else may have taken its port."""
        return self._redialler.backing_off

    def redial(self) -> None:
        """Stop backing off."""
        self._redialler.hurry()

    async def wait_attached(self, timeout: float | None = None) -> None:
        """Wait for a session, even a stalled one. Raises NotAttached when the time is up."""
        await self._link.wait_attached(timeout)

    async def detach(self, *, force: bool = False) -> None:
        """Take the link down, and wait until it is."""
        await self._link.detach(force=force)

    async def send_break(self) -> None:
        """A break packet to a host that answers; else a real break on the line."""
        if self.kernel.link_up and not self.host_silent:
            self.kernel.terminal.send_break()
        elif self._driver.pipe:
            await self.port.send_break()

    # Work

    @property
    def working(self) -> bool:
        """Whether either side has work under way on the link, or had a moment ago."""
        return self._work.under_way

    async def finish_work(self) -> None:
        """Wait until the node is no longer `working`."""
        await self._work.finished()

    def idle_stream(self, stream: Stream) -> contextlib.AbstractContextManager[None]:
        """For a block, do not count a stream as work: it only waits, as a listener does."""
        return self._work.idle(stream)

    # The plain console

    async def write_console(self, data: bytes) -> None:
        """Type at the plain console. Dropped while it is borrowed or a working link has it."""
        await self._console.write(data)

    def pause_console(self, paused: bool) -> None:
        """Stop reading the line, for a screen that cannot keep up with the plain console."""
        self._driver.pause_reading(paused)

    @property
    def console_borrowed(self) -> bool:
        return self._console.borrowed

    @property
    def lines_entered(self) -> int:
        """How often the user has pressed Return at the plain console."""
        return self._console.lines_entered

    def borrow_console(self) -> contextlib.AbstractAsyncContextManager[BorrowedConsole]:
        """Have the plain console to oneself. Borrowers take turns. A host may attach meanwhile."""
        return self._console.borrow()

    # Events

    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]:
        """Get every event from now on. Returns the function that ends this."""
        return self._events.subscribe(callback)

    async def next_event(self) -> None:
        """Wait until the kernel has something to tell."""
        await self._events.next()

    def warn(self, text: str) -> None:
        self.kernel.mowse.notify(text)

    def _on_kernel_event(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self._console.arrived(event.data)
            return
        self._link.observe(event)
        self._events.publish(event)
        if isinstance(event, Attached):
            self._starter.start_residents()
            if self.line.load:
                self.kernel.mowse.spawn(self._starter.start_up(self.line.load))
        elif isinstance(event, Detached):
            self.trust.forget()
            if self.system is System.HOST and not event.restarting:
                self.stop(LineError(event.reason) if event.failed else None)

    def _listener_failed(self, error: Exception) -> None:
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
        return await asyncio.get_running_loop().run_in_executor(None, work, *args)

    def perform(self, operation: str, call: Call) -> Awaitable[Any]:
        """`invoke`, for a caller that also sends items."""
        return self._operations.perform(operation, call)

    async def invoke(
        self,
        operation: str,
        args: dict[str, Any] | None = None,
        on_item: Callable[[Item], None] | None = None,
    ) -> Any:
        return await self.perform(operation, LocalCall(args, on_item))

    async def load(self, name: str, arguments: str, requester: Address) -> None:
        await self._starter.load(name, arguments, requester)

    async def execute(self, command: str, requester: Address) -> bool:
        return await self._starter.execute(command, requester)

    async def _run_command(self, command: str) -> bool:
        return await run_unattended(command, self.root, self.environment)

    def progress(self, key: str, text: str) -> None:
        self._work.progress(key, text)
        self.kernel.emit(Progress(key, printable(text)))
