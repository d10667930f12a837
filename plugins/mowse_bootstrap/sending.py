"""Driving a `Sender` on the console, until the far side has every block."""

from __future__ import annotations

from collections.abc import Callable

from .console import Console
from .receiver import BUSY
from .sender import Sender
from .shell import PATIENCE, Failed

OLDEST_WAIT = 1600  # characters: a receipt is due once the two oldest blocks have crossed
RESUME = b"\x11\n"  # undoes an XOFF that noise made, and ends a block that lost its newline


async def send(console: Console, packed: bytes, wide: bool, show: Callable[[int], None]) -> None:
    """`wide` says that the line has eight bits. `show` is given each new percentage."""
    sender = Sender(packed, wide, console.window)
    moved = waited_from = console.now()
    shown = -1
    while not sender.done:
        blocks = sender.transmit()
        console.expect(*sender.take_receipts())
        await console.write(blocks)
        due = waited_from + console.lag + min(sender.under_way, OLDEST_WAIT) * console.byte_time
        if sender.receive(await console.read(due - console.now())):
            console.answered(waited_from)
            moved = waited_from = console.now()
            console.heard = b""
        elif console.now() >= due:
            stopped = console.now()
            await console.await_sign()  # a silent board may be booting, and must not be typed at
            moved += console.now() - stopped
            if console.now() > moved + PATIENCE / 2:
                raise Failed("the far side stopped taking it")
            console.late()
            sender.time_out()
            console.expect(BUSY)
            await console.write(RESUME)
            waited_from = console.now()
        if shown != (shown := 100 * sender.delivered // len(packed)):
            show(shown)
