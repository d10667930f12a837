"""A running SMM: its terminals, the processes that they may reach, and its close-down."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from mowse import Address, Right, Services, UsageError
from mowse_npm import Port

from .messages import INPUT, MAX_TEXT, OUTPUT, Answer, Result, TerminalRequest, halfwords
from .network import Network
from .peers import Peer, Peers
from .probes import Probes
from .programs import ProgramContext
from .pseudonet import PseudoPort
from .records import RECORD, SEGMENT, RecordFile
from .script import Command
from .settings import PARAMETERS, Settings, spell
from .station import Station
from .table import TerminalState

RIGHTS = {INPUT: (Right.READ, "read a line from"), OUTPUT: (Right.WRITE, "write on")}
FLUSH_AFTER = 0.2  # seconds that test records gather, to be written together


class Mapper:
    """`say` takes the manual's "current output", and `warn` what an operator should know."""

    def __init__(
        self,
        node: Services,
        peers: Peers,
        spawn: Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]],
        settings: Settings,
        say: Callable[[str], None],
        warn: Callable[[str], None],
        cwd: Path,
        env: dict[str, str],
    ) -> None:
        self.settings, self.warn, self.cwd = settings, warn, cwd
        self._node, self._peers, self._spawn, self._say = node, peers, spawn, say
        self._network = Network(settings, cwd, say, warn)
        self.probes = Probes(settings, say)
        context = ProgramContext(cwd, env, settings.transparent, self.spawn, warn)
        stations = (
            Station(index, settings, self._network, self.probes, peers.named, context)
            for index in range(1, settings.terms + 1)
        )
        self._stations = {station.number: station for station in stations}
        self._tasks: set[asyncio.Task[None]] = set()
        self._ports: list[Port | PseudoPort] = []  # those that the close-down has closed

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self._spawn(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def run(self, script: list[Command]) -> None:
        """Serve until cancelled, or to the end of the pseudonet's script. Then close down."""
        settings = self.settings
        if settings.trace:
            self._say(" ".join(spell(name, getattr(settings, name)) for name in PARAMETERS))
        try:
            if settings.ctest:
                await self._start_records()
            for station in self._stations.values():
                station.terminal.start()
            pseudonet = self._network.pseudonet
            await (pseudonet.play(script) if pseudonet else asyncio.Event().wait())
        finally:
            self.close_down()
            await asyncio.gather(
                *self._tasks, *(port.wait_closed() for port in self._ports), return_exceptions=True
            )
            if self.probes.records:
                await self._flush_records(last=True)
            self._say("closed down")

    def close_down(self) -> None:
        """Close every port, which answers every message and ends every program."""
        if self._network.closing:
            return
        self._network.closing = True
        self._say("closing down")
        tasks = list(self._tasks)
        for station in self._stations.values():
            self._ports += filter(None, [station.port])
            station.terminal.lost()
            self._say(f"port {station.index} closed")
        for station in self._stations.values():
            self._say(f"pseudo process {station.name} removed")
        for task in tasks:
            task.cancel()

    # Processes

    async def operate(self, source: Address, data: bytes) -> Answer:
        """A capability's message to a pseudo process."""
        request, sender = TerminalRequest.decode(data), self._peers.at(source)
        station = self._stations.get(request.terminal)
        if station is None or self._network.closing:
            return Answer(Result.DOES_NOT_EXIST)
        if len(request.text) > MAX_TEXT:
            return Answer(Result.UNINTELLIGIBLE)
        stranger = source.system != self._peers.here and not sender.named
        if stranger and request.operation in RIGHTS:
            right, verb = RIGHTS[request.operation]
            await self._node.permit(right, f"{verb} the terminal {station.name}")
        return await station.ask(sender, request)

    def forget(self, gone: Callable[[Peer], bool]) -> None:
        for station in self._stations.values():
            station.terminal.forget(lambda process: isinstance(process, Peer) and gone(process))

    def describe(self) -> str:
        """The state of each terminal that has a session, and a count of the others."""
        busy = [
            it for it in self._stations.values() if it.terminal.state > TerminalState.PORT_RESERVED
        ]
        closed = len(self._stations) - self._network.open_ports
        free = len(self._stations) - len(busy) - closed
        states = [f"{station.name} {station.terminal.state.name.lower()}" for station in busy]
        return ", ".join([*states, f"{free} free", f"{closed} waiting for the port module"])

    # Test records

    async def _start_records(self) -> None:
        settings, due = self.settings, asyncio.Event()
        path, capacity = (
            self.cwd / settings.testname,
            settings.testsize if settings.cyclic else None,
        )
        try:
            self.probes.records = await self._node.offload(RecordFile, path, capacity)
        except OSError as error:
            raise UsageError(f"cannot write {path} ({error.strerror}): change testname") from None

        async def keep_flushing() -> None:
            while self.probes.records:
                await due.wait()
                await asyncio.sleep(FLUSH_AFTER)
                due.clear()
                await self._flush_records()

        self.probes.on_record = due.set
        self.spawn(keep_flushing())

    async def _flush_records(self, last: bool = False) -> None:
        records = self.probes.records
        assert records
        try:
            await self._node.offload(records.flush)
        except OSError as error:
            size, last = records.written * RECORD, True
            self.warn(
                f"testoutput stopped, status = {error.strerror}, halfwords = {halfwords(size)}, "
                f"segment count = {size // SEGMENT}"
            )
        if last:
            self.probes.records = None
            await self._node.offload(records.close)
