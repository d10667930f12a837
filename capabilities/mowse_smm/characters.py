"""What happens to characters on their way in and out."""

from __future__ import annotations

import re
from typing import NamedTuple

from .messages import MAX_TEXT

SMALL_LETTER = re.compile(rb"[a-}]")  # with the three national letters
TO_SMALL = bytes(code + 32 if 0x41 <= code <= 0x5D else code for code in range(256))


class Rules(NamedTuple):
    """The tables turn what is not let through into NUL. `line` counts the NL too."""

    inward: bytes
    outward: bytes
    line: int
    transparent: bool

    def passes(self, text: bytes) -> bool:
        """Whether this input gets through unchanged. A DEL would, but no screen shows one."""
        return text.translate(self.inward) == text and b"\x7f" not in text

    def convert(self, text: bytes, condition: bool) -> tuple[bytes, bool]:
        """Convert input. While `condition` holds capitals become small; a small letter ends it."""
        text = text.translate(self.inward)
        if self.transparent or not condition:
            return text, False
        small = SMALL_LETTER.search(text)
        at = small.start() if small else len(text)
        return text[:at].translate(TO_SMALL) + text[at:], not small


def _table(mask: int, passed: set[int]) -> bytes:
    return bytes(code & mask if code & mask in passed else 0 for code in range(256))


ISO = set(range(0x20, 0x7E)) - {0x5E}
ANY = {0x09, *range(0x20, 0x100)} - {0x7F}
MANUAL = Rules(_table(0x7F, ISO | {0x7F}), _table(0x7F, ISO | {0x0A}), 150, False)
TRANSPARENT = Rules(_table(0xFF, ANY), _table(0xFF, ANY | {0x0A}), MAX_TEXT, True)
