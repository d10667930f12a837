"""This machine as one end of a copy."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import hashlib
from collections.abc import Callable, Sequence
from typing import TypeVar

from mowse import StreamDamaged, printable

from .delta import Matcher, Signer
from .disk import Disk, NewFile, OpenFile
from .errors import CHANGED, file_error
from .model import (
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
from .worker import STEP_BYTES, Steps, Worker, settle

A = TypeVar("A")
T = TypeVar("T")
# A file is synced as it arrives, after whichever of these comes first. The last sync is then
# short, and a power cut loses little.
SYNC_BYTES, SYNC_SECONDS = 16 << 20, 0.5


def _hashing(file: OpenFile, update: Callable[[bytes], object], size: int | None) -> Steps[None]:
    """Hash exactly `size` bytes, or all."""
    at = 0
    while at != size:
        data = file.read(STEP_BYTES if size is None else min(STEP_BYTES, size - at), at)
        if not data and size is None:
            return
        if not data:
            raise file_error(CHANGED)
        update(data)
        at += len(data)
        yield


def _read_as_opened(file: OpenFile, count: int, at: int) -> bytes:
    if file.info.size:
        return file.read(min(count, file.info.size - at), at)
    data = file.read(count, at)
    return b"" if file.grown() else data


def _checking(file: OpenFile, size: int, digest: bytes) -> Steps[None]:
    """What was read of a file that has changed is good only if the file still begins with it."""
    if file.changed():
        again = hashlib.sha256()
        yield from _hashing(file, again.update, size)
        if file.removed() or size < file.info.size or again.digest() != digest:
            raise file_error(CHANGED)


def _each(work: Callable[[A], Steps[T]], items: Sequence[A]) -> Steps[list[T | OSError]]:
    results: list[T | OSError] = []
    for item in items:
        try:
            results.append((yield from work(item)))
        except OSError as error:
            results.append(error.with_traceback(None))
    return results


def _attempt(work: Callable[[A], T], item: A) -> T | OSError:
    try:
        return work(item)
    except OSError as error:
        return error.with_traceback(None)


class LocalReading(Reading):
    def __init__(self, disk: Disk, worker: Worker, order: ReadOrder) -> None:
        self._disk, self._worker, self._order = disk, worker, order
        self._file: OpenFile | None = None
        self._matcher: Matcher | None = None
        self._hash, self._at, self._ended = hashlib.sha256(), order.offset, False

    async def open(self) -> FileInfo:
        return await self._worker.stepwise(self._opening())

    def _opening(self) -> Steps[FileInfo]:
        order = self._order
        self._file = self._disk.open(order.path, devices=order.in_place)
        if order.offset > self._file.info.size:
            raise file_error(CHANGED)
        self._matcher = Matcher(order.basis, order.in_place) if order.basis else None
        yield from _hashing(self._file, self._hash.update, order.offset)
        return self._file.info

    async def read(self, size: int) -> list[Piece] | None:
        return None if self._ended else await self._worker.stepwise(self._reading(size))

    def _reading(self, size: int) -> Steps[list[Piece]]:
        assert self._file
        size = min(size, STEP_BYTES) if self._matcher else size
        data = _read_as_opened(self._file, size, self._at)
        self._hash.update(data)
        self._at += len(data)
        if len(data) < size or self._at == self._file.info.size:
            yield from _checking(self._file, self._at, self._hash.digest())
            self.digest, self._ended = self._hash.digest(), True
        return self._matcher.feed(data, self._ended) if self._matcher else [data]

    async def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()


class LocalWriting(Writing):
    def __init__(self, disk: Disk, worker: Worker, order: WriteOrder) -> None:
        self._disk, self._worker, self._order = disk, worker, order
        self._file: NewFile | None = None
        self._old: OpenFile | None = None
        self._hash, self._unsynced = hashlib.sha256(), 0
        self._syncing: asyncio.Future[None] | None = None
        self._clock = asyncio.get_running_loop().time
        self._synced_at = self._clock()

    async def open(self) -> None:
        await self._worker.stepwise(self._opening())
        self.opened = True

    def _opening(self) -> Steps[None]:
        order = self._order
        try:
            self._file = self._disk.create(order)
        except OSError as error:
            if not order.otherwise or error.errno not in (errno.ENOENT, errno.ENOTDIR):
                raise
            self._file = self._disk.create(order._replace(path=order.otherwise))
            self.went_otherwise = True
        if order.offset:
            with contextlib.closing(self._file.part()) as part:
                yield from _hashing(part, self._hash.update, order.offset)

    async def expect(self, size: int) -> None:
        assert self._file
        await self._worker(self._file.expect, size)

    async def write(self, pieces: list[Piece]) -> None:
        assert self._file
        await self._worker.stepwise(self._writing(pieces))
        if self._syncing and not self._syncing.done():
            return
        if self._syncing:
            self._syncing.result()  # the system reports a failed sync only once
        if self._unsynced >= SYNC_BYTES or self._clock() - self._synced_at >= SYNC_SECONDS:
            self._unsynced, self._synced_at = 0, self._clock()
            self._syncing = asyncio.ensure_future(self._worker(self._file.sync))

    def _writing(self, pieces: list[Piece]) -> Steps[None]:
        for piece in pieces:
            if isinstance(piece, Reuse):
                yield from self._reusing(piece)
            else:
                self._put(piece)

    def _reusing(self, piece: Reuse) -> Steps[None]:
        assert self._file
        self._old = self._old or self._file.old_version()
        for at in range(0, piece.size, STEP_BYTES):
            count = min(STEP_BYTES, piece.size - at)
            inside = piece.offset + piece.size <= self._old.info.size
            if not inside or len(data := self._old.read(count, piece.offset + at)) < count:
                raise file_error("its old version changed meanwhile")
            self._put(add_bytes(data, piece.plus[at : at + count]) if piece.plus else data)
            yield

    def _put(self, data: bytes) -> None:
        assert self._file
        self._file.write(data)
        self._hash.update(data)
        self._unsynced += len(data)

    async def finish(self, mode: int | None, mtime: int | None, digest: bytes) -> None:
        assert self._file
        if digest and digest != self._hash.digest():
            await self.abandon(keep=False)
            name = printable(str(self._order.path), 200)
            raise StreamDamaged(f"the transfer was damaged on the way (SHA-256 differs at {name})")
        if self._syncing:
            await asyncio.shield(self._syncing)
        await self._worker(self._finish, self._file, mode, mtime)
        await self.abandon(keep=False)

    def _finish(self, file: NewFile, mode: int | None, mtime: int | None) -> None:
        old, self._old = self._old, None
        if old:
            old.close()  # Windows replaces no file that is open
        file.finish(mode, mtime)

    async def abandon(self, keep: bool) -> None:
        await settle(self._syncing)
        if self._file:
            await self._worker(self._close, keep)

    def _close(self, keep: bool) -> None:
        file, old, self._file, self._old = self._file, self._old, None, None
        if old:
            old.close()
        if file:
            file.close(keep)


def add_bytes(one: bytes, other: bytes) -> bytes:
    """Add byte to byte, modulo 256. The top bits are kept out of the sum, so nothing carries."""
    first, second = int.from_bytes(one, "little"), int.from_bytes(other, "little")
    low = int.from_bytes(b"\x7f" * len(one), "little")
    return ((first & low) + (second & low) ^ (first ^ second) & ~low).to_bytes(len(one), "little")


class LocalFiles(Files):
    hashes = ("sha256", "sha1", "md5")
    deltas = True

    def __init__(self, disk: Disk, worker: Worker, side: str) -> None:
        self._disk, self._worker, self.side = disk, worker, side

    async def look(self, paths: Sequence[FilePath]) -> Sequence[FileInfo | OSError]:
        return await self._worker(lambda: [_attempt(self._disk.look, path) for path in paths])

    async def list(self, folders: Sequence[FilePath]) -> Sequence[dict[str, FileInfo] | OSError]:
        return await self._worker(lambda: [_attempt(self._disk.list, path) for path in folders])

    def reading(self, order: ReadOrder) -> Reading:
        return LocalReading(self._disk, self._worker, order)

    def writing(self, order: WriteOrder) -> Writing:
        return LocalWriting(self._disk, self._worker, order)

    async def apply(self, changes: Sequence[Change]) -> Sequence[OSError | None]:
        return await self._worker(self._disk.apply, changes)

    async def digest(self, spans: Sequence[Span], algorithm: str) -> Sequence[bytes | OSError]:
        def hashing(span: Span) -> Steps[bytes]:
            digest = hashlib.new(algorithm, usedforsecurity=False)
            with contextlib.closing(self._disk.open(span.path, part=span.part)) as file:
                yield from _hashing(file, digest.update, span.size)
            return digest.digest()[:DIGEST_SIZE]

        return await self._worker.stepwise(_each(hashing, spans))

    async def signature(self, path: FilePath) -> Signature | None:
        def signing() -> Steps[Signature]:
            with contextlib.closing(self._disk.open(path)) as file:
                signer = Signer(file.info.size)
                for at in range(0, file.info.size, STEP_BYTES):
                    signer.feed(file.read(STEP_BYTES, at), at + STEP_BYTES >= file.info.size)
                    if signer.full:
                        break
                    yield
            return signer.signature

        try:
            return await self._worker.stepwise(signing())
        except OSError:
            return None

    async def read_small(
        self, paths: Sequence[FilePath]
    ) -> Sequence[tuple[FileInfo, bytes] | OSError]:
        def reading(path: FilePath) -> Steps[tuple[FileInfo, bytes]]:
            with contextlib.closing(self._disk.open(path)) as file:
                if len(data := _read_as_opened(file, SMALL_FILE + 1, 0)) > SMALL_FILE:
                    raise file_error("it is not small", errno.EFBIG)
                yield from _checking(file, len(data), hashlib.sha256(data).digest())
                return file.info._replace(size=len(data)), data

        return await self._worker.stepwise(_each(reading, paths))
