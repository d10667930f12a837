"""The console's modes, and its text as UTF-8 whatever its code page is."""

from __future__ import annotations

import codecs
import collections
import contextlib
import ctypes
import os
from collections.abc import Iterator
from ctypes import byref
from ctypes.wintypes import DWORD

from .api import call, handle_of

LINE_EDITING, RESIZES, SELECTING, VT_KEYS = 0x2, 0x8, 0xE0, 0x200  # input modes
CONTROLS, VT_SEQUENCES, BARE_NEWLINE = 0x1, 0x4, 0x8  # output modes
INTERRUPTED = 995  # ERROR_OPERATION_ABORTED
END_OF_FILE = "\x1a"
UNITS_AT_ONCE = 8192

_Decoder = codecs.getincrementaldecoder("utf-8")
_decoders: dict[int, codecs.IncrementalDecoder] = collections.defaultdict(
    lambda: _Decoder("replace")
)


def mode_of(fd: int) -> int | None:
    """None if it is no console. `os.isatty` is true of NUL too."""
    mode = DWORD()
    with contextlib.suppress(OSError):
        if os.isatty(fd) and call("GetConsoleMode", handle_of(fd), byref(mode)):
            return mode.value
    return None


def raw_input_mode(mode: int) -> int:
    """No editing, echo or Ctrl-C. Selecting with the mouse stays as it was."""
    return mode & SELECTING | RESIZES | VT_KEYS


def raw_output_mode(mode: int) -> int:
    return mode | CONTROLS | VT_SEQUENCES | BARE_NEWLINE


@contextlib.contextmanager
def in_mode(fd: int, before: int, *wanted: int) -> Iterator[None]:
    """For a block, have the first of these modes that the console accepts."""
    for mode in wanted:
        with contextlib.suppress(OSError):
            call("SetConsoleMode", handle_of(fd), mode)
            break
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # it may have been closed
            call("SetConsoleMode", handle_of(fd), before)


def write_text(fd: int, mode: int, data: bytes) -> None:
    """A character may be split between two calls. Escape sequences take effect."""
    units, done = _decoders[fd].decode(data).encode("utf-16-le"), DWORD()
    with contextlib.ExitStack() as stack:
        if b"\x1b" in data and not mode & VT_SEQUENCES:
            stack.enter_context(in_mode(fd, mode, mode | CONTROLS | VT_SEQUENCES))
        while units:
            call("WriteConsoleW", handle_of(fd), units, len(units) // 2, byref(done), None)
            units = units[2 * done.value :]


def read_line(fd: int) -> bytes:
    """A line that the console has let the user edit, or b"" for Ctrl-Z."""
    line, count = ctypes.create_unicode_buffer(UNITS_AT_ONCE), DWORD()
    while True:
        ctypes.set_last_error(0)
        call("ReadConsoleW", handle_of(fd), line, len(line), byref(count), None)
        if count.value or ctypes.get_last_error() != INTERRUPTED:  # by Ctrl-C
            break
    text = ctypes.wstring_at(line, count.value)
    return b"" if text.startswith(END_OF_FILE) else as_utf8(text.replace("\r\n", "\n"))


def as_utf8(units: str) -> bytes:
    """The console gives each half of a surrogate pair as a character."""
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace").encode()
