"""The operations and their answers on a byte stream. The layout and the codes are our own."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

GREETING = b"NPM\x01"  # starts an OPEN and its answer; the last byte is the version
LETTER_SIZE = 201
WINDOW = 255  # posted receives, and unanswered sends, of one kind
HIGH = 2  # the class of an interactive session
ALL_GROUPS = 0xFFFFFFFF
HEAD = 4


class Operation(IntEnum):
    OPEN = 1
    RECEIVE = 2
    SEND = 3
    CLOSE = 4


class Function(IntEnum):
    """What is sent or received. A posted EVENT is answered by ESTABLISH to WAITING."""

    NONE = 0
    LETTER = 1
    TELEGRAM = 2
    EVENT = 3
    ESTABLISH = 4
    ACCEPT = 5
    REMOVE = 6
    REMOVED = 7
    ABORT = 8
    LOW_LAYER_ERROR = 9
    PROTOCOL_ERROR = 10
    WAITING = 11
    ACKNOWLEDGE = 12


class CloseStatus(IntEnum):
    """Why the module has closed a port."""

    REQUESTED = 0
    ILLEGAL = 1
    WRONG_VERSION = 2
    FULL = 3


Status = CloseStatus  # the name in 0.1.0


class Cause(IntEnum):
    """Why a session ends. Those from 164 up, and 0, are the SMM manual's."""

    DISCONNECT_CONFIRMATION = 0
    PORT_CLOSED = 1
    NO_SUCH_PORT = 2
    BUSY = 3
    CLEAR_PROCEDURE_ERROR = 164
    CONNECT_PROCEDURE_ERROR = 166
    UNEXPECTED_VTP_CONNECT = 170
    SC_PROTOCOL_ERROR = 176
    PARAMETERS_NOT_ACCEPTABLE = 244

    @classmethod
    def describe(cls, number: int) -> str:
        known = next((cause.name for cause in cls if cause == number), "unknown")
        return f"cause {number}, {known.lower().replace('_', ' ')}"


class Frame(NamedTuple):
    """An operation, or an answer. `session` keeps late frames out of a port's next session."""

    operation: int
    function: int = Function.NONE
    data: bytes = b""
    session: int = 0

    def encode(self) -> bytes:
        return bytes((self.operation, self.function, self.session, len(self.data))) + self.data


class Decoder:
    """Splits a stream into frames. Any bytes are frames; whether they are legal is not its job."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame]:
        return list(self._split(self._rest + data))

    def _split(self, data: bytes) -> Iterator[Frame]:
        at, size = 0, len(data)
        while at + HEAD <= size and (end := at + HEAD + data[at + 3]) <= size:
            yield Frame(data[at], data[at + 1], data[at + HEAD : end], data[at + 2])
            at = end
        self._rest = data[at:]
