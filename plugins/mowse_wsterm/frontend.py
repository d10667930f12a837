"""WSTERM on this process's standard input and output."""

from __future__ import annotations

import contextlib

from mowse_runtime import Node, RawTerminal, is_terminal, watch_window, window_size, write_blocking

from .terminal import Wsterm

# Cancel any sequence; whole-screen scrolling; the main screen; plain text, a cursor and no mouse.
TIDY = b"\x18\x1b7\x1b[r\x1b[?1047l\x1b8\x1b[m\x1b[?25h\x1b[?1000l\x1b[?1002l\x1b[J"


def _to_stderr(lines: list[str]) -> None:
    end = "\r\n" if is_terminal(2) else "\n"
    with contextlib.suppress(OSError):
        write_blocking(2, "".join(line + end for line in lines).encode(errors="replace"))


async def run(node: Node) -> None:
    screen = is_terminal(1)
    measured = 1 if screen else 0
    node.if_killed(TIDY if screen else b"")
    async with contextlib.AsyncExitStack() as stack:
        tty = RawTerminal()
        stack.push_async_callback(tty.close)
        size, tell = window_size(measured), None if screen else _to_stderr
        terminal = Wsterm(node, tty, size, typed=is_terminal(0), tell=tell)
        stack.callback(watch_window(lambda: terminal.resize(*window_size(measured))))
        await terminal.run()
