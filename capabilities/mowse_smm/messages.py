"""The terminal process interface, as messages between capabilities. The layouts are our own."""

from __future__ import annotations

import struct
from enum import IntEnum
from typing import NamedTuple

from mowse import Address, Capability, Message, Refused

VERSION = 1
OPERATION_MINOR, ATTENTION_MINOR = 64, 120
SENSE, INPUT, OUTPUT = 0, 3 << 12, 5 << 12
MAX_TEXT = 60000
REQUEST, ANSWER, ATTENTION = struct.Struct(">BHII"), struct.Struct(">BBII"), struct.Struct(">BHB")


class Result(IntEnum):
    NORMAL = 1
    REJECTED = 2
    UNINTELLIGIBLE = 3
    DISCONNECTED = 4
    DOES_NOT_EXIST = 5


class AnswerStatus(IntEnum):
    OK = 0
    TIMER = 1 << 21
    ATTENTION = 1 << 16
    DISCONNECTED = 1 << 4


Status = AnswerStatus  # the name in 0.1.0


class Reason(IntEnum):
    """Why a process gets attention. The number is the telegram's."""

    NAMED = 1
    INTERRUPT = 2
    LINE_WAITING = 15


def _unpack(layout: struct.Struct, data: bytes) -> tuple[int, ...]:
    if len(data) < layout.size or data[0] != VERSION:
        raise Refused(f"this is no SMM message of version {VERSION}")
    return layout.unpack_from(data)[1:]


class TerminalRequest(NamedTuple):
    """An operation for smm`terminal`. `size` is how many characters an input may bring."""

    terminal: int
    operation: int
    size: int = 0
    text: bytes = b""

    def encode(self) -> bytes:
        return REQUEST.pack(VERSION, self.terminal, self.operation, self.size) + self.text

    @classmethod
    def decode(cls, data: bytes) -> TerminalRequest:
        terminal, operation, size = _unpack(REQUEST, data)
        return cls(terminal, operation, size, data[REQUEST.size :])


class Answer(NamedTuple):
    """`characters` were transferred. An input's line, with its NL, is `text`."""

    result: int = Result.NORMAL
    status: int = AnswerStatus.OK
    characters: int = 0
    text: bytes = b""

    @property
    def ok(self) -> bool:
        return self.result == Result.NORMAL and self.status == AnswerStatus.OK

    @property
    def halfwords(self) -> int:
        return halfwords(self.characters)

    def encode(self) -> bytes:
        return ANSWER.pack(VERSION, self.result, self.status, self.characters) + self.text

    @classmethod
    def decode(cls, data: bytes) -> Answer:
        result, status, characters = _unpack(ANSWER, data)
        return cls(result, status, characters, data[ANSWER.size :])


class Attention(NamedTuple):
    terminal: int
    reason: int

    def encode(self) -> bytes:
        return ATTENTION.pack(VERSION, *self)

    @classmethod
    def decode(cls, data: bytes) -> Attention:
        return cls(*_unpack(ATTENTION, data))


def halfwords(characters: int) -> int:
    """An RC8000 word is two halfwords, and holds three characters."""
    return (characters + 2) // 3 * 2


class PseudoProcess:
    """smm`number`, as a capability uses it. `smm` is an address, or a name on the other side."""

    def __init__(self, user: Capability, number: int, smm: Address | str = "smm") -> None:
        self.user, self.number, self.smm = user, number, smm

    @classmethod
    def behind(cls, user: Capability, attention: Message) -> tuple[PseudoProcess, int]:
        """The terminal from which an attention message came, and its `Reason`."""
        number, reason = Attention.decode(attention.data)
        return cls(user, number, attention.source), reason

    async def sense(self) -> Answer:
        return await self.perform(SENSE)

    async def input(self, size: int = MAX_TEXT) -> Answer:
        return await self.perform(INPUT, size)

    async def output(self, text: bytes | str) -> Answer:
        return await self.perform(OUTPUT, text=text.encode() if isinstance(text, str) else text)

    async def perform(self, operation: int, size: int = 0, text: bytes = b"") -> Answer:
        request = TerminalRequest(self.number, operation, size, text).encode()
        return Answer.decode(
            await self.user.request(self.smm, OPERATION_MINOR, request, timeout=None)
        )
