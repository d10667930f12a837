"""Driving a `Sender` on the console, until the far side has every block."""

from __future__ import annotations

from collections.abc import Callable

from mowse_runtime import Node

from .console import Console
from .receiver import BUSY, READY
from .sender import Sender
from .shell import PATIENCE, BareShell, Failed

OLDEST_WAIT = 1600  # characters: a receipt is due once the two oldest blocks have crossed
RESUME = b"\x11\n"  # undoes an XOFF that noise made, and ends a block that lost its newline


async def send_blocks(node: Node, shell: BareShell, command: str, data: bytes, name: str) -> None:
    """Run a command that takes blocks from the terminal, and give it `data`. Raises Failed."""
    size = f"{len(data) // 1000} kB"

    def show(percent: int) -> None:
        shell.step(f"sending {name}: {percent}% of {size}")

    async with shell.lend(command, READY):
        node.warn(f"the far side does not have {name} yet: sending it ({size}), this once")
        await _send(shell.console, data, node.line.data_bits == 8, show)


async def _send(console: Console, packed: bytes, wide: bool, show: Callable[[int], None]) -> None:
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
