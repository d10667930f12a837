"""The workstation's resident capability: it keeps the backlog, and serves the operations."""

from __future__ import annotations

import asyncio
import contextlib
from typing import TYPE_CHECKING, Any

from mowse import (
    AlreadyActive,
    Call,
    Capability,
    ConsoleText,
    Event,
    MowseError,
    ReplyTimeout,
    System,
    UsageError,
    operation,
    printable,
)
from mowse_runtime import (
    ConsoleBreak,
    ConsolePulse,
    ConsoleRead,
    ConsoleReady,
    ConsoleTake,
    ConsoleType,
    Node,
)

from .backlog import Backlog
from .keyboard import LOOK_EVERY, Keyboard
from .requests import LendRequest, LinesRequest, SpeedRequest
from .settings import Settings

if TYPE_CHECKING:
    from .autoboot import Autoboot
    from .login import Login


class Console(Capability):
    name = "console"
    systems = (System.WORKSTATION,)
    resident = True
    remote_control = False

    def on_start(self) -> None:
        node, settings = Node.of(self), self.node.settings(Settings)
        self._backlog, self._keyboard = Backlog(), Keyboard(node)
        self._pulsing = asyncio.Lock()
        self._login: Login | None = None
        self._autoboot: Autoboot | None = None
        if settings.login:
            from . import login

            self._login = login.Login(node, settings)
            self.spawn(self._login.run())
        if settings.stop_autoboot:
            from . import autoboot

            self._autoboot = autoboot.Autoboot(node, settings.stop_keys)
            self.spawn(self._autoboot.run())
        self._unsubscribe = node.subscribe(self._watch)
        self.kernel.terminal.watchers.append(self._backlog.add)

    def on_stop(self) -> None:
        self._unsubscribe()
        self.kernel.terminal.watchers.remove(self._backlog.add)

    def _watch(self, event: Event) -> None:
        if isinstance(event, ConsoleText):
            self._backlog.add(event.data)
        for watcher in (self._login, self._autoboot):
            if watcher:
                watcher.watch(event)

    # Output and keys

    @operation(ConsoleRead.operation, ConsoleRead)
    async def read(self, call: Call, request: ConsoleRead) -> dict[str, int]:
        await self._backlog.wait(request.start, request.wait)
        start, data = self._backlog.since(request.start)
        if request.take:
            self._backlog.take(start + len(data))
        await call.send(data)
        return {"start": start, "end": start + len(data)}

    @operation(ConsoleTake.operation, ConsoleTake)
    def take(self, call: Call, request: ConsoleTake) -> None:
        self._backlog.take(request.end)

    @operation(ConsoleType.operation, ConsoleType)
    async def type_keys(self, call: Call, request: ConsoleType) -> None:
        try:
            keys = bytes.fromhex(request.keys)
        except ValueError:
            raise UsageError("keys must be hex") from None
        await self._keyboard.type(keys, request.timeout)

    @operation(ConsoleReady.operation, ConsoleReady)
    async def ready(self, call: Call, request: ConsoleReady) -> str | None:
        login, autoboot = self._login, None if request.shell else self._autoboot
        clock = asyncio.get_running_loop().time
        began = clock()
        while login or autoboot:
            if autoboot and autoboot.caught:
                return "boot loader"
            if login and (login.done or Node.of(self).ready):
                return "shell"
            if login and login.failure:
                raise MowseError(login.failure)
            if login:
                login.ask_again()
            if request.timeout is not None and clock() >= began + request.timeout:
                awaited = "no boot loader was caught" if autoboot else "no login was finished"
                raise ReplyTimeout(
                    f"{awaited} within {request.timeout:g} s: reset the board, or wait longer"
                )
            await asyncio.sleep(LOOK_EVERY)
        return None

    # The port

    @operation(ConsoleBreak.operation, ConsoleBreak)
    async def send_break(self, call: Call, request: ConsoleBreak) -> None:
        node = Node.of(self)
        await (node.send_break() if node.line_open else node.port.send_break())  # which says why

    @operation(ConsolePulse.operation, ConsolePulse)
    async def pulse(self, call: Call, request: ConsolePulse) -> None:
        port, name = Node.of(self).port, request.line
        async with self._pulsing:
            usual = port.line.dtr if name == "dtr" else port.line.rts
            usual = (await port.get_modem_lines()).get(name.upper(), usual)
            try:
                await port.set_modem_lines(**{name: not usual})
                await asyncio.sleep(request.seconds)
            finally:  # a caller that leaves must not hold the board in reset
                await port.set_modem_lines(**{name: usual})

    @operation("console.lines", LinesRequest)
    async def lines(self, call: Call, request: LinesRequest) -> dict[str, bool]:
        port = Node.of(self).port
        if (request.dtr, request.rts) != (None, None):
            await port.set_modem_lines(request.dtr, request.rts)
        return await port.get_modem_lines()

    @operation("console.speed", SpeedRequest)
    async def speed(self, call: Call, request: SpeedRequest) -> dict[str, Any]:
        port = Node.of(self).port
        if request != SpeedRequest():
            if not self.kernel.plain_console:
                raise AlreadyActive("the attached host would not follow: `mowse detach` first")
            await port.drain()
        if request.baud is not None:
            await port.set_baud(request.baud)
        before = await port.get_framing()
        wanted = before._replace(
            data_bits=request.data_bits or before.data_bits,
            parity=request.parity or before.parity,
            stop_bits=request.stop_bits or before.stop_bits,
        )
        if wanted != before:
            await port.set_framing(wanted)
        return {"baud": await port.get_baud(), **wanted._asdict()}

    @operation("console.lend", LendRequest)
    async def lend(self, call: Call, request: LendRequest) -> None:
        from .lending import names_of

        node, borrower = Node.of(self), printable(request.borrower, 40)
        if node.port.lent:
            raise AlreadyActive("the port is lent already: wait for that program to end")
        if node.console_borrowed:
            await call.send({"note": "other work has the console: waiting for that"})
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(node.borrow_console())
            names = await node.offload(names_of, node.port.line)
            await stack.enter_async_context(node.port.lend())
            self.notify(f"the port is lent to {borrower}")
            stack.callback(self.notify, f"taking the port back from {borrower}")
            await call.send(names)
            await call.receive()
