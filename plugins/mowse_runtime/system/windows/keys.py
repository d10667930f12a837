"""A raw console's keys, as the bytes that a terminal would send.

The records and the tables of keys are prompt_toolkit's. Its readers are not used, since they drop
the events that tell of a new size.
"""

from __future__ import annotations

from ctypes import byref
from ctypes.wintypes import DWORD

from prompt_toolkit.input.ansi_escape_sequences import REVERSE_ANSI_SEQUENCES
from prompt_toolkit.input.win32 import ConsoleInputReader
from prompt_toolkit.win32_types import INPUT_RECORD, KEY_EVENT_RECORD

from .api import call, handle_of
from .console import as_utf8
from .signals import announce

KEY_EVENT, SIZE_EVENT = 1, 4
RECORDS_AT_ONCE = 2048
ALT, CONTROL, SHIFT = 0x3, 0xC, 0x10  # the states; the first two have a left and a right key
BACKSPACE, TAB, ALT_KEY, NUL_KEYS = 0x08, 0x09, 0x12, (0x20, 0x32)  # virtual key codes
SEQUENCES = {key.value: sequence for key, sequence in REVERSE_ANSI_SEQUENCES.items()}


def read_keys(fd: int) -> bytes:
    """Wait for some. A change of size is announced as WINCH."""
    records, count, text = (INPUT_RECORD * RECORDS_AT_ONCE)(), DWORD(), ""
    while not text or "\ud800" <= text[-1] < "\udc00":  # its other half is yet to come
        call("ReadConsoleInputW", handle_of(fd), records, len(records), byref(count))
        for record in records[: count.value]:
            if record.EventType == KEY_EVENT:
                text += text_of(record.Event.KeyEvent) * max(1, record.Event.KeyEvent.RepeatCount)
            elif record.EventType == SIZE_EVENT:
                announce("WINCH")
    return as_utf8(text)


def text_of(event: KEY_EVENT_RECORD) -> str:
    """A console that makes the sequences itself sends their characters with no key code."""
    code, state, char = event.VirtualKeyCode, event.ControlKeyState, event.uChar.UnicodeChar
    if not event.KeyDown:
        return char.strip("\0") if code == ALT_KEY else ""  # typed by its number, on the keypad
    if char == "\0":
        if not code or (code in NUL_KEYS and state & CONTROL and not state & ALT):
            return char
        return _sequence(code, state)
    if code == BACKSPACE and not state & CONTROL:
        char = "\x7f"
    elif code == TAB and state & SHIFT:
        char = SEQUENCES["s-tab"]
    meta = code and state & ALT and not state & CONTROL  # AltGr shows as both
    return f"\x1b{char}" if meta else char


def _sequence(code: int, state: int) -> str:
    if not (key := ConsoleInputReader.keycodes.get(code)):
        return ""
    held = ("c-" if state & CONTROL else "") + ("s-" if state & SHIFT else "")
    return SEQUENCES.get(held + key.value) or SEQUENCES[key.value]
