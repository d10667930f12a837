"""The port module and Session Control, without I/O or clock: frames in, frames out."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from enum import Enum, auto

from .address import PORT_NAME
from .frames import GREETING, LETTER_SIZE, WINDOW, Cause, CloseStatus, Frame, Function, Operation

MAX_PORTS = 1000
BATCH = 4  # sends that are answered together, which halves the traffic of a conversation
DATA = (Function.TELEGRAM, Function.LETTER)  # in the order of delivery
ORDERLY = (Function.REMOVE, Function.REMOVED)  # events that wait for the letters before them


class PortState(Enum):
    NEW = auto()
    FREE = auto()
    CALLING = auto()
    CALLED = auto()
    CONNECTED = auto()
    REMOVING = auto()
    ASKED_TO_REMOVE = auto()
    CLOSED = auto()


class Slot:
    """The module's record of one port. A named port takes calls; a nameless one makes one."""

    def __init__(self) -> None:
        self.state, self.name, self.mask, self.session = PortState.NEW, "", 0, 0
        self.peer: Slot | None = None
        self.call: tuple[str, int, bytes] | None = None  # the name, group and request
        self.posted: dict[int, int] = dict.fromkeys((*DATA, Function.EVENT), 0)
        self.taken: dict[int, int] = dict.fromkeys(DATA, 0)  # its sends, not yet answered
        self.impatient = False  # it wants those answers at once
        self.inbox: dict[int, deque[bytes]] = {function: deque() for function in DATA}
        self.events: deque[tuple[Function, bytes]] = deque()

    def discard(self) -> None:
        for queue in self.inbox.values():
            queue.clear()


