"""Sending a file as a patch against a version that was sent before.

In a rebuilt program nearly every block differs, because addresses shift. But they differ from the
old bytes by the same few amounts, so the differences compress to almost nothing.
"""

from __future__ import annotations

import asyncio
import bz2
import hashlib
import itertools
import marshal
import re
import struct
import subprocess
import sys
from collections import deque
from collections.abc import Awaitable, Callable, Iterator

from mowse_runtime.files import (
    SMALL_FILE,
    Disk,
    FileInfo,
    FilePath,
    Files,
    LocalFiles,
    Piece,
    Reading,
    ReadOrder,
    Reuse,
    Span,
    Worker,
)

from .sent import SentVersions

LARGEST = 16 << 20  # bsdiff needs about 17 times the file's size in memory
GROWTH = 0.1  # the most by which a rebuild usually changes the size
READ_SIZE = 1 << 20
# bsdiff takes about half a second for each megabyte, but far longer on some repetitive files.
LEAST_PATIENCE, PATIENCE_PER_BYTE = 10.0, 3e-6
UNCHANGED = re.compile(rb"\0{2048,}")  # so long a run is cheaper to copy than to compress
DIFFER = """import marshal, sys, bsdiff4
sys.stdout.buffer.write(bsdiff4.diff(*marshal.load(sys.stdin.buffer)))"""
# A BSDIFF40 patch is this head, with the sizes of the first two of three bzip2 blocks: the steps,
# the bytes to add and the bytes to insert. A step is two sizes and a move, in sign and magnitude.
HEAD, STEP = struct.Struct("<8xQQ8x"), struct.Struct("<QQQ")
NEGATIVE = 1 << 63


def difference(old: bytes, new: bytes) -> list[Piece] | None:
    """The pieces that make `new` out of `old`, or None if finding them takes too long.

    A child process does the work, so that it can be stopped and its memory is given back.
    """
    try:
        done = subprocess.run(
            [sys.executable, "-c", f"import sys; sys.path[:] = {sys.path!r}\n{DIFFER}"],
            input=marshal.dumps((old, new)),
            capture_output=True,
            timeout=LEAST_PATIENCE + PATIENCE_PER_BYTE * (len(old) + len(new)),
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return _pieces_of(done.stdout)


def _pieces_of(patch: bytes) -> list[Piece]:
    edges = [*itertools.accumulate(HEAD.unpack_from(patch), initial=HEAD.size), len(patch)]
    steps, added, inserted = (bz2.decompress(patch[a:b]) for a, b in itertools.pairwise(edges))
    pieces: list[Piece] = []
    offset = added_at = inserted_at = 0
    for add_size, insert_size, move in STEP.iter_unpack(steps):
        pieces += _reused(offset, added[added_at : added_at + add_size])
        for start in range(0, insert_size, SMALL_FILE):
            end = min(insert_size, start + SMALL_FILE)
            pieces.append(inserted[inserted_at + start : inserted_at + end])
        offset += add_size + (NEGATIVE - move if move & NEGATIVE else move)
        added_at, inserted_at = added_at + add_size, inserted_at + insert_size
    return pieces


def _reused(offset: int, plus: bytes) -> Iterator[Reuse]:
    at = 0
    for start, end in [*(run.span() for run in UNCHANGED.finditer(plus)), (len(plus), len(plus))]:
        if start > at:
            yield Reuse(offset + at, start - at, plus[at:start])
        if end > start:
            yield Reuse(offset + start, end - start)
        at = end


class PatchingFiles(LocalFiles):
    """This machine as a source that remembers what it has sent."""

    def __init__(self, disk: Disk, worker: Worker, side: str, sent: SentVersions) -> None:
        super().__init__(disk, worker, side)
        self._sent, self._work = sent, worker
        self._differing = asyncio.Lock()  # one file at a time, for the sake of memory

    def reading(self, order: ReadOrder) -> Reading:
        return _Remembered(super().reading(order), lambda: self._keep(order.path))

    async def may_patch(self, size: int) -> bool:
        return any(abs(kept - size) <= GROWTH * size for kept in await self._work(self._sent.sizes))

    async def patch(
        self, path: FilePath, target: Files, old: FilePath, old_size: int
    ) -> Reading | None:
        if old_size not in await self._work(self._sent.sizes):
            return None
        (digest,) = await target.digest([Span(old)], "sha256")
        if isinstance(digest, OSError):
            return None
        async with self._differing:
            kept = await self._work(self._sent.find, old_size, digest)
            if kept is None or not (whole := await self._whole(path)):
                return None
            info, new = whole
            if (pieces := await self._work(difference, kept, new)) is None:
                return None
        patch = _Patch(info, pieces, hashlib.sha256(new).digest())
        return _Remembered(patch, lambda: self._keep(path))

    async def _keep(self, path: FilePath) -> None:
        if whole := await self._whole(path):
            await self._work(self._sent.keep, whole[1])

    async def _whole(self, path: FilePath) -> tuple[FileInfo, bytes] | None:
        """A file and its contents, if it can be read and is of a size that is kept."""
        reading, parts = super().reading(ReadOrder(path)), []
        try:
            info = await reading.open()
            if not SMALL_FILE < info.size <= min(LARGEST, self._sent.limit):
                return None
            while (pieces := await reading.read(READ_SIZE)) is not None:
                parts += [piece for piece in pieces if isinstance(piece, bytes)]
            return info, b"".join(parts)
        except OSError:
            return None
        finally:
            await reading.close()


class _Remembered(Reading):
    """A reading whose file is kept once all of it has gone."""

    def __init__(self, reading: Reading, keep: Callable[[], Awaitable[None]]) -> None:
        self._reading, self._keep, self._ended = reading, keep, False

    async def open(self) -> FileInfo:
        return await self._reading.open()

    async def read(self, size: int) -> list[Piece] | None:
        pieces = await self._reading.read(size)
        self.digest, self._ended = self._reading.digest, pieces is None
        return pieces

    async def close(self) -> None:
        await self._reading.close()
        if self._ended:
            await self._keep()


class _Patch(Reading):
    def __init__(self, info: FileInfo, pieces: list[Piece], digest: bytes) -> None:
        self._info, self._pieces, self.digest = info, deque(pieces), digest

    async def open(self) -> FileInfo:
        return self._info

    async def read(self, size: int) -> list[Piece] | None:
        pieces = []
        while self._pieces and size > 0:
            pieces.append(piece := self._pieces.popleft())
            size -= len(piece.plus if isinstance(piece, Reuse) else piece)
        return pieces or None
