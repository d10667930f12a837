"""Serial ports, through pyserial."""

from __future__ import annotations

from mowse import Command, Transport, hookimpl

MOWSE_API = 1


@hookimpl
def mowse_transports() -> list[Transport]:
    from .port import open_port, open_usb

    return [
        Transport("serial", "a device path, such as /dev/ttyUSB0", open_port),
        Transport("usb", "usb:SERIAL, an adapter by its serial number", open_usb),
    ]


@hookimpl
def mowse_commands() -> list[Command]:
    return [Command("ports", "List the serial ports", "mowse_serial.listing:ports")]
