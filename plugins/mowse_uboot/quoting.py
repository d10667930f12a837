"""Writing a command so that U-Boot's parsers take each word as it is."""

from __future__ import annotations

import re
from collections.abc import Sequence

from mowse import UsageError, printable

_SAFE = re.compile(r"[\w@%+=:,./-]+", re.A)
_JOINERS = ("setenv", "echo", "env")  # these put their words together again, with spaces


def command_line(argv: Sequence[str], *, hush: bool) -> str:
    """Raises UsageError for a word that this parser cannot be given."""
    for word in argv:
        if not (word.isascii() and word.isprintable()):
            raise UsageError(f"U-Boot takes only printable ASCII, and not {printable(word, 60)}")
    if hush:
        return " ".join(map(_for_hush, argv))
    for word in argv:
        if word.split(" ") != word.split() or (" " in word and argv[0] not in _JOINERS):
            raise UsageError(f"this U-Boot has no hush, so it cannot take the word '{word}'")
    return " ".join(re.sub(r"[\\;$']", r"\\\g<0>", word) for word in argv)


def _for_hush(word: str) -> str:
    """It removes one level of backslashes even inside single quotes."""
    if _SAFE.fullmatch(word):
        return word
    return "'" + word.replace("\\", "\\\\").replace("'", "'\\''") + "'"
