"""A block's pieces, in virtual time, at a model of the server on a board that is short of CPU."""

import asyncio
import random
from types import SimpleNamespace

import pytest

from mowse import Line
from mowse_bootstrap import frames
from mowse_bootstrap.console import Console, Surroundings
from mowse_bootstrap.exchanges import Exchanges
from mowse_runtime import BorrowedConsole

pytestmark = pytest.mark.virtual_time
CHECK = "md5sum"
TEXT = random.Random(1).randbytes(20_000).hex().encode()


class Server:
    """It takes requests in turn. `fate()` gives the seconds that one takes, or None to lose it."""

    def __init__(self, fate):
        self.typed, self.kept = 0, bytearray(len(TEXT))
        self._fate, self._requests = fate, asyncio.Queue()
        self._borrowed = BorrowedConsole(self._type, lambda _: None)

    async def keep(self):
        state = SimpleNamespace(line_open=True, plain_console=True)
        console = Console(self._borrowed, Surroundings(line=Line(), state=state), b"$ ")
        console.echoes, console.tick_interval = False, 1.0
        exchanges = Exchanges(console)
        exchanges.check = CHECK
        tasks = [asyncio.ensure_future(work) for work in (self._serve(), self._tick())]
        try:
            async with console.listening():
                await exchanges.keep(TEXT)
        finally:
            for task in tasks:
                task.cancel()

    async def _type(self, keys):
        self.typed += len(keys)
        assert self.typed < 10 * len(TEXT), "repeats have swamped the board"
        self._requests.put_nowait(keys.partition(b"#:")[2].replace(b"\n#+", b"").split(b","))

    async def _serve(self):
        while True:
            number, _, start, piece, _ = await self._requests.get()
            if (seconds := self._fate()) is not None:
                await asyncio.sleep(seconds)
                self.kept[int(start) : int(start) + len(piece)] = piece
                self._borrowed.feed(frames.Reply(int(number), 0, b"").line(CHECK) + b"\r\n")

    async def _tick(self):
        while True:
            self._borrowed.feed(frames.TICK + b"\r\n")
            await asyncio.sleep(1)


@pytest.mark.parametrize("seed", range(5))
async def test_a_busy_board_is_not_taken_for_a_noisy_line(seed):
    chance = random.Random(seed)
    server = Server(lambda: chance.uniform(1, 3) if chance.random() < 0.15 else 0.3)
    await server.keep()
    assert server.kept == TEXT
    assert server.typed < 2 * len(TEXT)


@pytest.mark.parametrize("seed", range(5))
async def test_requests_that_vanish_are_sent_again(seed):
    chance = random.Random(seed)
    server = Server(lambda: None if chance.random() < 0.3 else 0.05)
    await server.keep()
    assert server.kept == TEXT
