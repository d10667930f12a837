"""Measuring text, and making it fit for a screen."""

from __future__ import annotations

import unicodedata
from typing import TypeVar

AnyStr = TypeVar("AnyStr", str, bytes)


def printable(text: str | bytes, limit: int = 2000) -> str:
    """Return one line that a terminal will show and never obey, cut to about `limit`."""
    if isinstance(text, bytes):
        text = text[: 4 * limit].decode("utf-8", "surrogateescape")
    if len(text) > limit:
        text = text[:limit] + "..."
    return "".join(char if char.isprintable() else _escaped(char) for char in text)


def width(text: str) -> int:
    """How many columns printable text takes."""
    if text.isascii():
        return len(text)
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in spacing)


def common_start(first: AnyStr, second: AnyStr) -> AnyStr:
    """The longest text with which both begin."""
    for at, (one, other) in enumerate(zip(first, second, strict=False)):
        if one != other:
            return first[:at]
    return first[: len(second)]


def _escaped(char: str) -> str:
    if "\udc80" <= char <= "\udcff":  # a byte that was not UTF-8
        return f"\\x{ord(char) - 0xDC00:02x}"
    return ascii(char)[1:-1]
