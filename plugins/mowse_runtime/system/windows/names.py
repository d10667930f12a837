"""The names that Windows cannot hold, or would read as something else. It makes no system call."""

from __future__ import annotations

import re

LONGEST = 255  # UTF-16 units
FORBIDDEN = re.compile(r'[<>:"/\\|?*]')
CONTROL = re.compile(r"[\0-\x1f]")
NOT_TEXT = re.compile(r"[\ud800-\udfff]")  # what stands for bytes that were not UTF-8
DEVICE = re.compile(
    r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(?:COM|LPT)[0-9¹²³]) *(?:\..*)?", re.IGNORECASE
)


def fault_of(name: str) -> str:
    """Why one component of a path cannot be a file's name; nothing if it can."""
    if found := FORBIDDEN.search(name):
        return f"Windows allows no {found[0]} in a name"
    if CONTROL.search(name):
        return "Windows allows no control character in a name"
    if NOT_TEXT.search(name):
        return "Windows cannot hold a name that is not UTF-8"
    if name.endswith((".", " ")):
        return "Windows drops a dot or a space at the end of a name"
    if found := DEVICE.fullmatch(name):
        return f"Windows takes that name for the device {found[1].upper()}"
    if len(name.encode("utf-16-le")) > 2 * LONGEST:
        return f"Windows allows at most {LONGEST} characters in a name"
    return ""
