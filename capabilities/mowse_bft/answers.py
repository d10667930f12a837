"""Matching the other side's answers to our requests, which it takes in order."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from mowse import MowseError, Stream
from mowse_runtime.files import (
    Piece,
)

from . import encoding, filewire
from .encoding import HASH_SIZE
from .filewire import Record, out_of_turn, put
from .records import Fields, damaged, ended_early, read_some

T = TypeVar("T")

MAX_ANSWER = 128 << 20  # the listing of a folder with some millions of entries


class Answer(Generic[T]):
    """What is owed for one request. Its `result` is an OSError if the request failed."""

    def __init__(self, parse: Callable[[bytes], T]) -> None:
        self._parse, self._body = parse, bytearray()
        self.result: asyncio.Future[T | OSError] = asyncio.get_running_loop().create_future()
        self.result.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def take(self, kind: Record, body: bytes) -> None:
        if kind is Record.FAILED:
            self._end(encoding.read_error(Fields(body)) or damaged("a failure has no reason"))
        elif kind not in (Record.MORE, Record.DONE) or len(self._body) > MAX_ANSWER:
            raise out_of_turn(kind)
        else:
            self._body += body
            if kind is Record.DONE:
                self._end(self._parse(bytes(self._body)))

    def _end(self, result: T | OSError | MowseError) -> None:
        if isinstance(result, MowseError):
            raise result
        if not self.result.done():
            self.result.set_result(result)

    def fail(self, error: MowseError) -> None:
        if not self.result.done():
            self.result.set_exception(error)

    async def value(self) -> T:
        if isinstance(result := await asyncio.shield(self.result), OSError):
            raise result
        return result


class Contents(Answer[bytes]):
    """The answer to READ: what the file is, its pieces, and its hash."""

    def __init__(self) -> None:
        super().__init__(lambda body: Fields(body).take(HASH_SIZE))
        self.info = Answer(lambda body: encoding.read_info(Fields(body)))
        self.pieces: deque[Piece] = deque()
        self.wanted = True
        self._changed = asyncio.Event()
        self.result.add_done_callback(lambda _: self.stir())

    def stir(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await self._changed.wait()

    async def take(self, kind: Record, body: bytes) -> None:
        begun = self.info.result.done()
        if kind in (Record.MORE, Record.FAILED) and not begun:
            await self.info.take(Record.DONE if kind is Record.MORE else kind, body)
        elif not begun or kind is Record.MORE:
            raise out_of_turn(kind)
        if kind in (Record.DATA, Record.COPY):
            self.pieces.append(body if kind is Record.DATA else filewire.decode_reuse(kind, body))
            self.stir()
            await self.until(lambda: not (self.wanted and self.pieces))
            self.pieces.clear()
        elif kind is not Record.MORE:
            await super().take(kind, body)

    def fail(self, error: MowseError) -> None:
        self.info.fail(error)
        super().fail(error)


class Requests:
    """Sends requests, and hands each answer to the one that it is owed to."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._owed: deque[Answer[Any]] = deque()
        self._error: MowseError | None = None
        self.on_broken: Callable[[OSError], None] = lambda error: None

    def ask(self, kind: Record, body: bytes, answer: Answer[T]) -> Answer[T]:
        self.check()
        put(self.stream, kind, body)
        self._owed.append(answer)
        return answer

    def check(self) -> None:
        if self._error:
            raise self._error

    async def answered(self) -> None:
        """Wait for the answers that nobody needs, so that nothing is still going on there."""
        if self._owed:
            await asyncio.wait([self._owed[-1].result])

    async def listen(self) -> None:
        try:
            while head := await filewire.next_head(self.stream):
                await self._record(*head)
            raise ended_early()
        except MowseError as error:
            self._error = error
            for answer in self._owed:
                answer.fail(error)

    async def _record(self, kind: Record, size: int) -> None:
        if kind is Record.BROKEN:
            error = encoding.read_error(Fields(await self.stream.read_exactly(size)))
            self.on_broken(error or OSError())
        elif not self._owed:
            raise out_of_turn(kind)
        elif kind is Record.DATA:
            while size:
                size -= len(data := await read_some(self.stream, size))
                await self._owed[0].take(kind, data)
        else:
            await self._owed[0].take(kind, await self.stream.read_exactly(size))
            if kind in (Record.DONE, Record.FAILED):
                self._owed.popleft()
