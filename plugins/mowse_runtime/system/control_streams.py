"""A session's control socket, in an event loop."""

import sys

if sys.platform == "win32":
    from .windows.control_streams import (
        ControlListener as ControlListener,
        open_control as open_control,
    )
else:
    from .posix.control_streams import (
        ControlListener as ControlListener,
        open_control as open_control,
    )
