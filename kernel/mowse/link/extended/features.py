"""Optional parts of the protocol. One is used only when both ends have it."""

from __future__ import annotations

from enum import IntFlag


class Feature(IntFlag):
    SHORT_HEADERS = 1  # data frames with two bytes of header, and finer advice on their size
    TURNS = 2  # half duplex: the ends take turns, and an ack ends each


NO_FEATURES = Feature(0)
