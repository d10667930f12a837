"""The operations that are this plugin's own. Those of `Session` are in `mowse_runtime`."""

from __future__ import annotations

from typing import Literal

from attrs import frozen


@frozen(kw_only=True)
class LinesRequest:
    """Set either or both. The result is all the modem lines that are known."""

    dtr: bool | None = None
    rts: bool | None = None


@frozen(kw_only=True)
class SpeedRequest:
    """Change what is given. The result is all four."""

    baud: int | None = None
    data_bits: Literal[7, 8] | None = None
    parity: Literal["none", "even", "odd", "mark", "space"] | None = None
    stop_bits: Literal[1, 2] | None = None


@frozen(kw_only=True)
class LendRequest:
    """The caller is sent the port's names, and has it until it sends an item or leaves."""

    borrower: str = "another program"
