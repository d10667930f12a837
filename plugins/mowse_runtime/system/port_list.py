"""This machine's serial ports."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import NamedTuple

from mowse import printable

STABLE_NAMES = Path("/dev/serial/by-id")
UNKNOWN = "n/a"  # pyserial's word


class PortInfo(NamedTuple):
    """What is not known is empty."""

    device: str
    description: str
    stable: str  # a path that survives replugging
    serial_number: str
    usb: bool

    def __str__(self) -> str:
        named = f"usb:{self.serial_number}" if self.serial_number else ""
        return printable(
            "  ".join(filter(None, (self.device, self.description, named, self.stable)))
        )


def list_ports() -> list[PortInfo]:
    if sys.platform == "win32":
        from .windows.port_list import comports
    else:
        from serial.tools.list_ports import comports

    stable = {os.path.realpath(link): str(link) for link in STABLE_NAMES.glob("*")}
    return [
        PortInfo(
            it.device,
            "" if it.description in (UNKNOWN, it.name) else it.description,
            stable.get(it.device, ""),
            it.serial_number or "",
            it.vid is not None,
        )
        for it in sorted(comports())
    ]
