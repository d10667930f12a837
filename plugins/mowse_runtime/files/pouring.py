"""Moving one file's contents from a Reading to a Writing."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

from .errors import reason_of
from .model import FileInfo, Reading, Reuse, Writing

# Bytes read at a time: few on a slow line, so that progress is smooth and a stop wastes little,
# and many on a fast one, where each step costs CPU. A step should take about STEP_SECONDS.
LEAST_STEP, MOST_STEP = 8 << 10, 1 << 20
STEP_SECONDS = 0.05


class ReadFailure(OSError):
    """It was the source that failed, not the target."""


async def open_reading(reading: Reading) -> FileInfo:
    try:
        return await reading.open()
    except OSError as error:
        raise ReadFailure(error.errno, reason_of(error)) from None


async def pour(reading: Reading, writing: Writing, progress: Callable[[int], None]) -> int:
    """Both are open. Return the number of the file's bytes that the pieces stood for."""
    clock, step, count = asyncio.get_running_loop().time, LEAST_STEP, 0
    while True:
        try:
            pieces = await reading.read(step)
        except OSError as error:
            raise ReadFailure(error.errno, reason_of(error)) from None
        if pieces is None:
            return count
        began = clock()
        await writing.write(pieces)
        count += sum(piece.size if isinstance(piece, Reuse) else len(piece) for piece in pieces)
        progress(max(0, count - writing.unsent))
        quick = clock() - began < STEP_SECONDS
        step = min(MOST_STEP, step * 2) if quick else max(LEAST_STEP, step // 2)
