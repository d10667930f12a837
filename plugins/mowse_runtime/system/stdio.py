"""Blocking use of the standard streams."""

import sys

if sys.platform == "win32":
    from .windows.stdio import (
        is_terminal as is_terminal,
        raw_keyboard as raw_keyboard,
        read_blocking as read_blocking,
        write_blocking as write_blocking,
    )
else:
    from .posix.stdio import (
        is_terminal as is_terminal,
        raw_keyboard as raw_keyboard,
        read_blocking as read_blocking,
        write_blocking as write_blocking,
    )
