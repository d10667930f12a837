"""Bytes to be written even if this process is killed outright."""

import sys

if sys.platform == "win32":
    from .windows.absent import write_if_killed as write_if_killed
else:
    from .posix.last_will import write_if_killed as write_if_killed
