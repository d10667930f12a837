"""Carries many streams as chunks on the link's channels. docs/protocol-messages.md has them."""

from __future__ import annotations

import itertools
import zlib
from collections import Counter
from collections.abc import Callable
from enum import IntEnum

from attrs import define

from ..base import varint
from ..base.errors import BufferOverflow, MowseError, Refused, StreamClosed, StreamDamaged
from ..base.messages import Address, System, as_bytes
from ..core.replies import decode_error
from ..core.scheduler import Runner
from ..link.terms import MOST
from .stream import Flow, Stream

MAX_HEADER = 96  # so that an opening fits one classic packet
MAX_WINDOW = 4 << 20  # enough for the fastest pipe
WINDOW_BUDGET = 12 << 20  # windows stop growing when they add up to this
MAX_REASON = 1000  # bytes of an abort's text
CHUNK_OVERHEAD = 6  # the most that a key and a type take
TYPE_BITS = 3
OPENING = 3  # an OPEN begins with the major called, the minor and the caller's major
CHECK = 4  # bytes of a CRC-32
DAMAGED = "noise got past the classic link's check: try again, or drop --profile classic"


class ChunkType(IntEnum):
    DATA = 0
    OPEN = 1
    EOF = 2
    CREDIT = 3
    REASON = 4
    ABORT = 5


@define(eq=False)
class _Slot:
    stream: Stream
    flow: Flow
    lane: int
    opening: bytes = b""
    reason: bytes = b""
    sent_check: int = 0  # each runs over all the chunks so far, so it also shows a lost one
    received_check: int = 0


