"""A scrolling display, with what is being typed kept at its end. It only makes text."""

from __future__ import annotations

import codecs
import re

from mowse import width

CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
LEAST_ROOM = 12  # columns; with fewer left, typing starts on a new line
TAB = 8


class Screen:
    """With `columns` 0 the output is no terminal, and gets a plain transcript."""

    def __init__(self, columns: int) -> None:
        self.columns = columns
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._out: list[str] = []
        self._column = 0
        self._tail_width = 0

    def show(self, data: bytes) -> None:
        """Add text from the other end, which never gets to control the terminal."""
        self._write(CONTROLS.sub("", self._decoder.decode(data)))

    def note(self, text: str) -> None:
        self.end_line()
        self._write(f"[{CONTROLS.sub('', text)}]\n")

    def bell(self) -> None:
        self._out.append("\a")

    def end_line(self) -> None:
        self._write("\n" if self._column else "")

    def render(self, tail: str) -> bytes:
        """What to write now. As much of the end of `tail` as fits is shown, until next time."""
        erase = "\b \b" * self._tail_width
        self._tail_width = 0
        if self.columns and tail:
            if self.columns - self._column % self.columns < LEAST_ROOM:
                self.end_line()
            room, shown = self.columns - self._column % self.columns - 1, ""
            for character in reversed(tail[-self.columns :].replace("\t", " ")):
                if self._tail_width + width(character) > room:
                    break
                shown = character + shown
                self._tail_width += width(character)
            self._out.append(shown)
        text, self._out = "".join(self._out), []
        return (erase + (text.replace("\n", "\r\n") if self.columns else text)).encode()

    def _write(self, text: str) -> None:
        self._out.append(text)
        _, newline, last = text.rpartition("\n")
        if newline:
            self._column = 0
        for character in last:
            self._column += TAB - self._column % TAB if character == "\t" else width(character)
