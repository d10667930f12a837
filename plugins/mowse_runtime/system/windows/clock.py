"""An event loop's clock and timers, fine enough to pace a line."""

from __future__ import annotations

import asyncio
import functools
import time
from typing import Any

from .api import function

FINE = 0.001  # seconds


def sharpen_clock() -> None:
    """Windows' timers move in steps of 16 ms, and before Python 3.13 so does the loop's clock.

    That is longer than a round trip, and asyncio would spin through the step before each timer.
    """
    _ask_for_fine_timers()
    loop: Any = asyncio.get_running_loop()
    if isinstance(loop, asyncio.ProactorEventLoop):
        _replace_clock(loop)


def _replace_clock(loop: Any) -> None:
    """The new one goes on from the old, so timers that are set already stay right."""
    if loop._clock_resolution > FINE:
        offset = loop.time() - time.perf_counter()
        loop.time = lambda: time.perf_counter() + offset
        loop._clock_resolution = time.get_clock_info("perf_counter").resolution


@functools.cache
def _ask_for_fine_timers() -> None:
    function("timeBeginPeriod", "winmm")(round(FINE * 1000))
