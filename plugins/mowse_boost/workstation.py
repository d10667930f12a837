"""When to raise the speed, to what, and when to lower it."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable

from mowse import Kernel, MowseError, Unsupported

from .gear import Gear
from .memory import Memory
from .trial import BITS_PER_BYTE, Outcome, Trial
from .wire import FIRST_SPEED

SPEEDS = (
    *(4_000_000, 3_000_000, 2_000_000, 1_500_000, 1_000_000, 921_600, 576_000, 500_000),
    *(460_800, 230_400, 115_200, 57_600, 38_400, 19_200),
)
LOOK_EVERY = 0.1  # seconds
BULK_LOOKS, BULK_SHARE = 3, 0.5  # bulk data has filled so much of the line for so many looks
IDLE_LOOKS, IDLE_SHARE = 4, 0.25  # and is over when the first speed would be this empty
FALLS_FORGIVEN = 2  # a speed that silence ends more often in a session is not tried again
REST = 2.0  # seconds after a mishap, in which the host returns to its first speed
NONE_WORKS = "no higher speed works, so the cable or a bridge on the way may not allow it"
NO_FASTER = "the line gets no faster, so a bridge may hide the real port"


class Booster:
    """It lasts for one session. `send` gives the host a message, and `tell` the user."""

    def __init__(
        self,
        gear: Gear,
        kernel: Kernel,
        memory: Memory,
        send: Callable[[bytes], None],
        tell: Callable[[str], None],
    ) -> None:
        self._gear, self._kernel, self._memory = gear, kernel, memory
        self._send, self._tell = send, tell
        self._known, self._told = memory.recall(), False

    async def run(self) -> None:
        """Raises MowseError, with the reason, once boost has proved to be of no use."""
        while True:
            await self._traffic(BULK_LOOKS, self._is_bulk)
            if self._kernel.profile != "extended":
                raise Unsupported("it needs the extended profile")
            if await self._raise():
                await self._traffic(IDLE_LOOKS, self._is_over)
                if self._gear.baud and await self._try(FIRST_SPEED) is Outcome.WORKS:
                    continue
            await self._gear.fall_back()
            await asyncio.sleep(REST)

    async def _traffic(self, looks: int, enough: Callable[[float], bool]) -> None:
        """Wait until `enough` likes the share of the first speed that the last looks have seen."""
        counts: deque[int] = deque(maxlen=looks + 1)
        while True:
            counts.append(self._kernel.line_bytes)
            capacity = self._gear.port.line.baud / BITS_PER_BYTE * looks * LOOK_EVERY
            if len(counts) > looks and enough((counts[-1] - counts[0]) / capacity):
                return
            await asyncio.sleep(LOOK_EVERY)

    def _is_bulk(self, share: float) -> bool:
        kernel = self._kernel
        return share >= BULK_SHARE and bool(kernel.open_streams) and not kernel.unheard

    def _is_over(self, share: float) -> bool:
        return share < IDLE_SHARE or not (self._gear.baud and self._kernel.open_streams)

    def _candidates(self) -> list[int]:
        line = self._gear.port.line
        speeds = [int(line.boost)] if line.boost != "auto" else SPEEDS
        return [
            baud
            for baud in sorted(speeds, key=lambda baud: baud != self._known)
            if baud > line.baud and self._gear.falls.count(baud) <= FALLS_FORGIVEN
        ]

    async def _raise(self) -> bool:
        """False if the host did not answer."""
        await self._gear.port.get_baud()  # a line that has none says so
        if not (candidates := self._candidates()):
            raise MowseError("no speed above the line's own is left to try")
        for baud in candidates:
            outcome = await self._try(baud)
            # A busy end looks like a bad speed, so give a second trial where that would cost most.
            precious = baud in (self._known, min(candidates))
            if outcome in (Outcome.LATE, Outcome.NO_FASTER) or (
                outcome is Outcome.FAILS and precious
            ):
                outcome = await self._try(baud, patient=precious)
            if outcome is Outcome.NO_FASTER:
                raise MowseError(NO_FASTER)
            if outcome is Outcome.WORKS:
                self._adopt(baud)
                return True
            if outcome is Outcome.UNANSWERED:
                return False
        raise MowseError(NONE_WORKS)

    async def _try(self, baud: int, patient: bool = False) -> Outcome:
        return await Trial(self._gear, baud, self._kernel.round_trip, patient).run(self._send)

    def _adopt(self, baud: int) -> None:
        if baud != self._known or not self._told:
            self._known, self._told = baud, True
            self._tell(f"bulk data moves at {baud} baud")
            if self._gear.port.line.boost == "auto":
                self._memory.keep(baud)
