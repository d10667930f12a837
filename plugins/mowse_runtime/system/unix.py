"""Unix sockets."""

import sys

if sys.platform == "win32":
    from .windows.absent import connect_at as connect_at, listen_at as listen_at
else:
    from .posix.unix import connect_at as connect_at, listen_at as listen_at
