"""Children without the user's terminal."""

import sys

if sys.platform == "win32":
    from .windows.absent import spawn_with_terminal as spawn_with_terminal
    from .windows.processes import (
        ProcessPipe as ProcessPipe,
        run_unattended as run_unattended,
        signal_group as signal_group,
        spawn_piped as spawn_piped,
    )
else:
    from .posix.processes import (
        ProcessPipe as ProcessPipe,
        run_unattended as run_unattended,
        spawn_piped as spawn_piped,
        spawn_with_terminal as spawn_with_terminal,
    )
    from .posix.signals import signal_group as signal_group
