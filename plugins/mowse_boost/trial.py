"""The workstation's half of one change of speed."""

from __future__ import annotations

import asyncio
import contextlib
import os
import random
import re
import string
from collections.abc import Callable
from enum import Enum, auto

from mowse import MowseError

from .bypass import Bypass
from .gear import Gear
from .wire import FIRST_SPEED, LONGEST_WINDOW, Change

BITS_PER_BYTE = 10
FILLER, FILLER_EVERY = b"UUUU", 0.005  # every bit of a U is an edge
TEST_SECONDS, LONGEST_TEST = 0.06, 2048  # of line time, and bytes
TEST_LETTERS = (string.ascii_letters + string.digits).replace("U", "").encode()
BLOCK, GOOD_SHARE = 16, 0.85  # the link loses little to noise that spares so many blocks
LEAST_GAIN = 1.2  # a test that is no quicker than this shows that the wire has kept its speed
SETTLE = 0.02  # seconds for a token to leave a USB adapter, beyond what it admits to holding
LEAST_WINDOW, WINDOW_ROUND_TRIPS = 0.25, 4
ANSWER_SECONDS = 3.0  # for the message to get through the link, with resends
FILLERS = re.compile(rb"UU+")
LEAST_ECHO = 4  # letters of the test; a line may begin with fewer by chance
TEXT_LINE = re.compile(rb"[ -~]{12,}\r\n")


class Outcome(Enum):
    WORKS = auto()
    FAILS = auto()  # a port refused the speed, or the cable does not carry it
    LATE = auto()  # nothing was garbled, so one end may merely have been busy
    NO_FASTER = auto()
    UNANSWERED = auto()  # which says nothing about the speed


class Trial:
    """`send` gives the host a message. Any outcome but WORKS leaves the first speed."""

    def __init__(self, gear: Gear, baud: int, round_trip: float, patient: bool = False) -> None:
        self._gear, self._port, self._round_trip = gear, gear.port, round_trip
        self._clock = asyncio.get_running_loop().time
        window = LEAST_WINDOW + WINDOW_ROUND_TRIPS * round_trip
        window = LONGEST_WINDOW if patient else min(window, LONGEST_WINDOW)
        self._end = 0.0  # when the host will have given up
        self._change = Change(baud, window, os.urandom(4))
        size = min(LONGEST_TEST, round(baud / BITS_PER_BYTE * TEST_SECONDS))
        self._test = bytes(random.Random(baud).choices(TEST_LETTERS, k=size))

    async def run(self, send: Callable[[bytes], None]) -> Outcome:
        port, outcome = self._port, Outcome.UNANSWERED
        with Bypass.of(port, self._change.token) as line:
            send(self._change.encode())
            if not await line.until(lambda: line.tokens, ANSWER_SECONDS):
                return outcome
            with port.hold_link():
                async with self._gear.changing():
                    try:
                        with contextlib.suppress(MowseError):
                            outcome = Outcome.FAILS
                            outcome = await self._try(line)
                    finally:
                        if outcome is not Outcome.WORKS:
                            await port.restore_baud(drain=False)
                    await line.until(lambda: line.tokens == 2, self._left() + self._round_trip)
                    port.feed(self._text(line.between))
        return outcome

    def _left(self) -> float:
        return self._end - self._clock()

    async def _try(self, line: Bypass) -> Outcome:
        port, change = self._port, self._change
        self._end = self._clock() + change.window + SETTLE
        await port.write(change.token)
        await port.drain()
        await asyncio.sleep(SETTLE + self._round_trip / 2)
        await self._gear.set(change.baud)
        while FILLER not in line.between:
            if line.tokens == 2 or self._left() < change.window / 2:
                return self._failure(line)
            await port.write(FILLER)
            await line.until(lambda: FILLER in line.between, self._filler_gap)
        if change.baud != FIRST_SPEED and (outcome := await self._judge(line)) is not Outcome.WORKS:
            return outcome
        await port.write(change.token)
        confirmed = await line.until(lambda: line.tokens == 2, self._left())
        return Outcome.WORKS if confirmed else Outcome.LATE

    def _failure(self, line: Bypass) -> Outcome:
        return Outcome.LATE if self._test.startswith(line.between.lstrip(FILLER)) else Outcome.FAILS

    @property
    def _filler_gap(self) -> float:
        baud = self._change.baud or self._port.line.baud
        return max(FILLER_EVERY, 2 * len(FILLER) * BITS_PER_BYTE / baud)

    async def _judge(self, line: Bypass) -> Outcome:
        test, began = self._test, self._clock()
        blocks = [test[at : at + BLOCK] for at in range(0, len(test), BLOCK)]

        def echoed() -> bool:
            return sum(block in line.between for block in blocks) >= GOOD_SHARE * len(blocks)

        await self._port.write(test)
        if not await line.until(echoed, self._left() - SETTLE - self._round_trip):
            return self._failure(line)
        at_first_speed = GOOD_SHARE * len(test) * BITS_PER_BYTE / self._port.line.baud
        slow = self._clock() - began - self._round_trip > at_first_speed / LEAST_GAIN
        return Outcome.NO_FASTER if slow else Outcome.WORKS

    def _text(self, heard: bytes) -> bytes:
        """What the board printed meanwhile, such as a kernel's log."""
        return b"".join(map(self._without_test, TEXT_LINE.findall(FILLERS.sub(b"", heard))))

    def _without_test(self, line: bytes) -> bytes:
        echoed = 0
        while line[: echoed + 1] in self._test:
            echoed += 1
        return line[echoed:] if echoed >= LEAST_ECHO else line
