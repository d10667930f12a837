"""Calling the Windows functions that Python does not wrap."""

from __future__ import annotations

import ctypes
import functools
import msvcrt
from ctypes.wintypes import BOOL, DWORD, HANDLE
from typing import Any

INVALID_HANDLE = HANDLE(-1).value
GENERIC_READ, GENERIC_WRITE = 0x80000000, 0x40000000
OPEN_EXISTING = 3


@functools.cache
def function(name: str, library: str = "kernel32", gives: Any = BOOL) -> Any:
    """Give it each handle as a HANDLE: a plain int would be cut to 32 bits."""
    found = ctypes.WinDLL(library, use_last_error=True)[name]
    found.restype = gives
    return found


def call(name: str, *args: object, library: str = "kernel32", gives: Any = BOOL) -> int:
    """Call a function whose result is 0, or an invalid handle, when it fails. Raises OSError."""
    result: int = function(name, library, gives)(*args)
    if not result or result == INVALID_HANDLE:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


def create_file(path: str, access: int, share: int, creation: int, flags: int) -> int:
    """A handle, which no child inherits."""
    args = path, DWORD(access), share, None, creation, DWORD(flags), None
    return call("CreateFileW", *args, gives=HANDLE)


def handle_of(fd: int) -> HANDLE:
    return HANDLE(msvcrt.get_osfhandle(fd))
