"""The other side's files, reached by the operations of version 2."""

from __future__ import annotations

import contextlib
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from mowse import MowseError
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

from . import encoding, filewire
from .answers import Answer, Contents, Requests
from .encoding import MAX_ITEMS
from .filewire import MAX_REQUEST, Record, out_of_turn, put
from .records import Feature, Fields, damaged, numbers

A = TypeVar("A")
T = TypeVar("T")
BLIND_STEP = 2048  # sent at a time until a blind order is accepted, so that little is wasted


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
            put(requests.stream, Record.BASIS, encoding.encode_signature(order.basis))
        body = numbers(token, order.in_place, order.offset) + encoding.encode_path(order.path)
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
        self._requests.ask(Record.CREATE, encoding.encode_create(self._order), self._created)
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
        body = encoding.encode_stamp(mode, mtime) + digest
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
    return b"".join(map(encoding.encode_path, paths))


def _spans(spans: Sequence[Span]) -> bytes:
    return b"".join(map(encoding.encode_span, spans))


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
        self.adds = bool(features & Feature.ADD)

    def _each(
        self,
        kind: Record,
        items: Sequence[A],
        encode: Callable[[Sequence[A]], bytes],
        read: Callable[[Fields], T],
    ) -> Awaitable[Sequence[T | OSError]]:
        def ask(count: int, request: bytes) -> Answer[Sequence[T | OSError]]:
            def parse(body: bytes) -> Sequence[T | OSError]:
                fields = Fields(encoding.unsealed(body) if kind is Record.GET else body)
                return [encoding.read_error(fields) or read(fields) for _ in range(count)]

            return self._requests.ask(kind, request, Answer(parse))

        async def results() -> Sequence[T | OSError]:
            try:
                return [result for answer in answers for result in await answer.value()]
            except OSError:
                raise out_of_turn(Record.FAILED) from None

        answers = [ask(*group) for group in _grouped(items, encode)]
        return _Later(results)

    async def look(self, paths: Sequence[FilePath]) -> Sequence[FileInfo | OSError]:
        return await self._each(Record.LOOK, paths, _paths, encoding.read_look)

    async def list(self, folders: Sequence[FilePath]) -> Sequence[dict[str, FileInfo] | OSError]:
        def parse(body: bytes) -> dict[str, FileInfo]:
            return encoding.read_listing(Fields(body))

        paths = map(encoding.encode_path, folders)
        answers = [self._requests.ask(Record.LIST, path, Answer(parse)) for path in paths]
        return [await answer.result for answer in answers]

    def reading(self, order: ReadOrder) -> Reading:
        return RemoteReading(self._requests, order, next(self._tokens), self._stop)

    def writing(self, order: WriteOrder) -> Writing:
        return RemoteWriting(self._requests, order)

    def apply(self, changes: Sequence[Change]) -> Awaitable[Sequence[OSError | None]]:
        return self._each(Record.APPLY, changes, encoding.encode_changes, lambda fields: None)

    async def digest(self, spans: Sequence[Span], algorithm: str) -> Sequence[bytes | OSError]:
        return await self._each(
            Record.DIGEST, spans, _spans, lambda fields: fields.take(DIGEST_SIZE)
        )

    async def signature(self, path: FilePath) -> Signature | None:
        if not self.features & Feature.SIGN:
            return None
        answer = Answer(lambda body: encoding.read_signature(Fields(body)))
        found = await self._requests.ask(Record.SIGN, encoding.encode_path(path), answer).result
        return None if isinstance(found, OSError) else found

    async def read_small(
        self, paths: Sequence[FilePath]
    ) -> Sequence[tuple[FileInfo, bytes] | OSError]:
        return await self._each(Record.GET, paths, _paths, encoding.read_contents)
