"""Serving the file operations of version 2, in order. The other side applies the rules."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from mowse import Refused, Stream
from mowse_runtime.files import (
    Action,
    Change,
    FileInfo,
    FilePath,
    Files,
    Piece,
    ReadOrder,
    Reuse,
    Signature,
    Span,
    Tally,
    Writing,
    file_error,
    pour,
)

from . import encoding, filewire
from .consent import Consent, not_asked
from .encoding import HASH_SIZE
from .filewire import Record, out_of_turn, put
from .records import MAX_RECORD, Fields, damaged, numbers, read_some, texts
from .underway import Outflow, UnderWay

A = TypeVar("A")
T = TypeVar("T")
SIGNATURES_KEPT = 16  # more than a commander asks for ahead of the file that it is sending


class Server:
    def __init__(
        self,
        stream: Stream,
        files: Files,
        consent: Consent,
        tally: Tally,
        under_way: UnderWay,
    ) -> None:
        self._stream, self._files, self._consent = stream, files, consent
        self._tally, self._under_way = tally, under_way
        self._basis: Signature | None = None
        self._signed: deque[tuple[FilePath, Sequence[int]]] = deque(maxlen=SIGNATURES_KEPT)
        self._writing: Writing | None = None
        self._failure: OSError | None = None  # of the file that is being written
        self._cuts: set[int] = set()  # where its old version's chunks begin and end
        self.handlers: dict[Record, Callable[[bytes], Awaitable[None]]] = {
            Record.LOOK: self._look,
            Record.LIST: self._list,
            Record.DIGEST: self._digest,
            Record.SIGN: self._sign,
            Record.GET: self._get,
            Record.BASIS: self._take_basis,
            Record.READ: self._read,
            Record.APPLY: self._apply,
            Record.CREATE: self._create,
            Record.COPY: lambda body: self._write(filewire.decode_reuse(Record.COPY, body)),
            Record.ADD: lambda body: self._write(filewire.decode_reuse(Record.ADD, body)),
            Record.CLOSE: self._close,
            Record.ABANDON: self._give_up,
        }

    async def run(self, resumable: Callable[[BaseException], bool]) -> None:
        keep = True
        try:
            while head := await filewire.next_head(self._stream):
                await self._record(*head)
        except BaseException as error:
            keep = resumable(error)
            raise
        finally:
            await self._abandon(keep)

    async def _record(self, kind: Record, size: int) -> None:
        if kind is Record.DATA:
            while size:
                size -= len(data := await read_some(self._stream, size))
                await self._write(data)
            return
        if kind not in self.handlers:
            raise out_of_turn(kind)
        try:
            await self.handlers[kind](await self._stream.read_exactly(size))
        except OSError as error:
            put(self._stream, Record.FAILED, encoding.encode_error(error))
        await self._stream.drain()

    def _answer(self, body: bytes) -> None:
        starts = range(0, len(body) or 1, MAX_RECORD)
        for at in starts:
            kind = Record.DONE if at == starts[-1] else Record.MORE
            put(self._stream, kind, body[at : at + MAX_RECORD])

    async def _each(
        self,
        items: list[A],
        check: Callable[[A], Awaitable[None]],
        work: Callable[[list[A]], Awaitable[Sequence[T | OSError]]],
        encode: Callable[[T], bytes],
    ) -> bytes:
        """The results of a request that holds a list."""
        allowed = []
        refusals: list[OSError | None] = []
        for item in items:
            try:
                await check(item)
                allowed.append(item)
                refusals.append(None)
            except OSError as error:
                refusals.append(error)
        done = iter(await work(allowed))
        return b"".join(
            encoding.encode_error(it) if isinstance(it, OSError) else numbers(0) + encode(it)
            for it in (refusal or next(done) for refusal in refusals)
        )

    # Looking

    async def _look(self, body: bytes) -> None:
        async def check(path: FilePath) -> None:
            self._consent.check(path._replace(follow=False), self._consent.writes)

        async def look(paths: list[FilePath]) -> Sequence[FileInfo | OSError]:
            await self._under_way.wait_for_others(self, paths)
            return await self._files.look(paths)

        self._answer(
            await self._each(
                encoding.decode_items(body, encoding.read_path), check, look, encoding.encode_look
            )
        )

    async def _list(self, body: bytes) -> None:
        path, only_matches = encoding.read_path(Fields(body)), False
        try:
            if not self._consent.may_list:
                raise not_asked()
            await self._consent.inspect(path)
        except OSError:
            if not (only_matches := self._consent.has_stars_in(path)):
                raise
        (listing,) = await self._files.list([path])
        if isinstance(listing, OSError):
            raise listing
        self._answer(
            b"".join(
                texts([name]) + encoding.encode_info(info)
                for name, info in listing.items()
                if not only_matches or self._consent.matches(path.named, name)
            )
        )

    async def _digest(self, body: bytes) -> None:
        async def check(span: Span) -> None:
            consent = self._consent
            if consent.writes and span.size is not None and not consent.may_read_all:
                raise not_asked()  # the hashes of ever longer beginnings would give it away
            if span.part:
                consent.check(span.path, writing=True)
            else:
                await consent.inspect(span.path)

        def work(spans: list[Span]) -> Awaitable[Sequence[bytes | OSError]]:
            return self._files.digest(spans, "sha256")

        self._answer(
            await self._each(encoding.decode_items(body, encoding.read_span), check, work, bytes)
        )

    async def _sign(self, body: bytes) -> None:
        await self._consent.inspect(path := encoding.read_path(Fields(body)))
        if not (signature := await self._files.signature(path)):
            raise file_error("it cannot be read")
        if not self._consent.may_read_all:
            self._signed.append((path, signature.ends))
        self._answer(encoding.encode_signature(signature))

    # Reading

    async def _get(self, body: bytes) -> None:
        async def check(path: FilePath) -> None:
            self._consent.check(path, writing=False)
            self._tally.path = str(path)

        work, encode = self._files.read_small, encoding.encode_contents
        results = await self._each(
            encoding.decode_items(body, encoding.read_path), check, work, encode
        )
        self._tally.done += len(results)
        self._answer(encoding.sealed(results))

    async def _take_basis(self, body: bytes) -> None:
        self._basis = encoding.read_signature(Fields(body))

    async def _read(self, body: bytes) -> None:
        fields, tally = Fields(body), self._tally
        token, in_place, offset = fields.number(), bool(fields.number(1)), fields.number()
        order = ReadOrder(encoding.read_path(fields), offset, self._basis, in_place)
        self._basis = None
        self._consent.check(order.path, writing=False, in_place=in_place)

        def progress(count: int) -> None:
            tally.done = offset + count

        reading, outflow = self._files.reading(order), Outflow(self._stream)
        self._under_way.outflows[token] = outflow
        try:
            info = await reading.open()
            tally.path, tally.done, tally.total = str(order.path), offset, info.size
            put(self._stream, Record.MORE, encoding.encode_info(info))
            await pour(reading, outflow, progress)
            await outflow.finish(None, None, reading.digest)
        finally:
            self._under_way.outflows.pop(token, None)
            await reading.close()

    # Writing

    async def _apply(self, body: bytes) -> None:
        async def check(change: Change) -> None:
            await self._consent.change(change)
            if change.action is Action.MAKE_FILE:
                self._tally.path = str(change.path)
                self._tally.done += len(change.data)

        changes, apply = encoding.decode_changes(body), self._files.apply
        self._answer(await self._each(changes, check, apply, lambda _: b""))

    async def _create(self, body: bytes) -> None:
        if self._writing or self._failure:
            raise out_of_turn(Record.CREATE)
        order, tally = encoding.decode_create(body), self._tally
        try:
            for path in filter(None, (order.path, order.otherwise)):
                self._consent.check(path, writing=True, in_place=order.in_place)
            if order.replace or order.in_place:
                await self._consent.overwrite(order.path)
            self._writing = self._files.writing(order)
            await self._writing.open()
        except OSError as error:
            await self._abandon()
            self._failure = error
            raise
        self._cuts = {at for path, ends in self._signed if path == order.path for at in ends}
        tally.path, tally.done, tally.total = str(order.path), order.offset, order.size
        taken = order.otherwise if self._writing.went_otherwise else order.path
        self._under_way.writers[self] = str(taken), asyncio.Event()
        self._answer(numbers(self._writing.went_otherwise))

    async def _write(self, piece: Piece) -> None:
        if self._failure:
            return
        if not self._writing:
            raise damaged("contents came for no file")
        if isinstance(piece, Reuse) and not self._consent.may_read_all:
            ends = {piece.offset, piece.offset + piece.size}
            if piece.plus or not ends <= self._cuts:  # their hashes would give single bytes away
                raise Refused("only whole chunks may be reused without the right to read")
        try:
            await self._writing.write([piece])
            self._tally.done += piece.size if isinstance(piece, Reuse) else len(piece)
        except OSError as error:
            await self._abandon()
            self._failure = error
            put(self._stream, Record.BROKEN, encoding.encode_error(error))

    async def _close(self, body: bytes) -> None:
        fields = Fields(body)
        (mode, mtime), digest = encoding.read_stamp(fields), fields.take(HASH_SIZE)
        if not (self._writing or self._failure):
            raise out_of_turn(Record.CLOSE)
        try:
            if self._failure:
                raise self._failure
            assert self._writing
            await self._writing.finish(mode, mtime, digest)
        except OSError:
            await self._abandon()
            raise
        self._writing = None
        self._under_way.end_writing(self)
        self._answer(b"")

    async def _give_up(self, body: bytes) -> None:
        await self._abandon()
        self._answer(b"")

    async def _abandon(self, keep: bool = False) -> None:
        writing, self._writing, self._failure = self._writing, None, None
        if writing:
            await writing.abandon(keep)
        self._under_way.end_writing(self)