class Multiplexer:
    """A stream's key is twice its number, plus one if this side opened it.

    `room(lane)` is the size of chunk that a stream lane, counted from 0, wants now, if any.
    `held(owner)` says whether that capability's streams must stand still.
    """

    def __init__(
        self,
        runner: Runner,
        systems: tuple[System, System],
        accept: Callable[[Stream, int], None],
        room: Callable[[int], int],
        send: Callable[[int, bytes], None],
        held: Callable[[Address], bool],
    ) -> None:
        self._runner, (self._here, self._there) = runner, systems
        self._accept, self._room, self._send, self._held = accept, room, send, held
        self.checked = False
        """Whether chunks end with a CRC-32, because the link's own check is weak."""
        self.terms = self.peer_terms = MOST
        """What this side can receive, and what the other can."""
        self._slots: dict[int, _Slot] = {}
        self._numbers = itertools.count()

    @property
    def idle(self) -> bool:
        return not any(slot.flow.outgoing for slot in self._slots.values())

    @property
    def streams(self) -> list[Stream]:
        return [slot.stream for slot in self._slots.values()]

    def open(self, owner: Address, peer: Address, minor: int, header: bytes) -> Stream:
        if len(header) > MAX_HEADER:
            raise BufferOverflow(f"a stream's header holds {MAX_HEADER} bytes: write the rest")
        if not (most := self.peer_terms.streams):
            raise Refused("the other side takes no streams")
        if self._count(opened_here=True) >= most:
            raise Refused(f"{most} streams are open already: wait for one to end")
        slot = self._add(2 * next(self._numbers) + 1, owner, peer, header)
        slot.opening = bytes((peer.major, minor, owner.major)) + header
        self._runner.wake()
        return slot.stream

    def _add(self, key: int, owner: Address, peer: Address, header: bytes) -> _Slot:
        flow = Flow(self._runner, self.terms.stream_credit, self.peer_terms.stream_credit)
        stream = Stream(self._runner, owner, peer, header, flow)
        slot = self._slots[key] = _Slot(stream, flow, self._emptiest_lane(bool(key & 1)))
        return slot

    def _emptiest_lane(self, opened_here: bool) -> int:
        """Our streams fill the lanes from the bottom, and the other side's from the top.

        So a stream that takes an ended one's place takes its lane too, and its OPEN cannot
        overtake that one's ABORT and look like one stream too many.
        """
        load = Counter(it.lane for key, it in self._slots.items() if bool(key & 1) == opened_here)
        lanes = range(self.peer_terms.stream_lanes)
        return min(lanes if opened_here else reversed(lanes), key=load.__getitem__)

    def abort_owned(self, owner: Address, reason: str) -> None:
        """A capability has gone. What it had closed in good order is still delivered."""
        for slot in self._slots.values():
            if slot.stream.owner == owner and not slot.flow.closed:
                slot.stream.abort(reason)

    def clear(self, error: MowseError) -> None:
        for slot in self._slots.values():
            slot.flow.fail(error)
        self._slots.clear()

    def pump(self) -> None:
        """Give each stream a turn, until the channels are full or nothing is left."""
        moved = True
        while moved:
            moved = False
            for key, slot in list(self._slots.items()):
                if key in self._slots and self._step(key, slot, self._held(slot.stream.owner)):
                    moved = True
                    if self._slots.pop(key, None):
                        self._slots[key] = slot

    def _step(self, key: int, slot: _Slot, held: bool) -> bool:
        flow = slot.flow
        if flow.credit_due and not (flow.error or held):
            self._grant(key, flow)
        if not (slot.opening or flow.has_work):
            return False
        room = self._room(slot.lane) - CHUNK_OVERHEAD - (CHECK if self.checked else 0)
        if room <= 0:
            return False
        if slot.opening:
            opening, slot.opening = slot.opening, b""
            self._chunk(key, ChunkType.OPEN, opening)
        elif flow.error:
            self._finish(key, flow.error, room)
        elif flow.outgoing:
            if held or not flow.credit:
                return False
            data = flow.outgoing.take(min(room, flow.credit))
            flow.credit -= len(data)
            self._chunk(key, ChunkType.DATA, data)
            flow.changed.notify()
        elif flow.eof_wanted and not flow.eof_sent:
            flow.eof_sent = True
            self._chunk(key, ChunkType.EOF)
        else:
            flow.fail(StreamClosed("the stream was closed"))
        return True

    def _grant(self, key: int, flow: Flow) -> None:
        more, flow.consumed = flow.consumed, 0
        total = sum(slot.flow.window for slot in self._slots.values())
        if len(flow.incoming) < flow.window // 4 and total < WINDOW_BUDGET:  # the reader keeps up
            growth = min(more, MAX_WINDOW - flow.window)
            flow.window += growth
            more += growth
        flow.allowed += more
        self._chunk(key, ChunkType.CREDIT, varint.encode(more))

    def _finish(self, key: int, error: MowseError, room: int) -> None:
        reason = as_bytes(f"{type(error).__name__} {error}")[:MAX_REASON]
        while len(reason) > room:
            self._chunk(key, ChunkType.REASON, reason[:room])
            reason = reason[room:]
        self._chunk(key, ChunkType.ABORT, reason)
        self._slots.pop(key, None)

    def _chunk(self, key: int, kind: ChunkType, body: bytes = b"") -> None:
        chunk = varint.encode(key << TYPE_BITS | kind) + body
        slot = self._slots[key]
        if self.checked:
            slot.sent_check = zlib.crc32(chunk, slot.sent_check)
            chunk += slot.sent_check.to_bytes(CHECK, "little")
        self._send(slot.lane, chunk)

    def _count(self, opened_here: bool) -> int:
        return sum(bool(key & 1) == opened_here for key in self._slots)

    def receive(self, chunk: bytes) -> None:
        """Raises ValueError or IndexError if the chunk is malformed."""
        head, at = varint.decode(chunk)
        their_key, type_number = divmod(head, 1 << TYPE_BITS)
        key, check = their_key ^ 1, 0
        slot = self._slots.get(key)
        if self.checked:
            chunk, claimed = chunk[:-CHECK], int.from_bytes(chunk[-CHECK:], "little")
            check = zlib.crc32(chunk, slot.received_check if slot else 0)
            if check != claimed:
                self._damaged(key, opening=type_number == ChunkType.OPEN)
                raise ValueError("a chunk fails its check")
        kind, body = ChunkType(type_number), chunk[at:]
        if kind is ChunkType.OPEN:
            self._opened(key, body, check)
            return
        if not slot or slot.flow.error:
            return  # it crossed our abort
        flow, slot.received_check = slot.flow, check
        if kind is ChunkType.DATA:
            flow.allowed -= len(body)
            if flow.allowed < 0 or flow.eof_received:
                slot.stream.abort("the other side sent more than it was allowed to")
            elif not flow.closed:
                flow.incoming.append(body)
        elif kind is ChunkType.EOF:
            flow.eof_received = True
        elif kind is ChunkType.CREDIT:
            flow.credit = min(MAX_WINDOW, flow.credit + varint.decode(body)[0])
        else:
            slot.reason = (slot.reason + body)[:MAX_REASON]
            if kind is ChunkType.ABORT:
                del self._slots[key]
                flow.fail(decode_error(slot.reason))
        flow.changed.notify()

    def _damaged(self, key: int, opening: bool) -> None:
        if opening and key not in self._slots:  # only so that the opener is told
            self._opened(key, bytes(OPENING), 0, StreamDamaged(DAMAGED))
        elif slot := self._slots.get(key):
            slot.flow.fail(StreamDamaged(DAMAGED))
            self._runner.wake()

    def _opened(self, key: int, body: bytes, check: int, error: MowseError | None = None) -> None:
        count = self._count(opened_here=False)
        if key & 1 or key in self._slots or count >= 2 * MOST.streams:
            raise ValueError("a stream cannot be opened")
        called, minor, caller = body[:OPENING]
        owner, peer = Address(self._here, called), Address(self._there, caller)
        slot = self._add(key, owner, peer, body[OPENING : OPENING + MAX_HEADER])
        stream, slot.received_check = slot.stream, check
        if error or count >= self.terms.streams:
            stream.abort(error or Refused(f"{self.terms.streams} streams are open already"))
        else:
            self._accept(stream, minor)
