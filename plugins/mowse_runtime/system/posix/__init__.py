"""Linux and macOS."""

import sys

if sys.platform == "win32":
    raise ModuleNotFoundError("this part of mowse needs Linux or macOS", name="posix")
