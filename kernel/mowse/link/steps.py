"""The phases of a link, and the shape of the tables that lead from one to the next."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import NamedTuple

from .packets import Ctl
from .signals import SignalKind


class LinkState(Enum):
    RAW = "raw"
    CALLING = "calling"  # a reset request is out
    CONFIRMING = "confirming"  # a reset confirm is out
    NEGOTIATING = "negotiating"
    ATTACHED = "attached"
    DETACHING = "detaching"


class Phase(Enum):
    """A state, told finely enough that no flag is needed beside it."""

    RAW = auto()
    CALLING = auto()
    CONFIRMING = auto()
    AWAITING_OFFER = auto()  # workstation: the host may be a 1987 one
    NEGOTIATING = auto()  # an offer is out, or its answer
    ATTACHED = auto()
    LEAVING = auto()  # this end wants to detach, and data still flows
    CLOSING = auto()  # the goodbyes have begun, and no data is sent


STATES = {
    Phase.RAW: LinkState.RAW,
    Phase.CALLING: LinkState.CALLING,
    Phase.CONFIRMING: LinkState.CONFIRMING,
    Phase.AWAITING_OFFER: LinkState.NEGOTIATING,
    Phase.NEGOTIATING: LinkState.NEGOTIATING,
    Phase.ATTACHED: LinkState.ATTACHED,
    Phase.LEAVING: LinkState.DETACHING,
    Phase.CLOSING: LinkState.DETACHING,
}
IN_SESSION = (Phase.ATTACHED, Phase.LEAVING, Phase.CLOSING)
NOT_RAW = tuple(phase for phase in Phase if phase is not Phase.RAW)


class Local(Enum):
    """What happens at this end, as against a packet from the other."""

    TIMER = auto()
    DETACH = auto()


Trigger = Ctl | SignalKind | Local


class Step(NamedTuple):
    """Do `action`, then enter `then`. An action that depends on a packet's body moves by itself."""

    action: Callable[..., None] | None = None
    then: Phase | None = None


Table = dict[tuple[Phase, Trigger | int], Step]


def table(*rows: tuple[Phase | Iterable[Phase], Trigger, Step]) -> Table:
    """Whatever has no row is ignored: on a noisy line, strays are routine."""
    return {
        (phase, trigger): step
        for phases, trigger, step in rows
        for phase in ([phases] if isinstance(phases, Phase) else phases)
    }
