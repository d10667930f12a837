"""Keys as a terminal sends them once a program, such as vim, has asked for them in full."""

from __future__ import annotations

import re

# xterm's modifyOtherKeys, and the kitty keyboard protocol, which adds a shifted key and an event.
RECODED = re.compile(
    rb"\x1b\[27;(?P<modifiers>\d{1,3});(?P<key>\d{1,7})~"
    rb"|\x1b\[(?P<code>\d{1,7})(?::(?P<shifted>\d{0,7})[:\d]*)?"
    rb"(?:;(?P<held>\d{0,3})(?::(?P<event>\d))?[;:\d]*)?u"
)
SHIFT, CTRL, LOCKS = 1, 4, 64 | 128
RELEASE = b"3"
MODIFIER_KEYS = range(57441, 57455)
UNKNOWN = b"\x1b"


def plain_key(found: re.Match[bytes]) -> bytes:
    """What the key would otherwise have sent; nothing for a release, or for Shift by itself."""
    code = int(found["key"] or found["shifted"] or found["code"])
    modifiers = (int(found["modifiers"] or found["held"] or 1) - 1) & ~LOCKS
    if found["event"] == RELEASE or code in MODIFIER_KEYS:
        return b""
    if code > 127 or modifiers & ~(SHIFT | CTRL):
        return UNKNOWN
    if modifiers & CTRL:
        return bytes([code & 0x1F])
    return bytes([code]).upper() if modifiers & SHIFT else bytes([code])
