"""This machine's COM ports."""

from __future__ import annotations

import contextlib
import itertools
import winreg

from serial.tools.list_ports_common import ListPortInfo

EVERY_PORT = r"HARDWARE\DEVICEMAP\SERIALCOMM"


def comports() -> list[ListPortInfo]:
    """pyserial describes the devices of the class Ports. The registry has virtual ports too."""
    found = {name: ListPortInfo(name, skip_link_detection=True) for name in _registered()}
    with contextlib.suppress(AttributeError):  # Wine lacks a function that it binds
        from serial.tools import list_ports

        found |= {port.device: port for port in list_ports.comports()}
    return list(found.values())


def _registered() -> list[str]:
    names = []
    with contextlib.suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, EVERY_PORT) as key:
        for index in itertools.count():  # until there is none
            names.append(str(winreg.EnumValue(key, index)[1]))
    return names
