"""A tiny process that gives the terminal back if a node is killed outright."""

import sys

if sys.platform == "win32":
    from .windows.guardian import guarded as guarded
else:
    from .posix.guardian import guarded as guarded
