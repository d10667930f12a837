"""Giving freed memory back to the system, which matters on a small board."""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Callable

EVERY = 20.0


@functools.cache
def _trimmer() -> Callable[[int], object] | None:
    try:
        import ctypes

        return ctypes.CDLL(None).malloc_trim
    except (ImportError, OSError, AttributeError, TypeError):  # no ctypes, not glibc, or Windows
        return None


def keep_trimmed() -> None:
    """glibc keeps what is freed amid each thread's heap, so a busy node would creep up by MBs."""

    def trim() -> None:
        if trimmer := _trimmer():
            trimmer(0)
            keep_trimmed()

    asyncio.get_running_loop().call_later(EVERY, trim)
