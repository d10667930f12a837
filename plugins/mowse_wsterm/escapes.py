"""Telling a terminal's escape sequences from its text, however the bytes are cut up."""

from __future__ import annotations

import re
from collections.abc import Iterator

from mowse import width

LONGEST = 256  # a control sequence past this is noise
SEQUENCE = re.compile(
    rb"""\x1b(?:
        (?P<string> [\]PX^_] [^\x07\x18\x1a\x1b\r]* \x1b? \Z )
      | (?P<open> (?: \[ [0-?]{0,%d} )? [ -/]{0,8} \Z )
      | [\]PX^_] [^\x07\x18\x1a\x1b\r]* (?: \x07 | \x1b\\ )?
      | \[ [0-?]{0,%d} [ -/]{0,8} [@-~]
      | [ -/]{0,8} [0-~]
      |
    )"""
    % (LONGEST, LONGEST),
    re.VERBOSE,
)


class Scanner:
    def __init__(self) -> None:
        self._begun = b""

    @property
    def midway(self) -> bool:
        return bool(self._begun)

    def scan(self, data: bytes) -> Iterator[tuple[bytes, bytes | None]]:
        """Cut `data` up. With each piece comes None for text, else the sequence that it ends.

        That is b"" if the sequence is unfinished. A string, such as a title, may lack its middle.
        """
        at, whole, self._begun = len(self._begun), self._begun + data, b""
        for found in SEQUENCE.finditer(whole):
            if found.start() > at:
                yield whole[at : found.start()], None
            piece, at = whole[max(at, found.start()) : found.end()], max(at, found.end())
            if found["string"]:
                self._begun = found[0][:2] + (b"\x1b" if found[0].endswith(b"\x1b") else b"")
            elif found["open"] is not None:
                self._begun = found[0]
            yield piece, b"" if self._begun else found[0]
        if at < len(whole):
            yield whole[at:], None


def fit(text: str, columns: int) -> str:
    """The start of `text`, as far as it fits."""
    text = text[:columns]
    while width(text) > columns:
        text = text[:-1]
    return text


def wrap(text: str, columns: int) -> list[str]:
    """Cut a line into rows, leaving nothing out."""
    rows: list[str] = []
    while text or not rows:
        rows.append(fit(text, columns) or text[:1])
        text = text[len(rows[-1]) :]
    return rows
