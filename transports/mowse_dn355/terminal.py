"""A terminal as the 355 sees it. It outlives its calls, and the hosts that take them."""

from __future__ import annotations

from attrs import Factory, define

from .codes import Trait

TYPE_AHEAD = 16 << 10
OUTPUT_LIMIT = 64 << 10


@define(eq=False)
class Terminal:
    """The line's driver adds to `input` through `receive`, and takes from `output`."""

    line: int
    input: bytearray = Factory(bytearray)
    output: bytearray = Factory(bytearray)
    echoes: int = 0
    break_due: bool = False
    gone: bool = False
    """The line has ended. A host is told once it has had the last of the input."""
    dismissed: bool = False
    """A host has hung up on it."""

    def receive(self, text: bytes) -> None:
        """Input is taken at any time, output or not: the line is full duplex."""
        self.input += text
        if self.echoes and len(self.output) < TYPE_AHEAD:
            keys = b"\n" if self.echoes & Trait.CR_ECHO else b""
            keys += b"\r" if self.echoes & Trait.LF_ECHO else b""
            others = bytes(range(256)).translate(None, keys)
            self.output += text.translate(bytes.maketrans(b"\r\n", b"\n\r"), others)[:TYPE_AHEAD]
