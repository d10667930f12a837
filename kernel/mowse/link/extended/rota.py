"""Whose turn it is among the lanes that have something to send."""

from __future__ import annotations

from ..carrier import FOREGROUND
from .lanes import OutLane

URGENT = 200  # a lane with no more than this waiting goes ahead of the others
URGENT_CREDIT = 4 * URGENT  # how far it may run ahead of its share


class Rota:
    """A fair queue by bytes sent. A lane that has been idle earns nothing by it."""

    def __init__(self) -> None:
        self.waiting: list[OutLane] = []
        self._clock = 0.0

    def update(self, lane: OutLane) -> None:
        if lane in self.waiting:
            if not lane.ready:
                self.waiting.remove(lane)
        elif lane.ready:
            lane.served = max(lane.served, self._clock)
            self.waiting.append(lane)

    def next(self) -> OutLane:
        lane = min(self.waiting, key=lambda it: it.served)
        self._clock = lane.served
        return lane

    def urgent(self, busy: OutLane | None, frame_size: int) -> OutLane | None:
        """A lane with a little to send, which has not been getting more than its share."""
        small = [lane for lane in self.waiting if lane is not busy and lane.ready <= URGENT]
        if not small:
            return None
        if len(self.waiting) == 1:
            return small[0] if busy else self.next()
        fair = (lane for lane in small if lane.served <= self._clock + URGENT_CREDIT + frame_size)
        return min(fair, key=lambda lane: lane.number != FOREGROUND, default=None)
