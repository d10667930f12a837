"""A child that has the user's terminal, and does not outlive this process."""

import sys

if sys.platform == "win32":
    from .windows.processes import run_in_foreground as run_in_foreground
else:
    from .posix.foreground import run_in_foreground as run_in_foreground
