"""What the streams that are being served have to know of one another."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Sequence

from mowse import Stream
from mowse_runtime import within
from mowse_runtime.files import (
    FilePath,
    Piece,
    Writing,
    file_error,
)

from . import filewire
from .filewire import Record, put

OTHER_WRITER_TIMEOUT = 10.0  # seconds; far more than the link keeps queued


class Outflow(Writing):
    """Where the pieces of a READ go."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self.stopped = stream, False

    @property
    def unsent(self) -> int:
        return self._stream.unsent

    async def open(self) -> None:
        self.opened = True

    async def write(self, pieces: list[Piece]) -> None:
        if self.stopped:
            raise file_error("it was stopped")
        await filewire.send_pieces(self._stream, pieces)

    async def finish(self, mode: int | None, mtime: int | None, digest: bytes) -> None:
        put(self._stream, Record.DONE, digest)

    async def abandon(self, keep: bool) -> None:
        self.stopped = True


class UnderWay:
    """What the servers of all streams are reading and writing."""

    def __init__(self) -> None:
        self.outflows: dict[int, Outflow] = {}  # by token
        self.writers: dict[object, tuple[str, asyncio.Event]] = {}  # the path, and its end

    def stop(self, token: int) -> None:
        if outflow := self.outflows.get(token):
            outflow.stopped = True

    async def wait_for_others(self, server: object, paths: Sequence[FilePath]) -> None:
        """A cancelled stream's last bytes may still be arriving when the copy is repeated."""
        names = set(map(str, paths))
        for writer, (path, ended) in list(self.writers.items()):
            if writer is not server and path in names:
                with contextlib.suppress(asyncio.TimeoutError):
                    await within(ended.wait(), OTHER_WRITER_TIMEOUT)

    def end_writing(self, server: object) -> None:
        if server in self.writers:
            self.writers.pop(server)[1].set()
