"""Scripts the console: expect and type, login, stopping autoboot, and lending the port."""

from __future__ import annotations

from mowse import Command, hookimpl

MOWSE_API = 1


@hookimpl
def mowse_capabilities() -> list[type]:
    from .capability import Console
    from .password import from_environment

    from_environment()  # now, before the line is opened: that may start a child
    return [Console]


@hookimpl
def mowse_commands() -> list[Command]:
    summary = "Script the console: expect, type, break, lend the port"
    return [Command("console", summary, "mowse_console.commands:console")]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings
