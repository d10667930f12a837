"""The DN355 front-end processor: terminals through a shared-memory mailbox."""

from __future__ import annotations

from mowse import Command, Transport, hookimpl

MOWSE_API = 1
MOWSE_POSIX_ONLY = True


@hookimpl
def mowse_transports() -> list[Transport]:
    from .entry import listen_mailbox, open_mailbox

    summary = "dn355:MAILBOX[#LINE], a terminal of `mowse fnp`"
    return [Transport("dn355", summary, open_mailbox, listen_mailbox)]


@hookimpl
def mowse_commands() -> list[Command]:
    summary = "Lend lines to hosts through a shared-memory file"
    return [Command("fnp", summary, "mowse_dn355.command:fnp")]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings
