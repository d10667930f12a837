"""A session's control socket, without an event loop. On Windows it is a named pipe."""

import sys

if sys.platform == "win32":
    from .windows.control import (
        Connection as Connection,
        connect_control as connect_control,
        is_entry as is_entry,
        is_live as is_live,
        link_entry as link_entry,
    )
else:
    from .posix.control import (
        Connection as Connection,
        connect_control as connect_control,
        is_entry as is_entry,
        is_live as is_live,
        link_entry as link_entry,
    )
