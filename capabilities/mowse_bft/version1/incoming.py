"""A large file on its way in: new bytes from the line, the rest from the old version."""

from __future__ import annotations

import asyncio
import hashlib
import os

from mowse_runtime.files import (
    Landing,
    Signer,
    Worker,
    check_room,
    read_at,
    settle,
    sync_file,
)

from ..records import (
    damaged,
)
from .channel import hash_start, read_exactly
from .delta import MARK_SIZE, encode_signature, span_of
from .destination import Destination, Item

STEP = 256 << 10
SYNC_BYTES, SYNC_SECONDS = 16 << 20, 0.5  # whichever comes first


class Incoming:
    """Its methods raise OSError when the disk fails."""

    def __init__(self, disk: Worker, destination: Destination, item: Item) -> None:
        self._disk, self._destination, self._item = disk, destination, item
        self.file: Landing | None = None
        self.digest = hashlib.sha256()
        self.size = 0
        self._basis = -1
        self._signer = Signer(item.old.st_size if item.old else 0, MARK_SIZE)
        self._syncing: asyncio.Future[None] | None = None
        self._clock = asyncio.get_running_loop().time
        self._synced = (0, self._clock())

    async def open(self, offset: int) -> None:
        """Start at `offset` of what an earlier attempt left."""
        fd = await self._disk(self._open, offset)
        self.digest, self.size = await hash_start(self._disk, fd, offset), offset

    def _open(self, offset: int) -> int:
        parts = self._item.parts
        self.file = Landing(self._destination.folder(parts[:-1], create=True), parts[-1])
        if self.file.open() < offset:
            raise damaged("the part to resume from has gone")
        self.file.cut(offset)
        check_room(self.file.fd, self._item.entry.size - offset)
        return self.file.fd

    async def sign(self) -> bytes:
        """Describe the old version, or as much of it as can be read."""

        def step(at: int) -> bool:
            try:
                if self._basis < 0:
                    self._basis = self._destination.open_beside(self._item)
                data = read_at(self._basis, STEP, at)
            except OSError:
                return False
            self._signer.feed(data, len(data) < STEP)
            return len(data) == STEP and not self._signer.full

        at = 0
        while await self._disk(step, at):
            at += STEP
        return encode_signature(self._signer.signature)

    async def write(self, data: bytes) -> None:
        self._expect(len(data))
        await self._disk(self._write, data)
        self._sync_behind()

    async def copy(self, record: bytes) -> None:
        span = span_of(self._signer.signature, record)
        self._expect(len(span))

        def step(at: int) -> None:
            self._write(read_exactly(self._basis, min(STEP, span.stop - at), at))

        for at in span[::STEP]:
            await self._disk(step, at)
        self._sync_behind()

    def _expect(self, count: int) -> None:
        if self.size + count > self._item.entry.size:
            raise damaged("a file is longer than was offered")

    def _write(self, data: bytes) -> None:
        assert self.file
        self.file.write(data)
        self.digest.update(data)
        self.size += len(data)

    def _sync_behind(self) -> None:
        """Sync as we go: the last one is then short, and a power cut loses little."""
        assert self.file
        if self._syncing and not self._syncing.done():
            return
        if self._syncing:
            self._syncing.result()
        size, then = self._synced
        due = self.size - size >= SYNC_BYTES or self._clock() - then >= SYNC_SECONDS
        if due and self.size < self._item.entry.size:
            self._synced = self.size, self._clock()
            self._syncing = asyncio.ensure_future(self._disk(sync_file, self.file.fd))

    async def synced(self) -> None:
        """A failed sync is reported only once, so it must not be missed."""
        if self._syncing:
            await asyncio.shield(self._syncing)
        self._close_basis()  # Windows replaces no file that is open

    async def close(self, keep: bool) -> None:
        await settle(self._syncing)
        await self._disk(self._close, keep)

    def _close(self, keep: bool) -> None:
        self._close_basis()
        if self.file:
            self.file.close(keep)
            os.close(self.file.folder)
        self.file = None

    def _close_basis(self) -> None:
        basis, self._basis = self._basis, -1
        if basis >= 0:
            os.close(basis)
