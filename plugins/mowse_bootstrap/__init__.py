"""Starts the host from a shell prompt, and copies and runs without one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mowse import Action, Command, hookimpl, hookspec, lazy_exports

if TYPE_CHECKING:
    from collections.abc import Iterable

    from .hosts import HostKind as HostKind, Placed as Placed, Unsuitable as Unsuitable
    from .sending import send_blocks as send_blocks
    from .shell import BareShell as BareShell, Failed as Failed, quoted as quoted
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            "hosts": "HostKind Placed Unsuitable",
            "sending": "send_blocks",
            "shell": "BareShell Failed quoted",
        },
    )

MOWSE_API = 1


class Hooks:
    @hookspec
    def mowse_host_kinds(self) -> Iterable[HostKind]:
        """Kinds of host that `--attach` may send, where the Python one cannot run."""
        return ()


@hookimpl
def mowse_hookspecs() -> list[object]:
    return [Hooks]


@hookimpl
def mowse_capabilities() -> list[type]:
    from .capability import Bootstrap

    return [Bootstrap]


@hookimpl
def mowse_actions() -> list[Action]:
    async def attach(node: Any) -> None:
        await node.invoke("bootstrap.toggle")

    return [Action("a", "start the host at this prompt, or cancel that", attach)]


@hookimpl
def mowse_commands() -> list[Command]:
    summary = "Send or receive a file by the 1987 load_mowse exchange"
    return [Command("load-mowse", summary, "mowse_bootstrap.command:load_mowse")]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings
