"""A time limit that never loses a cancellation."""

from __future__ import annotations

import asyncio
import sys
from collections.abc import Awaitable
from typing import TypeVar

T = TypeVar("T")


async def within(work: Awaitable[T], seconds: float | None) -> T:
    """`asyncio.wait_for`, which before Python 3.12 ignores a cancel that meets the work's end."""
    if sys.version_info >= (3, 12) or seconds is None:
        return await asyncio.wait_for(work, seconds)  # noqa: TID251
    task = asyncio.ensure_future(work)
    task.add_done_callback(lambda _: task.cancelled() or task.exception())  # seen, if we are gone
    try:
        await asyncio.wait([task], timeout=seconds)
    finally:
        if late := task.cancel():
            await asyncio.wait([task])
    if late and task.cancelled():
        raise asyncio.TimeoutError
    return task.result()
