"""What every version of BFT's wire is made of. docs/protocol-bft.md specifies it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from enum import IntEnum, IntFlag
from typing import NamedTuple

from mowse import Refused, Stream, StreamClosed, StreamDamaged, decode_varint, encode_varint
from mowse_runtime.files import MAX_PATH, decode_name, encode_name, repeating

VERSION = 2
MAX_RECORD = 1 << 20
MAX_NUMBER = (1 << 63) - 1
LENGTH_BYTES = 3  # enough for MAX_RECORD
MACHINE_ID_LENGTH = 32
PULSE_EVERY = 5.0  # seconds


class BftMinor(IntEnum):
    HELLO = 82
    PUSH = 83
    PULL = 84
    CONTROL = 85
    FILES = 86
    STOP = 87
    COMMAND = 88


class Feature(IntFlag):
    """What a server of file operations may lack."""

    SIGN = 1
    BASIS = 2
    TEXT = 4
    ADD = 8


def damaged(why: str) -> StreamDamaged:
    return StreamDamaged(f"the transfer was damaged on the way ({why})")


def other_version() -> Refused:
    return Refused("the two sides have different versions of BFT: upgrade the older mowse")


def numbers(*values: int) -> bytes:
    return b"".join(map(encode_varint, values))


def texts(values: Iterable[str]) -> bytes:
    return b"".join(encode_name(value) + b"\0" for value in values)


def zigzag(value: int) -> int:
    return 2 * value if value >= 0 else -2 * value - 1


def unzigzag(number: int) -> int:
    return -(number + 1) // 2 if number & 1 else number // 2


class Fields:
    """Reads a record's body. It is true while some is left."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def __bool__(self) -> bool:
        return self._at < len(self._data)

    def take(self, count: int) -> bytes:
        data = self._data[self._at : self._at + count]
        if len(data) < count:
            raise damaged("a record is cut short")
        self._at += count
        return data

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._at)

    def number(self, limit: int = MAX_NUMBER) -> int:
        try:
            value, self._at = decode_varint(self._data, self._at)
        except IndexError:
            raise damaged("a record is cut short") from None
        except ValueError:
            raise damaged("a number is too long") from None
        if value > limit:
            raise damaged("a number is out of range")
        return value

    def name(self) -> bytes:
        end = self._data.find(0, self._at, self._at + MAX_PATH + 1)
        if end < 0:
            raise damaged("a name has no end")
        return self.take(end + 1 - self._at)[:-1]

    def text(self) -> str:
        return decode_name(self.name())

    def texts(self) -> tuple[str, ...]:
        found = []
        while self:
            found.append(self.text())
        return tuple(found)


class Hello(NamedTuple):
    """Who is on the other side. `root` is empty if that side confines our paths."""

    machine: str
    root: str = ""
    features: int = 0
    version: int = VERSION

    def encode(self) -> bytes:
        return numbers(self.version) + texts((self.machine, self.root)) + numbers(self.features)

    @classmethod
    def decode(cls, body: bytes) -> Hello:
        """Later versions keep these fields, and may add more."""
        fields = Fields(body)
        version, machine, root = fields.number(), fields.text(), fields.text()
        if not (machine.isascii() and machine.isalnum() and len(machine) == MACHINE_ID_LENGTH):
            raise damaged("a machine has no proper id")
        return cls(machine, root, fields.number() if version > 1 else 0, version)


async def read_head(stream: Stream) -> tuple[int, int] | None:
    """A record's kind and length, or None if the stream has ended between records."""
    if not (kind := await stream.read(1)):
        return None
    length = await stream.read_exactly(1)
    while length[-1] > 0x7F and len(length) < LENGTH_BYTES:
        length += await stream.read_exactly(1)
    return kind[0], Fields(length).number(MAX_RECORD)


async def read_some(stream: Stream, limit: int) -> bytes:
    """As much of a body as has come, so that a cut loses none of it."""
    if not (data := await stream.read(limit)):
        raise ended_early()
    return data


def ended_early() -> StreamClosed:
    return StreamClosed("the other side ended the transfer early")


def pulsing(
    stream: Stream, pulse: Callable[[], None], lossy: bool
) -> contextlib.AbstractAsyncContextManager[None]:
    """The classic link can lose a stream's last bytes unnoticed. More bytes show the loss."""

    async def step() -> None:
        if not stream.unsent:
            pulse()

    return repeating(PULSE_EVERY, step) if lossy else contextlib.nullcontext()
