"""The test kit: virtual time, emulated lines, joined nodes and a check for transports."""

from .clock import run_virtual
from .conformance import TransportConformance
from .noise import LineSpec
from .pair import Pair
from .ptys import PtyLine
from .rig import Rig, tox_factors, wait_for
from .virtual import VirtualLine, Wire

__all__ = [
    "LineSpec",
    "Pair",
    "PtyLine",
    "Rig",
    "TransportConformance",
    "VirtualLine",
    "Wire",
    "run_virtual",
    "tox_factors",
    "wait_for",
]
