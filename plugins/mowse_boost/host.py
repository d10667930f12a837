"""The host's half: it does as it is told, and returns to its first speed if that goes wrong."""

from __future__ import annotations

import asyncio
import contextlib

from mowse import MowseError

from .bypass import Bypass
from .gear import Gear
from .wire import Change


async def obey(gear: Gear, change: Change) -> None:
    port, kept = gear.port, False
    async with gear.changing():
        with port.hold_link(), Bypass.of(port, change.token) as line:
            try:
                await port.write(change.token)
                if await line.until(lambda: line.tokens, change.window):
                    with contextlib.suppress(MowseError):
                        await gear.set(change.baud)
                    kept = await _echo(gear, line, change.window)
            finally:
                if not kept:
                    await port.restore_baud(drain=False)
            if line.tokens:
                await port.write(change.token)


async def _echo(gear: Gear, line: Bypass, window: float) -> bool:
    """Returns whether the token came in time."""
    clock = asyncio.get_running_loop().time
    end = clock() + window
    while line.tokens < 2 and clock() < end:
        await line.until(lambda: line.between or line.tokens == 2, end - clock())
        data, line.between = line.between, b""
        await gear.port.write(data)
    return line.tokens == 2
