"""The other side's files, reached by the operations of version 2."""

from __future__ import annotations

import asyncio
import contextlib
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from mowse import MowseError, Stream
from mowse_runtime.files import (
    DIGEST_SIZE,
    SMALL_FILE,
    Change,
    FileInfo,
    FilePath,
    Files,
    Piece,
    Reading,
    ReadOrder,
    Reuse,
    Signature,
    Span,
    WriteOrder,
    Writing,
)

from . import filewire
from .filewire import HASH_SIZE, MAX_ITEMS, MAX_REQUEST, Record, out_of_turn, put
from .records import Feature, Fields, damaged, ended_early, numbers, read_some

A = TypeVar("A")
T = TypeVar("T")
MAX_ANSWER = 128 << 20  # the listing of a folder with some millions of entries
BLIND_STEP = 2048  # sent at a time until a blind order is accepted, so that little is wasted


class Answer(Generic[T]):
    """What is owed for one request. Its `result` is an OSError if the request failed."""

    def __init__(self, parse: Callable[[bytes], T]) -> None:
        self._parse, self._body = parse, bytearray()
        self.result: asyncio.Future[T | OSError] = asyncio.get_running_loop().create_future()
        self.result.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def take(self, kind: Record, body: bytes) -> None:
        if kind is Record.FAILED:
            self._end(filewire.read_error(Fields(body)) or damaged("a failure has no reason"))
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
        self.info = Answer(lambda body: filewire.read_info(Fields(body)))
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
            error = filewire.read_error(Fields(await self.stream.read_exactly(size)))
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


class RemoteReading(Reading):
    """It is asked for as soon as it is made."""

    def __init__(
        self, requests: Requests, order: ReadOrder, token: int, stop: Callable[[int], None]
    ) -> None:
        self._token, self._stop, self._order = token, stop, order
        self._contents = Contents()
        self._room: int | None = None
        requests.check()
        if order.basis:
            put(requests.stream, Record.BASIS, filewire.encode_signature(order.basis))
        body = numbers(token, order.in_place, order.offset) + filewire.encode_path(order.path)
        requests.ask(Record.READ, body, self._contents)

    async def open(self) -> FileInfo:
        info = await self._contents.info.value()
        self._room = info.size - self._order.offset if info.size else None
        return info

    async def read(self, size: int) -> list[Piece] | None:
        contents = self._contents
        await contents.until(lambda: contents.pieces or contents.result.done())
        if not contents.pieces:
            self.digest = await contents.value()
            return None
        piece = contents.pieces.popleft()
        contents.stir()
        if isinstance(piece, Reuse) and not self._order.basis:
            raise out_of_turn(Record.COPY)
        if self._room is not None:
            self._room -= piece.size if isinstance(piece, Reuse) else len(piece)
            if self._room < 0:
                raise damaged("a file is longer than was said")
        return [piece]

    async def close(self) -> None:
        contents = self._contents
        contents.wanted = False
        contents.stir()
        if not contents.result.done():
            contents.info.result.add_done_callback(lambda _: self._stop_if_running())

    def _stop_if_running(self) -> None:
        if not self._contents.result.done():
            with contextlib.suppress(MowseError):
                self._stop(self._token)


class RemoteWriting(Writing):
    def __init__(self, requests: Requests, order: WriteOrder) -> None:
        self._requests, self._stream, self._order = requests, requests.stream, order
        self._created = Answer(self._accepted)
        self._broken: OSError | None = None
        self._blind_room = SMALL_FILE if order.blind else 0
        self._current = False

    @property
    def unsent(self) -> int:
        return self._stream.unsent

    def _accepted(self, body: bytes) -> None:
        self.opened, self.went_otherwise = True, bool(Fields(body).number(1))
        self._requests.on_broken = self._break

    def _break(self, error: OSError) -> None:
        self._broken = error

    async def open(self) -> None:
        self._requests.ask(Record.CREATE, filewire.encode_create(self._order), self._created)
        self._current = True

    async def write(self, pieces: list[Piece]) -> None:
        if self._order.blind and not self.opened:
            pieces = [
                await self._write_blind(b"".join(it for it in pieces if isinstance(it, bytes)))
            ]
        if self._created.result.done():
            await self._created.value()
        self._requests.check()
        if self._broken:
            raise self._broken
        await filewire.send_pieces(self._stream, pieces)

    async def _write_blind(self, data: bytes) -> bytes:
        """Send what may go before the order is answered, and return the rest."""
        while data and not self._created.result.done():
            await self._stream.drain(BLIND_STEP)
            if self._blind_room <= 0:
                await self._created.value()
            elif not self._created.result.done():
                put(self._stream, Record.DATA, data[:BLIND_STEP])
                data, self._blind_room = data[BLIND_STEP:], self._blind_room - BLIND_STEP
        return data

    def finish(self, mode: int | None, mtime: int | None, digest: bytes) -> Awaitable[None]:
        self._current = False
        body = filewire.encode_stamp(mode, mtime) + digest
        return _Later(self._requests.ask(Record.CLOSE, body, Answer(lambda body: None)).value)

    async def abandon(self, keep: bool) -> None:
        """When the whole copy ends, it is the stream's end that tells whether to keep the part."""
        if self._current and not keep:
            self._current = False
            with contextlib.suppress(MowseError):
                self._requests.ask(Record.ABANDON, b"", Answer(lambda body: None))


