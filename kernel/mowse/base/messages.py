"""Addresses, minor numbers and the layout of background messages."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from .errors import InvalidSystem

MOWSE_MAJOR = 32
MAJORS = range(33, 65)
ALL_MINORS = range(32, 128)
APPLICATION_MINORS = range(64, 128)
MAX_MESSAGE = 1 << 20
HEADER = 5  # destination, minor and source
ID_SIZE = 4  # of the number that pairs a REQUEST with its REPLY
COMMAND_ID_SIZE = 2  # the same for a command, as in 1987
ACCEPT, REJECT = b" ", b"!"


class System(IntEnum):
    """The two ends of a link, numbered as on the wire."""

    HOST = 32
    WORKSTATION = 33

    @property
    def other(self) -> System:
        return System.WORKSTATION if self is System.HOST else System.HOST

    @property
    def label(self) -> str:
        return self.name.lower()

    @classmethod
    def of(cls, number: int) -> System:
        try:
            return cls(number)
        except ValueError:
            raise InvalidSystem(f"{number} is no system: use 32 (host) or 33") from None


class Address(NamedTuple):
    """A capability: its side of the link and its major number."""

    system: System
    major: int

    def __str__(self) -> str:
        return f"{self.system.label}:{self.major}"


class Minor(IntEnum):
    """The dedicated minors. Those from 58 up are ours, and are never sent to a 1987 program."""

    COMMAND_REPLY = 32
    FAIL = 33
    EXECUTE_COMMAND = 34
    CAT_ADD = 35
    CAT_DELETE = 36
    SUSPEND = 37
    RESUME = 38
    TERMINATE = 39
    RESET = 40
    RESET_DONE = 41
    WAKE_UP = 42
    STATUS = 43
    OVERFLOW = 44
    SYSTEM_ERROR = 45
    QUERY_REPLY = 46
    CONNECT_RESPONSE = 47
    DISCONNECT_RESPONSE = 48
    CONNECT = 49
    DISCONNECT = 50
    FRAGMENT = 51
    NEXT_PIECE = 52
    ASLEEP = 53
    AWAKE = 54
    SUSPENDED = 55
    RESUMED = 56
    STATUS_REPLY = 57
    STREAM = 58
    REQUEST = 59
    REPLY = 60
    READY = 61


class Message(NamedTuple):
    """One background message."""

    destination: Address
    minor: int
    source: Address
    data: bytes = b""

    @property
    def text(self) -> str:
        """The data as UTF-8, with U+FFFD for what is not."""
        return self.data.decode("utf-8", "replace")

    @property
    def accepted(self) -> bool:
        """Whether a response or a command reply ends in the status byte for success."""
        return self.data[-1:] == ACCEPT

    def encode(self) -> bytes:
        return bytes((*self.destination, self.minor, *self.source)) + self.data

    @classmethod
    def decode(cls, payload: bytes) -> Message:
        """Raises ValueError if the header is short or names no system."""
        if len(payload) < HEADER:
            raise ValueError("a message is shorter than its header")
        destination = Address(System(payload[0]), payload[1])
        source = Address(System(payload[3]), payload[4])
        return cls(destination, payload[2], source, payload[HEADER:])


def as_bytes(data: bytes | str) -> bytes:
    return data.encode("utf-8", "surrogateescape") if isinstance(data, str) else bytes(data)
