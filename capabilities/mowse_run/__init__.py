"""Commands on the other side, with streamed input and output."""

from __future__ import annotations

from mowse import Command, hookimpl

MOWSE_API = 1


@hookimpl
def mowse_capabilities() -> list[type]:
    from .capability import Run

    return [Run]


@hookimpl
def mowse_commands() -> list[Command]:
    return [
        Command("run", "Run a command on the other side", "mowse_run.command:run"),
        Command("rsh", "Stand in for ssh, as rsync and git need", "mowse_run.command:rsh"),
    ]
