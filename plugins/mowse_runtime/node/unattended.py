"""The workstation's part in the terminal when nobody sits at it."""

from __future__ import annotations

from collections.abc import Callable

from mowse import Attached, Event, Kernel, Notice, TerminalReader, Window


def stand_in(kernel: Kernel) -> Callable[[Event], None]:
    """Discard the shell's output. Subscribe the result: it declines every query."""

    def answer(event: Event) -> None:
        if isinstance(event, Attached) and event.native:
            kernel.terminal.send_control(Window().encode())
        elif isinstance(event, Notice) and event.query:
            kernel.notices.send_query_reply(event.source, "no")

    kernel.terminal.push_reader(TerminalReader())
    return answer
