"""Finding a pattern in a console's output. The caller does it, so a slow one delays no node."""

from __future__ import annotations

import re
from typing import Any

from mowse import UsageError

from ..node.screen import CONTROLS

Pattern = str | bytes | re.Pattern[str] | re.Pattern[bytes]
UNSEEN = re.compile(CONTROLS.pattern + rb"|\r")


def compiled(pattern: Pattern) -> re.Pattern[Any]:
    if isinstance(pattern, re.Pattern):
        return pattern
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, TypeError, OverflowError, RecursionError) as error:
        raise UsageError(
            f"{pattern!r} is not a regular expression ({error}): put \\ before any of ()[]*+?$"
        ) from None


def search(pattern: re.Pattern[Any], output: bytes) -> tuple[re.Match[Any], int] | None:
    """The match, and how many bytes of the output it takes.

    Text is first sought in what a person would read, without controls or carriage returns.
    """
    if isinstance(pattern.pattern, bytes):
        match = pattern.search(output)
        return (match, match.end()) if match else None
    if match := pattern.search(_text(UNSEEN.sub(b"", output))):
        return match, _with_unseen(output, _bytes_taken(match))
    match = pattern.search(_text(output))
    return (match, _bytes_taken(match)) if match else None


def _text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def _bytes_taken(match: re.Match[str]) -> int:
    return len(match.string[: match.end()].encode(errors="surrogateescape"))


def _with_unseen(output: bytes, count: int) -> int:
    """How much of the output holds its first `count` visible bytes."""
    for unseen in UNSEEN.finditer(output):
        if unseen.start() >= count:
            break
        count += len(unseen[0])
    return count
