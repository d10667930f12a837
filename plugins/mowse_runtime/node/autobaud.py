"""Finding the speed of a console that is printing, by listening alone."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import re
from collections.abc import Callable

from mowse import LineError, MowseError

from ..system.timeouts import within
from .port import Port

SPEEDS = (  # the commonest first
    *(115200, 9600, 1_500_000, 57600, 38400, 19200, 921_600, 460_800, 230_400, 74880),
    *(1_000_000, 2_000_000, 3_000_000, 500_000, 250_000, 4800, 2400, 1200, 300),
)
NOT_TEXT = re.compile("[\0\2-\6\x0e-\x1a\x1c-\x1f\x7f\ufffd]")  # our own packets begin with 1
MOST_BAD, BAD_SHARE = 3, 0.05  # a change of speed spoils the byte under way, and one or two more
PROOF, VARIETY = 32, 10  # characters, and kinds of them: a wrong speed repeats a few
WORTH_SHOWING = 6  # clean characters, such as a prompt
STALE_INPUT = 0.03  # seconds for which an adapter may hand over what came at the last speed
SLOW, SLOW_STAY = 9600, 2.0  # below this baud a fast console may go unheard, so leave in seconds
RETRY = 0.5  # seconds, while the line is away


class Sample:
    """What has come at one speed. Only what looks like text is passed on."""

    def __init__(self) -> None:
        self._data, self._shown = b"", 0
        self.readable = False
        self.decided = asyncio.Event()

    async def wait(self, patience: float | None) -> None:
        """Until it is decided, or has shown nothing new for so long."""
        shown = None
        while shown != self._shown and not self.decided.is_set():
            shown = self._shown
            with contextlib.suppress(asyncio.TimeoutError):
                await within(self.decided.wait(), patience)

    def sieve(self, data: bytes) -> bytes:
        if self.decided.is_set():
            return data if self.readable else b""
        self._data += data
        text = self._data.decode(errors="replace")
        bad = len(NOT_TEXT.findall(text))
        self.readable = len(text) - bad >= PROOF and len(set(text)) >= VARIETY
        if bad > max(MOST_BAD, BAD_SHARE * len(text)):
            self.readable = False
            self.decided.set()
        elif self.readable:
            self.decided.set()
        if not (self.readable or (not bad and len(text) >= WORTH_SHOWING)):
            return b""
        fresh, self._shown = self._data[self._shown :], len(self._data)
        return fresh


async def find_speed(port: Port, tell: Callable[[str], None]) -> None:
    """A silent console tells nothing, so each speed is kept until it has shown garbage."""
    first = port.line.baud
    tell("listening for the console's speed: make it print something, or reset the board")
    for baud in itertools.cycle([first, *(it for it in SPEEDS if it != first)]):
        sample = Sample()
        try:
            with port.intercept(lambda _: b""):
                if baud != await port.get_baud():
                    await port.set_baud(baud)
                    await asyncio.sleep(STALE_INPUT)
        except LineError:  # this port lacks that speed, or has gone
            await asyncio.sleep(RETRY if baud == first else 0)
            continue
        except MowseError as error:
            tell(f"cannot find the speed: {error}")
            return
        with port.intercept(sample.sieve):
            await sample.wait(SLOW_STAY if baud < SLOW and baud != first else None)
        if sample.readable:
            tell(f"the console is at {baud} baud")
            return
