"""The records of version 2: file operations and their answers."""

from __future__ import annotations

from collections.abc import Iterable
from enum import IntEnum, IntFlag
from typing import NamedTuple

from mowse import Stream
from mowse_runtime.files import (
    SMALL_FILE,
    Piece,
    Reuse,
)

from .records import (
    MAX_NUMBER,
    MAX_RECORD,
    VERSION,
    Fields,
    damaged,
    numbers,
    other_version,
    read_head,
    texts,
)

MAX_REQUEST = 64 << 10  # so that a small server can hold any request whole
LEAST_BACKLOG = 8 << 10  # bytes left unsent while more are read, to keep the line busy


class Record(IntEnum):
    BEGIN = 0
    LOOK = 1
    LIST = 2
    DIGEST = 3
    SIGN = 4
    GET = 5
    BASIS = 6
    READ = 7
    APPLY = 8
    CREATE = 9
    DATA = 10
    COPY = 11
    ADD = 12
    CLOSE = 13
    ABANDON = 14
    PULSE = 15
    MORE = 16
    DONE = 17
    FAILED = 18
    BROKEN = 19
    COMMAND = 20
    PROGRESS = 21
    NOTE = 22
    RESULT = 23


LONG_RECORDS = (Record.BEGIN, Record.BASIS, Record.DATA, Record.MORE, Record.DONE, Record.COMMAND)


class Scope(IntFlag):
    WRITES = 1
    RECURSIVE = 2
    SEVERAL = 4
    FOLLOWS_LINKS = 8
    IN_PLACE = 16


def put(stream: Stream, kind: Record, body: bytes = b"") -> None:
    stream.write(numbers(kind, len(body)))
    stream.write(body)


async def next_head(stream: Stream) -> tuple[Record, int] | None:
    """Pulses are passed over."""
    while head := await read_head(stream):
        if head[0] > max(Record):
            raise damaged(f"there is no record of kind {head[0]}")
        kind, size = Record(head[0]), head[1]
        if size > MAX_REQUEST and kind not in LONG_RECORDS:
            raise damaged(f"{kind.name} is too long")
        if kind is not Record.PULSE:
            return kind, size
        await stream.read_exactly(size)
    return None


def out_of_turn(kind: Record) -> Exception:
    return damaged(f"{kind.name} came out of turn")


async def send_pieces(stream: Stream, pieces: Iterable[Piece]) -> None:
    """It returns when about all that came before these has gone."""
    before = stream.unsent
    for piece in pieces:
        if isinstance(piece, bytes):
            for at in range(0, len(piece), MAX_RECORD):
                put(stream, Record.DATA, piece[at : at + MAX_RECORD])
        elif not piece.plus:
            put(stream, Record.COPY, numbers(piece.offset, piece.size))
        else:
            for at in range(0, piece.size, SMALL_FILE):
                some = piece.plus[at : at + SMALL_FILE]
                put(stream, Record.ADD, numbers(piece.offset + at) + some)
    await stream.drain(max(LEAST_BACKLOG, stream.unsent - before))


def decode_reuse(kind: Record, body: bytes) -> Reuse:
    fields = Fields(body)
    offset = fields.number()
    if kind is Record.COPY:
        return Reuse(offset, fields.number(MAX_NUMBER - offset))
    plus = fields.rest()
    return Reuse(offset, len(plus), plus)


class Intent(NamedTuple):
    """What a stream is for, which is what the server's user is asked to allow.

    The paths are the sources; or, if it writes, the destination and the one source's name.
    """

    scope: Scope
    paths: tuple[str, ...]

    def encode(self) -> bytes:
        return numbers(VERSION, self.scope) + texts(self.paths)

    @classmethod
    def decode(cls, body: bytes) -> Intent:
        fields = Fields(body)
        if fields.number() != VERSION or (scope := fields.number()) > sum(Scope):
            raise other_version()
        paths = fields.texts()
        if not paths or (scope & Scope.WRITES and len(paths) != 2):
            raise damaged("it does not say what it is for")
        return cls(Scope(scope), paths)
