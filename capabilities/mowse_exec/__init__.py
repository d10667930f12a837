"""EXEC: unattended jobs on both sides of the line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mowse import Command, hookimpl, hookspec, lazy_exports

if TYPE_CHECKING:
    from collections.abc import Iterable

    from mowse import Capability

    from .utilities import Utility as Utility, UtilityCall as UtilityCall
else:
    __getattr__ = lazy_exports(globals(), {"utilities": "Utility UtilityCall"})

MOWSE_API = 1
MOWSE_POSIX_ONLY = True


class Hooks:
    @hookspec
    def mowse_exec_utilities(self) -> Iterable[Utility]:
        """The commands that the plugin adds to job files."""
        return ()


@hookimpl
def mowse_hookspecs() -> list[object]:
    return [Hooks]


@hookimpl
def mowse_commands() -> list[Command]:
    return [Command("exec", "Run a job file, on both sides", "mowse_exec.command:exec_command")]


@hookimpl
def mowse_capabilities() -> list[type[Capability]]:
    from .capability import Exec

    return [Exec]


@hookimpl
def mowse_exec_utilities() -> list[Utility]:
    from .copying import COPY

    return [COPY]
