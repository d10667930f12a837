"""A child command's terminal as the line, such as ssh's."""

from __future__ import annotations

from mowse import Transport, hookimpl

MOWSE_API = 1
MOWSE_POSIX_ONLY = True


@hookimpl
def mowse_transports() -> list[Transport]:
    from .child import open_child

    return [Transport("pty", "pty:COMMAND, such as 'pty:ssh -t board'", open_child)]
