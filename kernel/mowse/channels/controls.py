"""The control messages of the foreground channel. docs/video.md lists them."""

from __future__ import annotations

import struct

from attrs import frozen

from ..base.text import printable
from .modes import Modes

HEAD = struct.Struct(">3sH")
READ = struct.Struct(">3sBBH")
EXTRAS = struct.Struct(">BB3s")
EXTRAS_VERSION = 1
NO_BLOCK = 0x80
ORDER_SIZE = 32  # an order's name is padded to this, as in 1987
INPUTS = {
    (True, True): b"EEI",
    (False, True): b"ENI",
    (True, False): b"EIC",
    (False, False): b"UIC",
}
INPUT_KINDS = {name: kind for kind, name in INPUTS.items()}
PLAIN = (b"ABT", b"ESM", b"SME", b"XSM", b"SMX", b"SBT", b"PON", b"POF", b"ORD")
SIZELESS = (b"SME", b"SMX")  # the 1987 terminal sends these as three bytes


@frozen
class Control:
    """ABT, ESM, SME, XSM, SMX, PON or POF; SBT with its table; ORD with its order."""

    name: str
    data: bytes = b""

    def encode(self) -> bytes:
        data = self.data.ljust(ORDER_SIZE) if self.name == "ORD" else self.data
        return HEAD.pack(self.name.encode(), len(data)) + data


@frozen
class ReadExtras:
    """Our addition to a read, for our own workstation only. It saves round trips.

    With any extras, control characters do not end an unechoed read, and an echoed read that finds
    several lines waiting returns them all unechoed. An editing character of 0 is not in use.
    """

    erase: int = 0
    kill: int = 0
    word_erase: int = 0
    whole_line: bool = False
    """The read starts the line, so there is nothing to erase in front of it."""
    echo_return: bool = False
    """Return is echoed, as a new line."""

    def encode(self) -> bytes:
        editing = bytes((self.erase, self.kill, self.word_erase))
        return EXTRAS.pack(EXTRAS_VERSION, self.whole_line | self.echo_return << 1, editing)


@frozen
class ReadControl:
    """RWE or RNE: the host asks for up to `count` keys."""

    echo: bool
    count: int
    block: bool = True
    extras: ReadExtras | None = None

    def encode(self) -> bytes:
        extras = self.extras.encode() if self.extras else b""
        flag = 0 if self.block else NO_BLOCK
        return (
            READ.pack(b"RWE" if self.echo else b"RNE", flag, 2 + len(extras), self.count) + extras
        )


@frozen
class InputControl:
    """EEI or ENI, which end a read, or EIC or UIC, which are part of one."""

    echoed: bool
    final: bool
    text: bytes = b""

    def encode(self) -> bytes:
        return HEAD.pack(INPUTS[self.echoed, self.final], len(self.text)) + self.text


AnyControl = Control | ReadControl | InputControl | Modes


class ControlDecoder:
    """Only input can span packets, and only its size field says that it does."""

    def __init__(self) -> None:
        self._partial = bytearray()

    @property
    def midway(self) -> bool:
        """Whether the next packet continues a message."""
        return bool(self._partial)

    def feed(self, packet: bytes) -> AnyControl | None:
        """The message that this packet completes, if any. Raises ValueError for a bad one."""
        if not self._partial and packet[:3] not in INPUT_KINDS:
            return _whole(packet)
        if not self._partial:
            _need(packet, HEAD.size)
        self._partial += packet
        name, size = HEAD.unpack_from(self._partial)
        if len(self._partial) < HEAD.size + size:
            return None
        text = bytes(self._partial[HEAD.size :])
        self._partial.clear()
        if len(text) > size:
            raise ValueError(f"{name.decode()} holds {len(text)} bytes, but says {size}")
        return InputControl(*INPUT_KINDS[name], text)


def _need(packet: bytes, size: int) -> None:
    if len(packet) < size:
        raise ValueError(f"{printable(packet[:3])} is too short")


def _whole(packet: bytes) -> AnyControl:
    name = packet[:3]
    _need(packet, 3)
    if name == b"STM":
        return Modes.decode(packet)
    if name in (b"RWE", b"RNE"):
        _need(packet, READ.size)
        _, flag, _, count = READ.unpack_from(packet)
        return ReadControl(name == b"RWE", count, not flag, _extras(packet[READ.size :]))
    if name not in PLAIN:
        raise ValueError(f"{printable(name)} is unknown")
    if name not in SIZELESS:
        _need(packet, HEAD.size)
    data = packet[HEAD.size :]  # the 1987 host's size fields cannot be relied on
    return Control(name.decode(), data.rstrip(b" ") if name == b"ORD" else data.partition(b"\0")[0])


def _extras(data: bytes) -> ReadExtras | None:
    if len(data) < EXTRAS.size or data[0] != EXTRAS_VERSION:
        return None
    _, flags, (erase, kill, word_erase) = EXTRAS.unpack_from(data)
    return ReadExtras(erase, kill, word_erase, bool(flags & 1), bool(flags & 2))