class Switchboard:
    """Call `receive` or `lose`, then `flush`, which gives what to write to each port."""

    def __init__(self) -> None:
        self._ports: dict[Slot, None] = {}
        self._waiting: dict[Slot, None] = {}  # callers, oldest first
        self._touched: dict[Slot, None] = {}
        self._out: dict[Slot, list[Frame]] = {}

    def receive(self, slot: Slot, frame: Frame) -> None:
        if slot.state is PortState.CLOSED:
            return
        self._touched[slot] = None
        if slot.state is PortState.NEW:
            self._open(slot, frame)
        elif frame.operation == Operation.SEND and len(frame.data) <= LETTER_SIZE:
            self._send(slot, frame)
        elif frame.operation == Operation.RECEIVE and len(frame.data) == 1:
            self._post(slot, frame)
        elif frame.operation == Operation.CLOSE:
            self._close(slot, CloseStatus.REQUESTED, Function.ABORT)
        else:
            self._close(slot, CloseStatus.ILLEGAL)

    def lose(self, slot: Slot) -> None:
        """The port's connection has gone."""
        if slot.state is not PortState.CLOSED:
            self._close(slot, CloseStatus.ILLEGAL, Function.LOW_LAYER_ERROR)

    def flush(self) -> dict[Slot, list[Frame]]:
        while self._touched:
            slot, _ = self._touched.popitem()
            self._deliver(slot)
            if self._waiting and slot.name and slot.state is PortState.FREE:
                any(self._join(caller, slot) for caller in list(self._waiting))
        out, self._out = self._out, {}
        return out

    # Ports

    def _open(self, slot: Slot, frame: Frame) -> None:
        greeting, mask, name = frame.data[:4], frame.data[4:8], frame.data[8:].decode("latin-1")
        if frame.operation != Operation.OPEN or greeting[:3] != GREETING[:3]:
            self._close(slot, CloseStatus.ILLEGAL)
        elif greeting != GREETING:
            self._close(slot, CloseStatus.WRONG_VERSION)
        elif len(mask) < 4 or (name and not PORT_NAME.fullmatch(name)):
            self._close(slot, CloseStatus.ILLEGAL)
        elif len(self._ports) >= MAX_PORTS:
            self._close(slot, CloseStatus.FULL)
        else:
            slot.state, slot.name, slot.mask = PortState.FREE, name, int.from_bytes(mask, "big")
            self._ports[slot] = None
            self._answer(slot, Operation.OPEN, Function.NONE, GREETING)

    def _close(
        self, slot: Slot, status: CloseStatus, event: Function = Function.PROTOCOL_ERROR
    ) -> None:
        if (
            slot.state is PortState.REMOVING and slot.peer
        ):  # the removal and its letters still stand
            slot.peer.peer = None
            slot.peer = None
        self._end(slot, event, bytes([Cause.PORT_CLOSED]))
        slot.state = PortState.CLOSED
        self._ports.pop(slot, None)
        self._answer(slot, Operation.CLOSE, Function.NONE, bytes([status]))

    def _post(self, slot: Slot, frame: Frame) -> None:
        if frame.function in DATA and frame.session != slot.session:
            return
        if (count := slot.posted.get(frame.function, WINDOW + 1) + frame.data[0]) > WINDOW:
            self._close(slot, CloseStatus.ILLEGAL)
        else:
            slot.posted[frame.function] = count

    def _deliver(self, slot: Slot) -> None:
        for function in DATA:
            queue = slot.inbox[function]
            count = min(len(queue), slot.posted[function])
            slot.posted[function] -= count
            for _ in range(count):
                self._answer(slot, Operation.RECEIVE, function, queue.popleft())
            if count and slot.peer:
                self._taken(slot.peer, function, count)
            if queue:  # so a letter never passes a telegram
                break
        while slot.events and slot.posted[Function.EVENT]:
            if slot.events[0][0] in ORDERLY and slot.inbox[Function.LETTER]:
                break
            slot.posted[Function.EVENT] -= 1
            self._answer(slot, Operation.RECEIVE, *slot.events.popleft())

    def _taken(self, sender: Slot, function: Function, count: int) -> None:
        sender.taken[function] += count
        if sender.taken[function] >= (1 if sender.impatient else BATCH):
            while count := min(sender.taken[function], WINDOW):
                sender.taken[function] -= count
                self._answer(sender, Operation.SEND, function, bytes([count]))
        if not (sender.peer and sender.peer.inbox[Function.LETTER]):
            sender.impatient = False

    def _answer(self, slot: Slot, operation: Operation, function: Function, data: bytes) -> None:
        self._out.setdefault(slot, []).append(Frame(operation, function, data, slot.session))

    def _tell(self, slot: Slot, event: Function, data: bytes) -> None:
        slot.events.append((event, data))
        self._touched[slot] = None

    # Session Control

    def _send(self, slot: Slot, frame: Frame) -> None:
        if frame.function == Function.ESTABLISH:
            self._establish(slot, frame.data)
        elif frame.function not in SENDABLE or (frame.function not in DATA and not frame.data):
            self._close(slot, CloseStatus.ILLEGAL)
        elif frame.session != slot.session:
            return  # it crossed the end of its session
        elif frame.function == Function.ABORT:
            self._end(slot, Function.ABORT, frame.data)
        elif rule := RULES.get((slot.state, frame.function)):
            rule(self, slot, frame)
        elif slot.state is not PortState.FREE:
            self._violated(slot)

    def _establish(self, slot: Slot, data: bytes) -> None:
        """The data is a class, a group, the name, a NUL, and the connect data."""
        name, ended, rest = data[2:].partition(b"\0")
        if slot.name or slot.call or not ended or data[1] > 31:
            return self._close(slot, CloseStatus.ILLEGAL)
        slot.state, slot.call = (
            PortState.CALLING,
            (name.decode("latin-1"), data[1], data[:1] + rest),
        )
        self._waiting[slot] = None
        if not any(self._join(slot, port) for port in self._ports):
            names = sorted({port.name for port in self._ports if _admits(port, data[1])})
            cause = Cause.BUSY if slot.call[0] in names else Cause.NO_SUCH_PORT
            report = bytes([cause]) + " ".join(names).encode()
            self._tell(slot, Function.WAITING, report[:LETTER_SIZE])
        return None

    def _join(self, caller: Slot, port: Slot) -> bool:
        assert caller.call
        name, group, request = caller.call
        if port.name != name or port.state is not PortState.FREE or port.events:
            return False
        if not _admits(port, group):
            return False
        del self._waiting[caller]
        caller.peer, port.peer = port, caller
        port.state, port.session = PortState.CALLED, (port.session + 1) % 256
        port.posted.update(dict.fromkeys(DATA, 0))
        port.taken.update(dict.fromkeys(DATA, 0))
        port.discard()
        self._tell(port, Function.ESTABLISH, request)
        return True

    def _accept(self, slot: Slot, frame: Frame) -> None:
        assert slot.peer
        slot.state = slot.peer.state = PortState.CONNECTED
        self._tell(slot.peer, Function.ACCEPT, frame.data)

    def _forward(self, slot: Slot, frame: Frame) -> None:
        if slot.peer is None:  # it asked for removal and left
            self._taken(slot, Function(frame.function), 1)
        elif len(queue := slot.peer.inbox[frame.function]) >= WINDOW or (
            frame.function == Function.TELEGRAM and len(frame.data) != 1
        ):
            self._violated(slot)
        else:
            queue.append(frame.data)
            self._touched[slot.peer] = None

    def _acknowledge(self, slot: Slot, frame: Frame) -> None:
        slot.impatient = True
        self._taken(slot, Function.LETTER, 0)

    def _remove(self, slot: Slot, frame: Frame) -> None:
        assert slot.peer
        slot.state, slot.peer.state = PortState.REMOVING, PortState.ASKED_TO_REMOVE
        self._tell(slot.peer, Function.REMOVE, frame.data)

    def _removed(self, slot: Slot, frame: Frame) -> None:
        self._end(slot, Function.REMOVED, frame.data)

    def _removals_crossed(self, slot: Slot, frame: Frame) -> None:
        """The request that is on its way to this port answers its own."""
        peer, slot.peer, slot.state = slot.peer, None, PortState.FREE
        if peer:
            peer.peer, peer.state = None, PortState.FREE
            self._tell(peer, Function.REMOVED, frame.data)

    def _violated(self, slot: Slot) -> None:
        cause = bytes([Cause.SC_PROTOCOL_ERROR])
        self._end(slot, Function.PROTOCOL_ERROR, cause)
        self._tell(slot, Function.PROTOCOL_ERROR, cause)

    def _end(self, slot: Slot, event: Function, data: bytes) -> None:
        """This port leaves its session, and the other is told."""
        peer, slot.peer, slot.state = slot.peer, None, PortState.FREE
        self._waiting.pop(slot, None)
        slot.discard()
        slot.events.clear()
        if peer:
            peer.peer, peer.state = None, PortState.FREE
            if event not in ORDERLY:
                peer.discard()
            self._tell(peer, event, data)


