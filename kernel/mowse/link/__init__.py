"""The link: reliable channels over a byte pipe, by the classic or the extended protocol."""

from ..base.messages import System
from .carrier import BACKGROUND, FOREGROUND, LinkOptions
from .host import HostLink
from .session import Link, State
from .workstation import WorkstationLink

__all__ = ["BACKGROUND", "FOREGROUND", "Link", "LinkOptions", "State", "make_link"]


def make_link(system: System, options: LinkOptions, seed: int = 0) -> Link:
    return (HostLink if system is System.HOST else WorkstationLink)(system, options, seed)
