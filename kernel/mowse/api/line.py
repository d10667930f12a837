"""How a line is to be opened and used."""

from __future__ import annotations

import re
from typing import Literal

from attrs import field, frozen

from ..base.errors import UsageError
from ..base.messages import System
from .framing import Framing
from .settings import setting

NODES = ("connect", "attach", "serve")
MAX_BAUD = 1 << 31  # the system takes a speed as a signed 32-bit number
BAUD_TOLERANCE = 0.03  # a driver may report the speed that its divisor really gives
MAX_TIMEOUT = 1e9  # seconds; the event loop cannot wait much longer
SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+_-]*):(?://)?")


@frozen(kw_only=True)
class Line:
    """A LINE with its options: one `[line.NAME]` table of the config, with the flags applied."""

    url: str = setting("", "A device path, or SCHEME:ADDRESS.")
    baud: int = setting(115200, "Bits a second, or auto.", flag="-b/--baud", commands=NODES)
    auto_baud: bool = setting(False, "Find the speed by listening, as `--baud auto` does.")
    boost: str = setting(
        "", "Raise the speed while bulk data flows.", flag="--boost", commands=NODES[:1]
    )
    data_bits: Literal[7, 8] = setting(8, "Data bits.", flag="-d/--data-bits", commands=NODES)
    parity: Literal["none", "even", "odd", "mark", "space"] = setting(
        "none", "Parity.", flag="-p/--parity", commands=NODES
    )
    stop_bits: Literal[1, 2] = setting(1, "Stop bits.", flag="-s/--stop-bits", commands=NODES)
    flow: Literal["none", "hard", "soft"] = setting(
        "none", "Flow control: RTS/CTS is hard, XON/XOFF soft.", flag="-f/--flow", commands=NODES
    )
    dtr: bool = setting(True, "DTR, set before opening.", flag="--dtr/--no-dtr", commands=NODES)
    rts: bool = setting(True, "RTS, set before opening.", flag="--rts/--no-rts", commands=NODES)
    hangup: bool = setting(
        False, "Drop DTR and RTS on closing.", flag="--hangup/--no-hangup", commands=NODES
    )
    reconnect: bool = setting(
        True,
        "Open the line again when it goes away.",
        flag="--reconnect/--no-reconnect",
        commands=NODES,
    )
    wait: bool = setting(
        False, "Wait for a port that is not there yet.", flag="--wait/--no-wait", commands=NODES[:2]
    )
    profile: Literal["auto", "classic", "extended"] = setting(
        "auto", "The link protocol.", flag="--profile", commands=NODES
    )
    network: bool = setting(
        False, "End classic packets with CR, on both sides.", flag="--network", commands=NODES
    )
    escape: tuple[int, ...] = setting(
        (), "A byte never to send bare: 29, 0x1d or 0o35.", flag="--escape", commands=NODES
    )
    root: str = setting(
        ".", "Where the other side's relative paths start.", flag="--root", commands=NODES
    )
    allow: tuple[Literal["read", "write", "run", "forward", "load", "none"], ...] | None = setting(
        None, "What the other side may do here.", flag="--allow", commands=NODES
    )
    load: tuple[str, ...] = setting(
        (), "A capability to load, or command to run, once attached.", flag="--load", commands=NODES
    )
    debug: str = setting("", "Record packets in this file.", flag="--debug", commands=NODES)
    trace: str = setting("", "Record messages in this file.", flag="--trace", commands=NODES)
    front_end: str = setting(
        "", "Use this front end instead of wsterm or shell.", flag="--front-end", commands=NODES
    )
    timeout: float = setting(
        0.0,
        "Seconds to wait for a workstation: 20 on a terminal, else 60.",
        flag="--timeout",
        commands=NODES[1:],
    )
    system: System = field(default=System.WORKSTATION, metadata={"internal": True})
    settings: object = field(default=None, metadata={"internal": True})
    """The settings of the plugin whose transport opens it."""

    def __attrs_post_init__(self) -> None:
        if not 0 < self.baud < MAX_BAUD:
            raise UsageError(f"baud is {self.baud}: give a speed such as 115200")
        if not re.fullmatch("|auto|[1-9][0-9]{0,8}", self.boost):
            raise UsageError(f"boost is {self.boost!r}: give auto, or a speed such as 921600")
        if not 0 <= self.timeout < MAX_TIMEOUT:
            raise UsageError(f"timeout is {self.timeout}: give a number of seconds")
        if any(not 0 <= byte <= 255 for byte in self.escape):
            raise UsageError("escape takes byte values, from 0 to 255")

    @property
    def framing(self) -> Framing:
        return Framing(self.data_bits, self.parity, self.stop_bits)

    def runs_at(self, baud: int) -> bool:
        """Whether a port that reports this speed is near enough to the one asked for."""
        return abs(baud - self.baud) <= self.baud * BAUD_TOLERANCE

    @property
    def scheme(self) -> str:
        """What precedes the colon; "serial" for a bare path."""
        match = SCHEME.match(self.url)
        return match[1].lower() if match else "serial"

    @property
    def address(self) -> str:
        """What follows the scheme."""
        match = SCHEME.match(self.url)
        return self.url[match.end() :] if match else self.url
