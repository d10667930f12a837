"""The asyncio adapter of one terminal: its port, its attention message and its programs."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Mapping

from mowse import LineError
from mowse_npm import Function, Operation, Port
from mowse_runtime import within

from . import printouts
from .characters import MANUAL, TRANSPARENT
from .messages import Answer, Attention, Reason, TerminalRequest
from .network import Network
from .peers import Peer
from .probes import Probes
from .programs import Program, ProgramContext
from .pseudonet import PseudoPort
from .settings import PSEUDO_PROCESS, Settings
from .symbols import Named, Order
from .table import Action, Step, Symbol, TerminalState
from .terminal import Terminal

FIRST_RETRY = 0.1  # seconds; it doubles up to the parameter `delay`


class Station:
    """The `Outside` of its terminal. `index` counts the terminals from 1."""

    def __init__(
        self,
        index: int,
        settings: Settings,
        network: Network,
        probes: Probes,
        peers: Mapping[str, Peer],
        context: ProgramContext,
    ) -> None:
        self.index, self.number = index, settings.first + index - 1
        self.name = f"smm{self.number}"
        self.terminal = Terminal(
            self, TRANSPARENT if settings.transparent else MANUAL, settings.letters
        )
        self.port: Port | PseudoPort | None = None
        self._settings, self._network, self._probes = settings, network, probes
        self._peers, self._context = peers, context
        self._commands = {name.lower(): command for name, command in settings.process.items()}
        self._programs: dict[str, Program] = {}
        self._attending: asyncio.Task[None] | None = None
        self._was_open = False

    def ask(self, sender: Named, request: TerminalRequest) -> asyncio.Future[Answer]:
        """Send the pseudo process a message."""
        future: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()

        def answered(answer: Answer) -> None:
            self._probes.answer(self.index, number, message, answer)
            if not future.done():
                future.set_result(answer)

        message = Order(sender, request, answered, exact=isinstance(sender, Program))
        number = self._probes.order(self.index, message)
        self.terminal.order(message)
        return future

    # The network

    def open_port(self) -> None:
        if not self._network.closing:
            self._context.spawn(self._carry())

    async def _open(self) -> Port | PseudoPort:
        pause = FIRST_RETRY
        if self._was_open:
            await asyncio.sleep(pause)
        while True:
            self._probes.to_network(self.index, Operation.OPEN)
            with contextlib.suppress(LineError):
                return await self._network.open_port()
            await asyncio.sleep(pause)
            pause = min(2 * pause, self._settings.delay / 10)

    async def _carry(self) -> None:
        port = self.port = await self._open()
        self._was_open = True
        self.post(Function.EVENT)
        try:
            while self.port is port:
                frame = await port.read()
                self._probes.from_network(self.index, frame)
                self.terminal.arrived(frame)
        except LineError:
            self.terminal.lost()

    def close_port(self) -> None:
        port, self.port = self.port, None
        if port:
            self._probes.to_network(self.index, Operation.CLOSE)
            self._network.close_port(port)

    def post(self, function: Function, count: int = 1) -> None:
        if self.port:
            self._probes.to_network(self.index, Operation.RECEIVE, function)
            self.port.post(function, count)

    def send(self, function: Function, data: bytes) -> None:
        if self.port:
            self._probes.to_network(self.index, Operation.SEND, function, data)
            self.port.send(function, data)

    # Processes

    def find(self, name: str, current: Named | None) -> Named | bytes:
        self._expect_nothing()
        name = name.lower()
        if not name:
            alive = isinstance(current, Program | Peer) and current.exists
            return current if current and alive else printouts.UNKNOWN
        if command := self._commands.get(name):
            program = Program(name, command, self._context, self.name, self.terminal, self.ask)
            return self._programs.setdefault(name, program)
        unnamed = printouts.ILLEGAL if PSEUDO_PROCESS.fullmatch(name) else printouts.UNKNOWN
        return self._peers.get(name, unnamed)

    def _expect_nothing(self) -> None:
        for program in self._programs.values():
            program.expect_nothing()

    def attend(self, process: Named, reason: Reason) -> int | None:
        number = self._probes.attention(self.index, process.name, reason.name.lower())
        if reason is Reason.INTERRUPT:
            self._expect_nothing()
        if isinstance(process, Program):
            result = process.attention(reason)
            self._probes.attended(number, result)
            return result
        assert isinstance(process, Peer)
        self._attending = self._context.spawn(self._attend(process, reason, number))
        return None

    async def _attend(self, process: Peer, reason: Reason, number: int) -> None:
        result: int | None
        try:
            answer = process.attention(Attention(self.number, reason))
            result = await within(answer, self._settings.waitatt / 10)
        except asyncio.TimeoutError:
            result = None
        self._probes.attended(number, result)
        if self._attending is asyncio.current_task():
            self._attending = None
            self.terminal.attended(result)

    def session_over(self) -> None:
        if self._attending:
            self._attending.cancel()
        for program in self._programs.values():
            program.end()
        self._attending, self._programs = None, {}

    # Probes

    def stepping(self, state: TerminalState, symbol: Symbol, step: Step) -> None:
        self._probes.step(self.index, state, symbol, step, self.terminal.queue)

    def performing(self, action: Action) -> None:
        self._probes.perform(self.index, action)
