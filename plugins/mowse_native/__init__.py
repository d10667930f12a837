"""A small host in C, for boards with no Python."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mowse import Command, hookimpl

if TYPE_CHECKING:
    from mowse_bootstrap import HostKind

MOWSE_API = 1
MOWSE_NEEDS = ("bootstrap",)


@hookimpl(trylast=True)  # it suits nearly any board, so no kind after it would be tried
def mowse_host_kinds() -> list[HostKind]:
    from mowse_bootstrap import HostKind

    from .placing import advice, place

    return [HostKind("native", place, advice)]


@hookimpl
def mowse_commands() -> list[Command]:
    summary = "Build the native host now, for boards with no Python"
    return [Command("build-host", summary, "mowse_native.cli:build_host")]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings
