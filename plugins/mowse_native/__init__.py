"""A small host in C, for boards with no Python."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mowse import hookimpl

if TYPE_CHECKING:
    from mowse_bootstrap import HostKind

MOWSE_API = 1
MOWSE_NEEDS = ("bootstrap",)


@hookimpl
def mowse_host_kinds() -> list[HostKind]:
    from mowse_bootstrap import HostKind

    from .placing import advice, place

    return [HostKind("native", place, advice)]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings
