"""Runs on Windows: `PID ctrl-c` or `PID ROWS COLUMNS` does that to another process's console.

Wine passes on neither a pty's Ctrl-C nor a change in its size.
"""

import os
import sys
from ctypes import byref
from ctypes.wintypes import _COORD, DWORD, SMALL_RECT

from prompt_toolkit.win32_types import INPUT_RECORD

from mowse_runtime.system.windows.api import call, function, handle_of
from mowse_runtime.system.windows.keys import KEY_EVENT, SIZE_EVENT

LEFT_CONTROL = 8

function("FreeConsole")()
call("AttachConsole", int(sys.argv[1]))
keyboard, screen = (handle_of(os.open(name, os.O_RDWR)) for name in ("CONIN$", "CONOUT$"))
if sys.argv[2] == "ctrl-c":
    record = INPUT_RECORD(KEY_EVENT)
    key = record.Event.KeyEvent
    key.KeyDown, key.RepeatCount, key.ControlKeyState = True, 1, LEFT_CONTROL
    key.VirtualKeyCode, key.uChar.UnicodeChar = ord("C"), "\x03"
else:
    record, (rows, columns) = INPUT_RECORD(SIZE_EVENT), map(int, sys.argv[2:])
    call("SetConsoleWindowInfo", screen, True, byref(SMALL_RECT(0, 0, columns - 1, rows - 1)))
    call("SetConsoleScreenBufferSize", screen, _COORD(columns, rows))
call("WriteConsoleInputW", keyboard, byref(record), 1, byref(DWORD()))
