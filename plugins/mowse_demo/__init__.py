"""Both ends on a built-in noisy line."""

from __future__ import annotations

from mowse import Command, hookimpl

MOWSE_API = 1
MOWSE_POSIX_ONLY = True
MOWSE_NEEDS = ("bft", "serial", "shell", "wsterm")


@hookimpl
def mowse_commands() -> list[Command]:
    return [Command("demo", "Try both ends on a built-in noisy line", "mowse_demo.cli:demo")]
