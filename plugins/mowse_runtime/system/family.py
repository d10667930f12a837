"""What follows from this being Windows, or not, beyond the calls that the other modules make."""

from __future__ import annotations

import os
import sys

from mowse import Unsupported

POSIX = sys.platform != "win32"
POSIX_MODULES = ("fcntl", "grp", "posix", "pty", "pwd", "resource", "termios", "tty")
NEEDS_POSIX = "needs Linux or macOS"
SHELL_EXPANDS = POSIX  # cmd and PowerShell leave * and ? to the program


def require_posix(what: str) -> None:
    """On Windows, raise Unsupported with one line that begins with `what`."""
    if not POSIX:
        raise Unsupported(f"{what} {NEEDS_POSIX}: on Windows, mowse is only the workstation")


def describe_error(error: OSError) -> str:
    """The system's own words for an error, without what Python has added to them."""
    if sys.platform == "win32":
        import ctypes

        if number := error.winerror:
            return ctypes.FormatError(number).rstrip(".")
        return error.strerror or str(error)
    return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)


def prepare_streams() -> None:
    """On Windows, redirected output would be in a code page that lacks most characters."""
    if sys.platform == "win32":
        for stream in (sys.stdout, sys.stderr):
            if reconfigure := getattr(stream, "reconfigure", None):
                reconfigure(encoding="utf-8", errors="backslashreplace")


def prepare_loop() -> None:
    """Make the running event loop fit to pace a line."""
    if sys.platform == "win32":
        from .windows.clock import sharpen_clock

        sharpen_clock()
