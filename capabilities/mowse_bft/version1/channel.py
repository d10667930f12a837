"""What the sender and the receiver of a transfer have in common."""

from __future__ import annotations

import hashlib
from collections.abc import Generator

from mowse import Stream
from mowse_runtime.files import (
    Tally,
    Worker,
    file_error,
    read_at,
)

from ..records import (
    Fields,
    damaged,
    ended_early,
    numbers,
    read_head,
)
from . import wire
from .wire import RecordKind

HASH_STEP = 256 << 10
PULSE_SIZE = 100
SHORT = {
    RecordKind.END,
    RecordKind.COPY,
    RecordKind.SEAL,
    RecordKind.ABANDON,
    RecordKind.ASK,
    RecordKind.TOTAL,
    RecordKind.STOP,
    RecordKind.DONE,
    RecordKind.PULSE,
}


async def hash_start(disk: Worker, fd: int, size: int) -> hashlib._Hash:
    """SHA-256 of a file's first `size` bytes."""
    digest = hashlib.sha256()

    def steps() -> Generator[None, None, None]:
        for at in range(0, size, HASH_STEP):
            digest.update(read_exactly(fd, min(HASH_STEP, size - at), at))
            yield

    await disk.stepwise(steps())
    return digest


def read_exactly(fd: int, count: int, at: int) -> bytes:
    data = read_at(fd, count, at)
    while len(data) < count:
        if not (more := read_at(fd, count - len(data), at + len(data))):
            raise file_error("it changed while it was being copied")
        data += more
    return data


class Channel:
    """Records on a stream: a kind, a length and a body."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self._written = self._read = 0  # records, plus the bytes of their bodies

    def put(self, kind: RecordKind, body: bytes = b"") -> None:
        self.stream.write(numbers(kind, len(body)))
        self.stream.write(body)
        self._written += len(body) + 1

    def pulse(self) -> None:
        self.put(RecordKind.PULSE, numbers(self._written).ljust(PULSE_SIZE, b"\0"))

    async def head(self) -> tuple[RecordKind, int]:
        while True:
            if not (head := await read_head(self.stream)):
                raise ended_early()
            if head[0] > RecordKind.PULSE:
                raise damaged(f"there is no record of kind {head[0]}")
            kind, size, before = RecordKind(head[0]), head[1], self._read
            if size > PULSE_SIZE and kind in SHORT:
                raise damaged(f"{kind.name} is too long")
            self._read += size + 1
            if kind is not RecordKind.PULSE:
                return kind, size
            if Fields(await self.stream.read_exactly(size)).number() != before:
                raise damaged("some of it was lost")

    async def take(self) -> tuple[RecordKind, bytes]:
        kind, size = await self.head()
        return kind, await self.stream.read_exactly(size)


class Ledger:
    """Hashes the request and the offers, so that END and DONE vouch for the whole transfer."""

    def __init__(self, request: bytes) -> None:
        self._digest = hashlib.sha256()
        self.note(request)

    def note(self, body: bytes) -> None:
        self._digest.update(numbers(len(body)) + body)

    def sign(self, *counts: int) -> bytes:
        digest, body = self._digest.copy(), numbers(*counts)
        digest.update(body)
        return body + digest.digest()[: wire.SHORT_HASH]

    def check(self, body: bytes, count: int, tally: Tally) -> list[int]:
        """Return the counts. The first is of failures, whose own records may have been lost."""
        fields = Fields(body)
        counts = [fields.number() for _ in range(count)]
        if body != self.sign(*counts):
            raise damaged("the two sides disagree on what was sent")
        if counts[0] and not tally.failed:
            raise damaged("the reason for a failure was lost")
        return counts[1:]


def seal(request: bytes, offer: bytes, verdict: bytes, digests: list[bytes]) -> bytes:
    """One hash over a batch's contents and over all that was request_body about it."""
    lengths = numbers(len(request), len(offer), len(verdict))
    return hashlib.sha256(b"".join((lengths, request, offer, verdict, *digests))).digest()
