"""Kinds of host: each is a way to put a `mowse` command on the far side."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, NamedTuple

from mowse import MowseError

if TYPE_CHECKING:
    from mowse_runtime import Node

    from .shell import BareShell


class Unsuitable(MowseError):
    """This kind of host cannot run there. The text says why, and the next kind is tried."""


class Placed(NamedTuple):
    """A host that is ready to be started as `mowse attach`."""

    source: str
    """How it came to be there: "installed", "cached" or "sent"."""
    folder: str | None = None
    """Where its `mowse` is, if that must go on the PATH."""


class HostKind(NamedTuple):
    """`place(node, shell)` finds the host there or sends it, or raises Unsuitable."""

    name: str
    place: Callable[[Node, BareShell], Awaitable[Placed]]
    advice: Callable[[Node, BareShell], str] | None = None
    """What to tell the user during a long copy through that bare shell, if anything."""


def added_kinds(node: Node) -> list[HostKind]:
    """Those of other plugins, in the order in which pluggy calls them."""
    return [kind for given in node.plugins.manager.hook.mowse_host_kinds() for kind in given]
