"""The user's terminal."""

import sys

if sys.platform == "win32":
    from .windows.absent import set_window_size as set_window_size
    from .windows.terminals import (
        RawTerminal as RawTerminal,
        watch_window as watch_window,
        window_size as window_size,
    )
else:
    from .posix.terminals import (
        RawTerminal as RawTerminal,
        set_window_size as set_window_size,
        watch_window as watch_window,
        window_size as window_size,
    )
