"""A switchboard where terminals and hosts meet by name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mowse import Command, Transport, hookimpl, lazy_exports

MOWSE_API = 1
MOWSE_POSIX_ONLY = True

if TYPE_CHECKING:
    from .address import Endpoint as Endpoint, split_line as split_line
    from .frames import (
        HIGH as HIGH,
        LETTER_SIZE as LETTER_SIZE,
        Cause as Cause,
        CloseStatus as CloseStatus,
        Frame as Frame,
        Function as Function,
        Operation as Operation,
        Status as Status,
    )
    from .port import Port as Port, open_port as open_port
    from .server import run_module as run_module
    from .session import (
        Letter as Letter,
        PortListener as PortListener,
        Session as Session,
        SessionEnded as SessionEnded,
        Telegram as Telegram,
        call as call,
        listen as listen,
    )
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            "address": "Endpoint split_line",
            "frames": "HIGH LETTER_SIZE Cause Frame Function Operation CloseStatus Status",
            "port": "Port open_port",
            "server": "run_module",
            "session": "Letter PortListener Session SessionEnded Telegram call listen",
        },
    )


@hookimpl
def mowse_transports() -> list[Transport]:
    from .line import listen_line, open_line

    summary = "npm:ADDRESS#PORT, such as npm:unix:/run/npm#board1"
    return [Transport("npm", summary, open_line, listen_line)]


@hookimpl
def mowse_commands() -> list[Command]:
    summary = "Run a switchboard where terminals and hosts meet by name"
    return [Command("npm", summary, "mowse_npm.command:npm")]
