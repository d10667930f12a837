"""Opening a serial port without disturbing the board behind it."""

from __future__ import annotations

import contextlib
import errno
import os

from mowse import Line, LineError, Pipe, Unsupported, UsageError
from mowse_runtime import PortAbsent, access_advice, list_ports, open_serial


async def open_usb(line: Line) -> Pipe:
    """The adapter is looked up each time, since it may come back under another name."""
    if not line.address:
        raise UsageError("usb: needs an adapter's serial number: `mowse ports` shows them")
    found = [it for it in list_ports() if it.serial_number.lower() == line.address.lower()]
    if not found:
        raise PortAbsent(
            f"there is no adapter {line.url}: `mowse ports` lists those that there are"
        )
    if len(found) > 1:
        names = " or ".join(it.stable or it.device for it in found)
        raise LineError(f"several ports have the serial number {line.address}: name {names}")
    return await _open(found[0].device, line)


async def open_port(line: Line) -> Pipe:
    return await _open(os.path.expanduser(line.address), line)


async def _open(path: str, line: Line) -> Pipe:
    import serial

    port = serial.Serial(  # with no name yet, so that it does not open
        baudrate=line.baud,
        bytesize=line.data_bits,
        parity=line.parity[0].upper(),
        stopbits=line.stop_bits,
        rtscts=line.flow == "hard",
        xonxoff=line.flow == "soft",
        exclusive=True,
        inter_byte_timeout=0,  # gives VMIN 1; with 0, an idle read looks like the end of the line
    )
    port.port = path
    try:
        pipe = open_serial(port, hangup=line.hangup, dtr=line.dtr, rts=line.rts)
    except (OSError, ValueError) as error:
        absent = getattr(error, "errno", None) == errno.ENOENT
        raise (PortAbsent if absent else LineError)(_explained(path, line, error)) from None
    try:
        # On POSIX, opening has raised both. pyserial would drop DTR first.
        with contextlib.suppress(Unsupported, LineError):  # not every port has them
            await pipe.set_modem_lines(line.dtr, None if line.flow == "hard" else line.rts)
        if not line.runs_at(got := await pipe.get_baud()):
            raise LineError(
                f"{path} refused --baud {line.baud}, and is at {got}: choose a speed that it has"
            )
    except BaseException:
        await pipe.close()
        raise
    return pipe


def _explained(path: str, line: Line, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.ENOENT:
        named = "" if "/" in path else ", and the config has no line of that name"
        return f"there is no port {path}{named}: `mowse ports` lists those that there are"
    if number in (errno.EACCES, errno.EPERM):
        return f"no permission to open {path}: {access_advice(path)}"
    if isinstance(error, OSError) and number == errno.EBUSY and error.filename:
        return f"{path} is busy: close {error.strerror}, which holds {error.filename}"
    if os.path.isfile(path):
        return f"{path} is a file, not a serial port: for a mailbox, write dn355:{path}"
    if number in (errno.EAGAIN, errno.EBUSY):
        return f"{path} is busy: close the program that has it (`fuser {path}` names it)"
    if number == errno.EISDIR or "ioctl for device" in str(error):
        return f"{path} is not a serial port: `mowse ports` lists those that there are"
    frame = f"{line.baud} {line.framing}"
    return f"cannot set {path} to {frame} ({error}): check the device, or try other settings"
