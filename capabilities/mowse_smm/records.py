"""The file of test records: a header of our own, then the manual's records of eight words."""

from __future__ import annotations

import os
import struct
import threading
from collections import deque
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path

from mowse import UsageError

from .table import Action, Symbol, TerminalState

MAGIC, VERSION = b"SMMTEST", 1
HEADER = struct.Struct(">7sBQQ")  # then the capacity, and how many records have been written
RECORD = 24
TICKS = 10_000  # of a record's clock, in a second
SEGMENT = 768  # bytes in a segment of an RC8000 disc
MAX_RECORDS = 10_000_000
MAX_PENDING = 200_000


class RecordKind(IntEnum):
    MAIN_LOOP = 1025
    ANSWER_INPUT = 1026
    SEND_OUTPUT = 1027
    STATUS = 1028
    PERFORM = 1029
    SEND_MESSAGE = 1030
    SEND_ANSWER = 1031


FIELDS: dict[int, tuple[str | type[IntEnum], ...]] = {
    RecordKind.MAIN_LOOP: (TerminalState, Symbol, Action, TerminalState),
    RecordKind.ANSWER_INPUT: ("halfwords", "ok", "", "message"),
    RecordKind.SEND_OUTPUT: ("halfwords", "most", "mode"),
    RecordKind.STATUS: ("status",),
    RecordKind.PERFORM: (Action,),
    RecordKind.SEND_MESSAGE: ("halfwords", "operation", "port", "message"),
    RecordKind.SEND_ANSWER: ("halfwords", "status", "result", "message"),
}


class RecordFile:
    """`add` only queues a record. Making one and `flush` block, and raise OSError."""

    def __init__(self, path: Path, capacity: int | None) -> None:
        self._cyclic, self._capacity = capacity is not None, capacity or MAX_RECORDS
        self._pending: deque[bytes] = deque(maxlen=MAX_PENDING)
        self._lock = threading.Lock()
        self.written = 0
        self._fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NONBLOCK, 0o600)
        try:
            if not MAGIC.startswith(os.pread(self._fd, len(MAGIC), 0)):
                raise UsageError(f"{path} holds something else: choose another testname")
            os.ftruncate(self._fd, 0)
            os.fchmod(self._fd, 0o600)
            self.flush()
        except BaseException:
            os.close(self._fd)
            raise

    def add(self, kind: RecordKind, words: tuple[int, ...], coroutine: int, seconds: float) -> None:
        numbers = (kind, *(*words, 0, 0, 0)[:4], coroutine)
        clock = int(seconds * TICKS).to_bytes(6, "big")
        self._pending.append(b"".join((n & 0xFFFFFF).to_bytes(3, "big") for n in numbers) + clock)

    def flush(self) -> None:
        with self._lock:
            while self._pending:
                if self.written >= self._capacity and not self._cyclic:
                    raise OSError(0, f"the file is full at {self._capacity} records")
                at = self.written % self._capacity
                count = min(len(self._pending), self._capacity - at)
                data = b"".join(self._pending.popleft() for _ in range(count))
                if os.pwrite(self._fd, data, HEADER.size + at * RECORD) < len(data):
                    raise OSError(0, "the disk is full")
                self.written += count
                self._write_header()
            if not self.written:
                self._write_header()

    def _write_header(self) -> None:
        os.pwrite(self._fd, HEADER.pack(MAGIC, VERSION, self._capacity, self.written), 0)

    def close(self) -> None:
        with self._lock:
            self._pending.clear()
            os.close(self._fd)


def listing(data: bytes, name: str) -> Iterator[str]:
    """A line for each record, oldest first."""
    if len(data) < HEADER.size or not data.startswith(MAGIC):
        raise UsageError(f"{name} holds no SMM test records: make some with --ctest 1")
    _, version, capacity, written = HEADER.unpack_from(data)
    if version != VERSION:
        raise UsageError(f"{name} is of version {version}, and this reads {VERSION}: upgrade mowse")
    if min(written, capacity) * RECORD > len(data) - HEADER.size:
        raise UsageError(f"{name} is cut short: record it again")
    for number in range(max(0, written - capacity), written):
        at = HEADER.size + number % capacity * RECORD
        kind, *words, coroutine, high, low = (
            int.from_bytes(data[word : word + 3], "big") for word in range(at, at + RECORD, 3)
        )
        fields = map(_field, FIELDS.get(kind, ("word",) * 4), words)
        text = " ".join(filter(None, fields))
        clock = (high << 24 | low) / 10000
        yield f"{clock:.4f} terminal {coroutine // 2 - 1} {_field(RecordKind, kind)}: {text}"


def _field(kind: str | type[IntEnum], word: int) -> str:
    if isinstance(kind, str):
        return kind and f"{kind}={word}"
    return next((member.name.lower() for member in kind if member == word), str(word))
