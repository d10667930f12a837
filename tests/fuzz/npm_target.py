"""Three ports of one switchboard, each fed a part of the data."""

import contextlib

from mowse import UsageError
from mowse_npm import Frame, Function, Operation, split_line
from mowse_npm.frames import GREETING, WINDOW, Decoder
from mowse_npm.switchboard import PortState, Slot, Switchboard

OPEN = Frame(Operation.OPEN, data=GREETING + b"\xff" * 4)


def _from(port, operation, function, data, session=0):
    """The top bits of the operation say which port sends it."""
    return Frame(port << 6 | operation, function, data, session).encode()


SEEDS = [
    b"tcp://[::1]:7000#board",
    _from(1, Operation.SEND, Function.ESTABLISH, b"\2\0b\0M")
    + _from(2, Operation.SEND, Function.ESTABLISH, b"\2\0b\0M")
    + _from(0, Operation.RECEIVE, Function.EVENT, b"\5")
    + _from(0, Operation.SEND, Function.ACCEPT, b"\2M", 1)
    + _from(1, Operation.SEND, Function.LETTER, b"hi")
    + _from(1, Operation.SEND, Function.TELEGRAM, b"\1")
    + _from(0, Operation.RECEIVE, Function.LETTER, b"\5", 1)
    + _from(1, Operation.SEND, Function.REMOVE, b"\0")
    + _from(0, Operation.SEND, Function.REMOVED, b"\0", 1)
    + _from(1, Operation.CLOSE, Function.NONE, b""),
]


def run(data):
    with contextlib.suppress(UsageError):
        split_line(data.decode("latin-1"))
    board, slots = Switchboard(), [Slot() for _ in range(4)]
    for slot, name in zip(slots, (b"b", b"", b""), strict=False):
        board.receive(slot, OPEN._replace(data=OPEN.data + name))
    for frame in Decoder().feed(data):
        board.receive(slots[frame.operation >> 6], frame._replace(operation=frame.operation & 63))
        for frames in board.flush().values():
            for answer in frames:
                answer.encode()
        for slot in slots:
            assert slot.peer is None or (
                slot.peer.peer is slot and slot.state is not PortState.CLOSED
            )
            assert len(slot.events) <= 4
            assert all(len(queue) <= WINDOW for queue in slot.inbox.values())
