"""Arithmetic on the other side of the line."""

from mowse import Command, hookimpl

MOWSE_API = 1


@hookimpl
def mowse_capabilities() -> list[type]:
    from .capability import Calculate

    return [Calculate]


@hookimpl
def mowse_settings() -> type:
    from .capability import Settings

    return Settings


@hookimpl
def mowse_commands() -> list[Command]:
    return [
        Command("calculate", "Have the other side do a sum", "mowse_calculate.cli:calculate"),
        Command("total", "Have the other side add up a column", "mowse_calculate.cli:total"),
    ]
