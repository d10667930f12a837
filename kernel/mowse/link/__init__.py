"""The link: reliable channels over a byte pipe, by the classic or the extended protocol."""

from ..base.messages import System
from .carrier import BACKGROUND, FOREGROUND, LinkOptions
from .host import HostLink
from .session import Link
from .steps import LinkState
from .workstation import WorkstationLink

__all__ = ["BACKGROUND", "FOREGROUND", "Link", "LinkOptions", "LinkState", "State", "make_link"]

State = LinkState  # its name in 0.1.0


def make_link(system: System, options: LinkOptions, seed: int = 0) -> Link:
    return (HostLink if system is System.HOST else WorkstationLink)(system, options, seed)
