"""The background channel: a fair queue of outgoing messages, and long messages in pieces."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from attrs import Factory, define

from ..base.errors import BufferOverflow
from ..base.messages import (
    ACCEPT,
    HEADER,
    ID_SIZE,
    MAJORS,
    MOWSE_MAJOR,
    Address,
    Message,
    Minor,
    System,
)
from ..core.replies import encode_reply
from ..core.scheduler import Runner, Watchers
from ..link import BACKGROUND, Link

PIECE = 112  # the most that either 1987 program takes in one piece
QUEUE_LIMIT = 4 << 20  # bytes waiting from one capability
DRAINED = 16 << 10  # a backlog this short keeps the line busy, and delays little
MESSAGE_COST = 200  # what a queued message costs beyond its data
PIECE_TIMEOUT = 120.0  # seconds; ample for one piece and its answer on the slowest line
ASSEMBLY_LIMIT = 8 << 20  # bytes in all unfinished incoming messages


@define
class _Queue:
    messages: deque[Message] = Factory(deque)
    size: int = 0
    sent: int = 0  # bytes of the first message that have gone, if it is long
    asked: bool = True  # whether the receiver wants the next piece
    since: float = 0.0

    def pop(self) -> Message:
        message = self.messages.popleft()
        self.size -= len(message.data) + MESSAGE_COST
        self.sent, self.asked = 0, True
        return message


@define
class _Assembly:
    destination: Address
    minor: int
    data: bytearray = Factory(bytearray)
    overflowed: bool = False
    since: float = 0.0


def _fitted(message: Message, most: int) -> Message:
    """An answer that is too long is shortened or becomes an error, since someone waits for it."""
    data = message.data
    if len(data) <= most:
        return message
    error = BufferOverflow(f"the other side takes messages of up to {most} bytes: use a stream")
    if message.minor not in (Minor.REPLY, Minor.STATUS_REPLY, Minor.QUERY_REPLY):
        raise error
    if message.minor == Minor.REPLY and data.startswith(ACCEPT, ID_SIZE):
        data = encode_reply(data[:ID_SIZE], error)
    return message._replace(data=data[:most])


class Background:
    """One session's messages. A capability's own leave in order; capabilities take turns."""

    def __init__(
        self,
        system: System,
        link: Link,
        runner: Runner,
        buffer_size: Callable[[int], int | None],
        deliver: Callable[[Message, bool], None],
    ) -> None:
        self._system, self._link, self._runner = system, link, runner
        self._buffer_size, self._deliver = buffer_size, deliver
        self._queues: dict[int, _Queue] = {}
        self._assemblies: dict[int, _Assembly] = {}
        self._drained = Watchers(runner)

    @property
    def idle(self) -> bool:
        return not self._queues

    def post(self, message: Message, owner: int) -> None:
        """Queue a message behind the others of the capability `owner`."""
        whole_only = not self._link.native and message.destination.major == MOWSE_MAJOR
        if whole_only and HEADER + len(message.data) > self._link.max_message:
            raise BufferOverflow(
                f"{len(message.data)} bytes do not fit the one packet that a 1987 peer allows here"
            )
        if self._link.profile == "extended":
            message = _fitted(message, self._link.max_message - HEADER)
        queue = self._queues.setdefault(owner, _Queue())
        if queue.size > QUEUE_LIMIT:
            raise BufferOverflow("too many messages are waiting for the line: await drain()")
        queue.messages.append(message)
        queue.size += len(message.data) + MESSAGE_COST
        self._runner.wake()

    async def drain(self, owner: int) -> None:
        await self._drained.until(
            lambda: owner not in self._queues or self._queues[owner].size < DRAINED
        )

    def abandon_long(self, owner: int) -> None:
        """Give up the long message under way, as a failure or a reset demands."""
        queue = self._queues.get(owner)
        if queue and queue.sent:
            queue.pop()

    def forget(self, source: int) -> None:
        """A capability on the other side has gone, with whatever it was sending."""
        self._assemblies.pop(source, None)

    def clear(self) -> None:
        self._queues.clear()
        self._assemblies.clear()
        self._drained.notify()

    def pump(self, now: float) -> None:
        moved = True
        while moved and self._queues:
            moved = False
            for owner in list(self._queues):
                if self._link.room(BACKGROUND) <= 0:
                    break
                queue = self._queues.pop(owner)
                moved |= bool(queue.messages) and self._send_next(queue, now)
                if queue.messages:
                    self._queues[owner] = queue
            if moved:
                self._drained.notify()

    def deadline(self) -> float:
        waits = [queue.since for queue in self._queues.values() if not queue.asked]
        waits += [assembly.since for assembly in self._assemblies.values()]
        return min(waits, default=float("inf")) + PIECE_TIMEOUT

    def expire(self, now: float) -> None:
        """The 1987 protocol has no timeout for a piece that is never asked for or never sent."""
        for source, assembly in list(self._assemblies.items()):
            if now >= assembly.since + PIECE_TIMEOUT:
                del self._assemblies[source]
        for queue in self._queues.values():
            if not queue.asked and now >= queue.since + PIECE_TIMEOUT:
                lost = queue.pop()
                culprit = Address(lost.destination.system, MOWSE_MAJOR)
                self._deliver(Message(lost.source, Minor.SYSTEM_ERROR, culprit), False)

    def _send_next(self, queue: _Queue, now: float) -> bool:
        message = queue.messages[0]
        whole_packet = self._link.native or message.destination.major == MOWSE_MAJOR
        if len(message.data) <= (self._link.max_message - HEADER if whole_packet else PIECE):
            self._link.send(BACKGROUND, queue.pop().encode())
            return True
        if not queue.asked or (not queue.sent and self._would_cross(message.destination)):
            return False
        piece = message.data[queue.sent : queue.sent + PIECE]
        if queue.sent + PIECE >= len(message.data):
            self._link.send(BACKGROUND, queue.pop()._replace(data=piece).encode())
        else:
            header = (*message.destination, Minor.FRAGMENT, message.minor, *message.source)
            self._link.send(BACKGROUND, bytes(header) + piece)
            queue.sent, queue.asked, queue.since = queue.sent + PIECE, False, now
        return True

    def _would_cross(self, destination: Address) -> bool:
        """The DOS program handles one long message at a time for each capability."""
        return not self._link.native and (
            destination.major in self._assemblies
            or any(
                queue.sent and queue.messages[0].destination == destination
                for queue in self._queues.values()
            )
        )

    def receive(self, payload: bytes, now: float) -> None:
        """Take one payload from the link. Raises ValueError if it is malformed."""
        fragment = payload[2:3] == bytes([Minor.FRAGMENT])
        message = Message.decode(payload[:2] + payload[3:] if fragment else payload)
        here = self._system
        source = message.source.major
        if message.destination.system != here or message.source.system == here:
            raise ValueError("a message names the wrong system")
        if source != MOWSE_MAJOR and source not in MAJORS:
            raise ValueError("a message comes from no possible major")
        if fragment:
            self._collect(message, now)
        elif message.minor == Minor.NEXT_PIECE:
            queue = self._queues.get(message.destination.major)
            if queue and queue.sent and queue.messages[0].destination == message.source:
                queue.asked = True
        elif (assembly := self._assemblies.get(source)) and self._continues(assembly, message):
            del self._assemblies[source]
            self._append(assembly, message.data)
            self._deliver(message._replace(data=bytes(assembly.data)), assembly.overflowed)
        else:
            self._deliver(message, False)

    @staticmethod
    def _continues(assembly: _Assembly, message: Message) -> bool:
        return (assembly.destination, assembly.minor) == (message.destination, message.minor)

    def _collect(self, piece: Message, now: float) -> None:
        if self._buffer_size(piece.destination.major) is None:
            self._deliver(piece._replace(minor=Minor.FRAGMENT), False)
            return
        assembly = self._assemblies.get(piece.source.major)
        if not assembly or not self._continues(assembly, piece):
            assembly = _Assembly(piece.destination, piece.minor)
            self._assemblies[piece.source.major] = assembly
        assembly.since = now
        self._append(assembly, piece.data)
        if self._link.backlog(BACKGROUND) < DRAINED:  # a peer that never reads gets no answers
            ask = Message(piece.source, Minor.NEXT_PIECE, piece.destination, bytes([piece.minor]))
            self._link.send(BACKGROUND, ask.encode())

    def _append(self, assembly: _Assembly, data: bytes) -> None:
        size = self._buffer_size(assembly.destination.major)
        limit = size + PIECE if size else 0
        held = sum(len(other.data) for other in self._assemblies.values())
        assembly.overflowed |= len(assembly.data) > limit or held > ASSEMBLY_LIMIT
        if not assembly.overflowed:
            assembly.data += data