class _Later(Generic[T]):
    """Awaitable, and unlike a coroutine not obliged to be awaited."""

    def __init__(self, work: Callable[[], Awaitable[T]]) -> None:
        self._work = work

    def __await__(self) -> Any:
        return self._work().__await__()


def _grouped(
    items: Sequence[A], encode: Callable[[Sequence[A]], bytes]
) -> Iterator[tuple[int, bytes]]:
    """Request bodies that are within the limits, each with its number of items."""
    for start in range(0, len(items), MAX_ITEMS):
        some = items[start : start + MAX_ITEMS]
        if len(body := encode(some)) <= MAX_REQUEST or len(some) == 1:
            yield len(some), body
        else:
            yield from _grouped(some[: len(some) // 2], encode)
            yield from _grouped(some[len(some) // 2 :], encode)


def _paths(paths: Sequence[FilePath]) -> bytes:
    return b"".join(map(filewire.encode_path, paths))


def _spans(spans: Sequence[Span]) -> bytes:
    return b"".join(map(filewire.encode_span, spans))


class RemoteFiles(Files):
    """`stop` tells the other side to stop the READ with a token from `tokens`."""

    pipelined = True
    hashes = ("sha256",)

    def __init__(
        self,
        requests: Requests,
        side: str,
        features: int,
        tokens: Iterator[int],
        stop: Callable[[int], None],
    ) -> None:
        self._requests, self._tokens, self._stop = requests, tokens, stop
        self.side, self.features = side, features
        self.deltas = bool(features & Feature.BASIS)

    def _each(
        self,
        kind: Record,
        items: Sequence[A],
        encode: Callable[[Sequence[A]], bytes],
        read: Callable[[Fields], T],
    ) -> Awaitable[Sequence[T | OSError]]:
        def ask(count: int, request: bytes) -> Answer[Sequence[T | OSError]]:
            def parse(body: bytes) -> Sequence[T | OSError]:
                fields = Fields(filewire.unsealed(body) if kind is Record.GET else body)
                return [filewire.read_error(fields) or read(fields) for _ in range(count)]

            return self._requests.ask(kind, request, Answer(parse))

        async def results() -> Sequence[T | OSError]:
            try:
                return [result for answer in answers for result in await answer.value()]
            except OSError:
                raise out_of_turn(Record.FAILED) from None

        answers = [ask(*group) for group in _grouped(items, encode)]
        return _Later(results)

    async def look(self, paths: Sequence[FilePath]) -> Sequence[FileInfo | OSError]:
        return await self._each(Record.LOOK, paths, _paths, filewire.read_look)

    async def list(self, folders: Sequence[FilePath]) -> Sequence[dict[str, FileInfo] | OSError]:
        def parse(body: bytes) -> dict[str, FileInfo]:
            return filewire.read_listing(Fields(body))

        paths = map(filewire.encode_path, folders)
        answers = [self._requests.ask(Record.LIST, path, Answer(parse)) for path in paths]
        return [await answer.result for answer in answers]

    def reading(self, order: ReadOrder) -> Reading:
        return RemoteReading(self._requests, order, next(self._tokens), self._stop)

    def writing(self, order: WriteOrder) -> Writing:
        return RemoteWriting(self._requests, order)

    def apply(self, changes: Sequence[Change]) -> Awaitable[Sequence[OSError | None]]:
        return self._each(Record.APPLY, changes, filewire.encode_changes, lambda fields: None)

    async def digest(self, spans: Sequence[Span], algorithm: str) -> Sequence[bytes | OSError]:
        return await self._each(
            Record.DIGEST, spans, _spans, lambda fields: fields.take(DIGEST_SIZE)
        )

    async def signature(self, path: FilePath) -> Signature | None:
        if not self.features & Feature.SIGN:
            return None
        answer = Answer(lambda body: filewire.read_signature(Fields(body)))
        found = await self._requests.ask(Record.SIGN, filewire.encode_path(path), answer).result
        return None if isinstance(found, OSError) else found

    async def read_small(
        self, paths: Sequence[FilePath]
    ) -> Sequence[tuple[FileInfo, bytes] | OSError]:
        return await self._each(Record.GET, paths, _paths, filewire.read_contents)
