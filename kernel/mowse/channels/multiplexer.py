"""Carries many streams as records on the link's channels. docs/protocol-messages.md has them."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING

from attrs import define

from ..base import varint
from ..base.errors import BufferOverflow, MowseError, Refused, StreamClosed, StreamDamaged
from ..base.messages import Address, System, as_bytes
from ..core.replies import decode_error
from .stream import Stream

if TYPE_CHECKING:
    from ..api.services import Runner

MAX_STREAMS = 128  # opened by each side
MAX_HEADER = 96  # so that an opening fits one classic packet
MAX_WINDOW = 4 << 20
WINDOW_BUDGET = 12 << 20  # windows stop growing when they add up to this
MAX_REASON = 1000
RECORD_OVERHEAD = 6
CHECK = 4
DAMAGED = "noise got past the classic link's check: try again, or drop --profile classic"


class _Kind(IntEnum):
    DATA = 0
    OPEN = 1
    EOF = 2
    CREDIT = 3
    REASON = 4
    ABORT = 5


@define(eq=False)
class _Slot:
    stream: Stream
    opening: bytes = b""
    reason: bytes = b""
    sent_check: int = 0  # each runs over all the records so far, so it also shows a lost one
    received_check: int = 0


class Multiplexer:
    """A stream's key is twice its number, plus one if this side opened it.

    `room(number)` is the size of record that the stream's channel wants now, if any.
    """

    def __init__(
        self,
        runner: Runner,
        systems: tuple[System, System],
        accept: Callable[[Stream, int], None],
        room: Callable[[int], int],
        send: Callable[[int, bytes], None],
    ) -> None:
        self._runner, (self._here, self._there) = runner, systems
        self._accept, self._room, self._send = accept, room, send
        self.checked = False
        """Whether records end with a CRC-32, because the link's own check is weak."""
        self._slots: dict[int, _Slot] = {}
        self._numbers = itertools.count()

    @property
    def streams(self) -> list[Stream]:
        return [slot.stream for slot in self._slots.values()]

    def open(self, owner: Address, peer: Address, minor: int, header: bytes) -> Stream:
        if len(header) > MAX_HEADER:
            raise BufferOverflow(f"a stream's header holds {MAX_HEADER} bytes: write the rest")
        if self._count(opened_here=1) >= MAX_STREAMS:
            raise Refused(f"{MAX_STREAMS} streams are open already: wait for one to end")
        stream = Stream(self._runner, owner, peer, header)
        opening = bytes((peer.major, minor, owner.major)) + header
        self._slots[2 * next(self._numbers) + 1] = _Slot(stream, opening)
        self._runner.wake()
        return stream

    def abort_owned(self, owner: Address, reason: str) -> None:
        """A capability has gone. What it had closed in good order is still delivered."""
        for slot in self._slots.values():
            if slot.stream.owner == owner and not slot.stream._closed:
                slot.stream.abort(reason)

    def clear(self, error: MowseError) -> None:
        for slot in self._slots.values():
            slot.stream._fail(error)
        self._slots.clear()

    def pump(self, held: Callable[[Address], bool]) -> None:
        """Give each stream a turn, until the channels are full or nothing is left."""
        moved = True
        while moved:
            moved = False
            for key, slot in list(self._slots.items()):
                if key in self._slots and self._step(key, slot, held(slot.stream.owner)):
                    moved = True
                    if self._slots.pop(key, None):
                        self._slots[key] = slot

    def _step(self, key: int, slot: _Slot, held: bool) -> bool:
        stream = slot.stream
        if stream._consumed >= stream._window // 4 and not (stream._error or held):
            self._grant(key, stream)
        room = self._room(key >> 1) - RECORD_OVERHEAD - CHECK * self.checked
        if room <= 0:
            return False
        if slot.opening:
            opening, slot.opening = slot.opening, b""
            self._record(key, _Kind.OPEN, opening)
        elif stream._error:
            self._finish(key, stream._error, room)
        elif stream.unsent:
            if held or not stream._credit:
                return False
            data = stream._outgoing.take(min(room, stream._credit))
            stream._credit -= len(data)
            self._record(key, _Kind.DATA, data)
            stream._changed.fire()
        elif stream._eof_wanted and not stream._eof_sent:
            stream._eof_sent = True
            self._record(key, _Kind.EOF)
        elif stream._closed:
            stream._fail(StreamClosed("the stream was closed"))
        else:
            return False
        return True

    def _grant(self, key: int, stream: Stream) -> None:
        more, stream._consumed = stream._consumed, 0
        total = sum(slot.stream._window for slot in self._slots.values())
        if stream.unread < stream._window // 4 and total < WINDOW_BUDGET:  # the reader keeps up
            growth = min(more, MAX_WINDOW - stream._window)
            stream._window += growth
            more += growth
        stream._allowed += more
        self._record(key, _Kind.CREDIT, varint.encode(more))

    def _finish(self, key: int, error: MowseError, room: int) -> None:
        reason = as_bytes(f"{type(error).__name__} {error}")[:MAX_REASON]
        while len(reason) > room:
            self._record(key, _Kind.REASON, reason[:room])
            reason = reason[room:]
        self._record(key, _Kind.ABORT, reason)
        self._slots.pop(key, None)

    def _record(self, key: int, kind: _Kind, body: bytes = b"") -> None:
        record = varint.encode(key << 3 | kind) + body
        if self.checked:
            slot = self._slots[key]
            slot.sent_check = zlib.crc32(record, slot.sent_check)
            record += slot.sent_check.to_bytes(CHECK, "little")
        self._send(key >> 1, record)

    def _count(self, opened_here: int) -> int:
        return sum(key & 1 == opened_here for key in self._slots)

    def receive(self, record: bytes) -> None:
        """Raises ValueError or IndexError if the record is malformed."""
        head, at = varint.decode(record)
        key, check = head >> 3 ^ 1, 0
        slot = self._slots.get(key)
        if self.checked:
            record, claimed = record[:-CHECK], int.from_bytes(record[-CHECK:], "little")
            check = zlib.crc32(record, slot.received_check if slot else 0)
            if check != claimed:
                self._damaged(key, opening=head & 7 == _Kind.OPEN)
                raise ValueError("a record fails its check")
        kind, body = _Kind(head & 7), record[at:]
        if kind is _Kind.OPEN:
            self._opened(key, body, check)
            return
        if not slot or slot.stream._error:
            return  # it crossed our abort
        stream, slot.received_check = slot.stream, check
        if kind is _Kind.DATA:
            stream._allowed -= len(body)
            if stream._allowed < 0 or stream._eof_received:
                stream.abort("the other side sent more than it was allowed to")
            elif not stream._closed:
                stream._incoming.append(body)
        elif kind is _Kind.EOF:
            stream._eof_received = True
        elif kind is _Kind.CREDIT:
            stream._credit = min(MAX_WINDOW, stream._credit + varint.decode(body)[0])
        else:
            slot.reason = (slot.reason + body)[:MAX_REASON]
            if kind is _Kind.ABORT:
                del self._slots[key]
                stream._fail(decode_error(slot.reason))
        stream._changed.fire()

    def _damaged(self, key: int, opening: bool) -> None:
        if opening and key not in self._slots:  # only so that the opener is told
            self._opened(key, bytes(3), 0, StreamDamaged(DAMAGED))
        elif slot := self._slots.get(key):
            slot.stream._fail(StreamDamaged(DAMAGED))
            self._runner.wake()

    def _opened(self, key: int, body: bytes, check: int, error: MowseError | None = None) -> None:
        count = self._count(opened_here=0)
        if key & 1 or key in self._slots or count >= 2 * MAX_STREAMS:
            raise ValueError("a stream cannot be opened")
        owner, peer = Address(self._here, body[0]), Address(self._there, body[2])
        stream = Stream(self._runner, owner, peer, body[3 : 3 + MAX_HEADER])
        self._slots[key] = _Slot(stream, received_check=check)
        if error or count >= MAX_STREAMS:
            stream.abort(error or Refused(f"{MAX_STREAMS} streams are open already"))
        else:
            self._accept(stream, body[1])