def _admits(port: Slot, group: int) -> bool:
    return bool(port.name and port.mask >> group & 1)


RULES: dict[tuple[PortState, int], Callable[[Switchboard, Slot, Frame], None]] = {
    (PortState.CALLED, Function.ACCEPT): Switchboard._accept,
    (PortState.CONNECTED, Function.LETTER): Switchboard._forward,
    (PortState.CONNECTED, Function.TELEGRAM): Switchboard._forward,
    (PortState.CONNECTED, Function.ACKNOWLEDGE): Switchboard._acknowledge,
    (PortState.CONNECTED, Function.REMOVE): Switchboard._remove,
    (PortState.ASKED_TO_REMOVE, Function.LETTER): Switchboard._forward,
    (PortState.ASKED_TO_REMOVE, Function.TELEGRAM): Switchboard._forward,
    (PortState.ASKED_TO_REMOVE, Function.ACKNOWLEDGE): Switchboard._acknowledge,
    (PortState.ASKED_TO_REMOVE, Function.REMOVE): Switchboard._removals_crossed,
    (PortState.ASKED_TO_REMOVE, Function.REMOVED): Switchboard._removed,
}
"""What may be sent in a session, besides an abort. Anything else is a protocol error."""
SENDABLE = {Function.ABORT, *(function for _, function in RULES)}
