"""A stand-in for the port module, whose answers come from a script."""

from __future__ import annotations

import asyncio
from collections import Counter, deque
from collections.abc import Callable

from mowse import MowseError
from mowse_npm import Frame, Function, Operation
from mowse_runtime import within

from .script import Command

PATIENCE = 5.0  # seconds that a command waits for the message that it answers
SETTLE = 0.1
POOLS = {"e": Function.EVENT, "l": Function.LETTER, "t": Function.TELEGRAM}
EVENTS = {
    "c": Function.ESTABLISH,
    "d": Function.REMOVE,
    "a": Function.ABORT,
    "l": Function.LOW_LAYER_ERROR,
    "p": Function.PROTOCOL_ERROR,
    "i": Function.EVENT,
}


class PseudoPort:
    """Takes every send at once, and keeps the receives for the script to answer."""

    def __init__(self, changed: asyncio.Event) -> None:
        self.posted: Counter[int] = Counter()
        self.answers: asyncio.Queue[Frame] = asyncio.Queue()
        self.closed = False
        self._changed = changed

    def post(self, function: Function, count: int = 1) -> None:
        self.posted[function] += count
        self._changed.set()

    def send(self, function: Function, data: bytes) -> None:
        if function in (Function.LETTER, Function.TELEGRAM):
            self.answers.put_nowait(Frame(Operation.SEND, function, b"\1"))

    async def read(self) -> Frame:
        self._changed.set()
        return await self.answers.get()

    def close(self) -> None:
        self.closed = True
        self._changed.set()

    async def wait_closed(self) -> None:
        """Nothing is left to deliver."""


class Pseudonet:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._opens: deque[asyncio.Future[PseudoPort]] = deque()
        self._ports: dict[int, PseudoPort] = {}
        self._changed = asyncio.Event()

    async def open_port(self) -> PseudoPort:
        self._opens.append(asyncio.get_running_loop().create_future())
        self._changed.set()
        return await self._opens[-1]

    async def play(self, commands: list[Command]) -> None:
        for command in commands:
            self._say(str(command))
            await self._obey(command)
        await asyncio.sleep(SETTLE)

    async def _obey(self, command: Command) -> None:
        port = self._ports.get(command.number)
        if command.task == "w":
            await asyncio.sleep(command.number / 10)
        elif command.task == "o":
            await self._until(lambda: self._opens, command, "no terminal wants to open a port")
            opened = self._ports[command.number] = PseudoPort(self._changed)
            self._opens.popleft().set_result(opened)
            await self._until(lambda: opened.posted, command, "SMM did not take the port")
        elif port and not port.closed:
            await self._answer(port, command)
        else:
            self._say(f"port {command.number} is closed: skipped")

    async def _answer(self, port: PseudoPort, command: Command) -> None:
        pool = POOLS[command.task]
        missing = f"SMM has no {pool.name.lower()} receive posted: is the session established?"
        await self._until(lambda: port.posted[pool], command, missing)
        port.posted[pool] -= 1
        if command.result == "c":  # the receives of an earlier session lapse
            port.posted[Function.LETTER] = port.posted[Function.TELEGRAM] = 0
        function = EVENTS.get(command.result, pool)
        port.answers.put_nowait(Frame(Operation.RECEIVE, function, command.data))
        await self._until(
            lambda: port.answers.empty() or port.closed, command, "SMM is not reading"
        )

    async def _until(self, condition: Callable[[], object], command: Command, problem: str) -> None:
        async def wait() -> None:
            while not condition():
                self._changed.clear()
                await self._changed.wait()

        try:
            await within(wait(), PATIENCE)
        except asyncio.TimeoutError:
            raise MowseError(f"{command.where}: {problem}") from None
