"""Optional parts of the protocol. One is used only when both ends have it."""

from ..terms import Feature

__all__ = ["NO_FEATURES", "Feature"]

NO_FEATURES = Feature(0)
