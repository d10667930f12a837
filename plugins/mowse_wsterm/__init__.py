"""The workstation's terminal."""

from __future__ import annotations

from typing import Any

from mowse import FrontEnd, hookimpl

MOWSE_API = 1
MOWSE_KEYS = "?qbsmugxdrlipeEovc0"
MOWSE_CAPABILITY_NAMES = ("WSTERM",)


@hookimpl
def mowse_front_ends() -> list[FrontEnd]:
    from mowse import System

    async def terminal(node: Any) -> None:
        from .frontend import run

        await run(node)

    async def log(node: Any) -> None:
        from .audit import run

        await run(node)

    return [
        FrontEnd("wsterm", System.WORKSTATION, terminal),
        FrontEnd("log", System.WORKSTATION, log),
    ]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings
