"""A pyserial port as a pipe."""

import sys

if sys.platform == "win32":
    from .windows.serial_ports import access_advice as access_advice, open_serial as open_serial
else:
    from .posix.serial_ports import access_advice as access_advice, open_serial as open_serial
