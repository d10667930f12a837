"""Telling a program which port it has been lent."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping

from mowse import Line
from mowse_runtime import list_ports

_COM_PORT = re.compile(r"(\\\\\.\\)?COM\d+", re.IGNORECASE)  # no path, and looking for it opens it
_PLACEHOLDER = re.compile(r"(?<!\$)\{(port|address|baud)\}")  # ${port} is a shell's own


def names_of(line: Line) -> dict[str, str]:
    """`port` is what pyserial would open, and `address` what gdb would."""
    port, address = line.url, line.address.partition("?")[0].removesuffix("/")
    if line.scheme in ("serial", "unix"):
        port = address = os.path.expanduser(line.address)
        if not _COM_PORT.fullmatch(port) and os.path.exists(port):
            port = address = os.path.abspath(port)  # the borrower may start in another folder
    elif line.scheme == "usb":
        found = (it.device for it in list_ports() if it.serial_number.lower() == address.lower())
        port = address = next(found, port)
    elif line.scheme == "tcp":
        port = f"socket://{address}"
    return {"port": port, "address": address, "baud": str(line.baud)}


def filled(word: str, names: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda found: names[found[1]], word)


def variables(names: Mapping[str, str]) -> dict[str, str]:
    return {f"MOWSE_{name.upper()}": value for name, value in names.items()}
