"""Reading a plain console as a person would, for every plugin that types at one."""

from __future__ import annotations

import re

CONTROLS = re.compile(
    rb"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[()].|[=>78M])"
    rb"|[\0\x07\x0e\x0f\x11\x13]"
)
BOOT_TEXT = re.compile(
    rb"U-Boot (?:SPL |TPL )?\d|\bDRAM: |stop autoboot|Starting kernel|Uncompressing Linux|SeaBIOS|"
    rb"Booting (?:Linux|from|the kernel)|Linux version \d|\[ +0\.000000\]|barebox \d|GNU GRUB|"
    rb"NOTICE: +BL\d|OpenSBI v|reboot: (?:Restarting|Power down|System halted)|Restarting system|"
    rb"Kernel panic - |Rebooting in \d|system is going down|Requesting system (?:reboot|halt|power)"
)
"""What only a machine that is going down or coming up prints."""


def last_line(screen: bytes) -> str:
    """The text on the cursor's line."""
    line = CONTROLS.sub(b"", screen[-1024:]).rpartition(b"\n")[2]
    return line.rstrip(b"\r").rpartition(b"\r")[2].decode(errors="replace")
