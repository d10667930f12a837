"""Which device a line number stands for (section 7.2.1), and the configuration's text."""

from __future__ import annotations

import re
from typing import NamedTuple

from mowse import printable

MAX_LINES = 256
"""Of each kind: 8 adapters with 32 subchannels."""
SUBCHANNELS = 32
MAX_NAME = 200
ENTRY = re.compile(rb"([0-7]{1,6}) ([0-9]{1,10}) ([^\n]{0,%d})\n" % MAX_NAME)


class Device(NamedTuple):
    """A line's address. Fixed lines are on high-speed adapters, and callers on low-speed ones."""

    datanet: int
    iom: int
    high_speed: bool
    adapter: int
    subchannel: int

    @classmethod
    def of(cls, line: int) -> Device:
        return cls(line >> 15 & 7, line >> 10 & 31, bool(line >> 9 & 1), line >> 6 & 7, line & 63)

    @classmethod
    def nth(cls, index: int, fixed: bool) -> Device:
        return cls(0, 1, fixed, *divmod(index, SUBCHANNELS))

    @property
    def line(self) -> int:
        top = self.datanet << 15 | self.iom << 10 | self.high_speed << 9
        return top | self.adapter << 6 | self.subchannel

    @property
    def devx(self) -> int | None:
        """Its place in the 6000's line table, if such a device can exist."""
        if (self.datanet, self.iom) != (0, 1) or self.subchannel >= SUBCHANNELS:
            return None
        first = 0 if self.high_speed else MAX_LINES
        return first + self.adapter * SUBCHANNELS + self.subchannel

    def __str__(self) -> str:
        kind = "h" if self.high_speed else "l"
        return f"{'abcdefgh'[self.datanet]}.{kind}{self.adapter}{self.subchannel:02}"


class Configured(NamedTuple):
    """A fixed line, as the front end describes it."""

    line: int
    baud: int
    name: str

    def encode(self) -> bytes:
        name = printable(self.name).encode()
        return b"%o %d %s\n" % (self.line, self.baud, name[-MAX_NAME:])

    @classmethod
    def decode_all(cls, text: bytes) -> list[Configured]:
        return [
            cls(int(line, 8), int(baud), printable(name))
            for line, baud, name in ENTRY.findall(text)
        ]
