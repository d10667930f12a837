"""The caller's own input or output as one end of a copy. Its bytes are the call's items."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

from mowse import Call, MowseError

from .errors import file_error
from .model import (
    Change,
    FileInfo,
    FilePath,
    Files,
    FileType,
    Piece,
    Reading,
    ReadOrder,
    WriteOrder,
    Writing,
)

ITEM_SIZE = 64 << 10


class _Input(Reading):
    def __init__(self, call: Call) -> None:
        self._call, self._hash = call, hashlib.sha256()

    async def open(self) -> FileInfo:
        return FileInfo(FileType.FILE)

    async def read(self, size: int) -> list[Piece] | None:
        data = await self._call.receive()
        if not isinstance(data, bytes):
            raise file_error(str(data.get("error", "its items must be bytes")))
        self._hash.update(data)
        if not data:
            self.digest = self._hash.digest()
        return [data] if data else None


class _Output(Writing):
    def __init__(self, call: Call) -> None:
        self._call, self._hash = call, hashlib.sha256()

    async def open(self) -> None:
        self.opened = True

    async def write(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            if not isinstance(piece, bytes):
                raise file_error("it has no old version")
            self._hash.update(piece)
            for at in range(0, len(piece), ITEM_SIZE):
                await self._call.send(piece[at : at + ITEM_SIZE])

    async def finish(self, mode: int | None, mtime: int | None, digest: bytes) -> None:
        if digest and digest != self._hash.digest():
            raise MowseError("what was written out is damaged (SHA-256 differs): copy it again")

    async def abandon(self, keep: bool) -> None:
        """What has gone out cannot be taken back."""


class CallerFiles(Files):
    """As a source it has a file at every path, and as a target it has nothing."""

    def __init__(self, call: Call, side: str, is_source: bool) -> None:
        self._call, self.side = call, side
        self._found = FileInfo(FileType.FILE if is_source else FileType.NOTHING)

    async def look(self, paths: Sequence[FilePath]) -> Sequence[FileInfo | OSError]:
        return [self._found for _ in paths]

    async def list(self, folders: Sequence[FilePath]) -> Sequence[dict[str, FileInfo] | OSError]:
        return [file_error("it is no folder") for _ in folders]

    def reading(self, order: ReadOrder) -> Reading:
        return _Input(self._call)

    def writing(self, order: WriteOrder) -> Writing:
        return _Output(self._call)

    async def apply(self, changes: Sequence[Change]) -> Sequence[OSError | None]:
        """A piped copy is not recursive, so the only change is its one file."""
        for change in changes:
            await _Output(self._call).write([change.data])
        return [None for _ in changes]
