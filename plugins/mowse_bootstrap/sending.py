"""Driving a `Sender` on the console, until the far side has every block."""

from __future__ import annotations

from collections.abc import Callable

from .console import Console
from .sender import Sender
from .shell import PATIENCE, Failed

OLDEST_WAIT = 1600  # characters: a receipt is due once the two oldest blocks have crossed
RESUME = b"\x11\n"  # undoes an XOFF that noise made, and ends a block that lost its newline


async def send(console: Console, packed: bytes, wide: bool, show: Callable[[int], None]) -> None:
    """`wide` says that the line has eight bits. `show` is given each new percentage."""
    sender = Sender(packed, wide)
    moved = waited_from = console.now()
    shown = -1
    while not sender.done:
        await console.write(sender.transmit())
        due = waited_from + console.lag + min(sender.under_way, OLDEST_WAIT) * console.byte_time
        if sender.receive(await console.read(due - console.now())):
            console.answered(waited_from)
            moved = waited_from = console.now()
            console.heard = b""
        elif console.now() >= due:
            if console.now() > moved + PATIENCE / 2:
                raise Failed("the far side stopped taking it")
            console.raise_if_restarted()
            console.late()
            sender.time_out()
            await console.write(RESUME)
            waited_from = console.now()
        if shown != (shown := 100 * sender.delivered // len(packed)):
            show(shown)
