"""A line of output as the screen shows it, once its backspaces and erasures have acted."""

from __future__ import annotations

import codecs
import re

from .escapes import Scanner

LONGEST = 4096  # characters; past this a line can no longer be edited
ERASED = "\0"  # a blank that, at the end of a line, is not part of it
PIECES = re.compile(r"[^\x00-\x08\x0a-\x1f\x7f]+|[\b\r\n]")
EDITING = re.compile(rb"\x1b\[(\d{0,4})([CDGKPX@])")


class PlainText:
    """Only movement within a line is followed. Every other sequence is dropped."""

    def __init__(self) -> None:
        self._scanner = Scanner()
        self._decoder = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self._line, self._column = "", 0

    def feed(self, data: bytes) -> tuple[bytes, bytes]:
        """Returns the text that can change no more, and then the line under way, in full."""
        settled: list[str] = []
        for piece, sequence in self._scanner.scan(data):
            if sequence is None:
                settled += map(self._take, PIECES.findall(self._decoder.decode(piece)))
            elif found := EDITING.fullmatch(sequence):
                self._edit(found[2], int(found[1] or 0))
        return _encoded("".join(settled)), _encoded(self._line.rstrip(ERASED))

    def end_line(self) -> None:
        self._line, self._column = "", 0

    def _take(self, piece: str) -> str:
        line, column = self._line, self._column
        if piece == "\n":
            self.end_line()
            return line.rstrip(ERASED) + piece
        if piece in "\b\r":
            self._column = max(0, column - 1) if piece == "\b" else 0
            return ""
        if column < len(line):
            text = piece.rstrip(" ")
            piece = text.ljust(len(piece), ERASED)
        self._column += len(piece)
        self._line = line[:column].ljust(column, ERASED) + piece + line[self._column :]
        if len(self._line) <= LONGEST:
            return ""
        line = self._line
        self.end_line()
        return line

    def _edit(self, name: bytes, number: int) -> None:
        count, column = max(1, number), self._column
        before, after = self._line[:column], self._line[column:]
        moves = {b"C": column + count, b"D": column - count, b"G": count - 1}
        edits = {
            b"K": {0: before, 1: ERASED * (column + 1) + after[1:]}.get(number, ""),
            b"P": before + after[count:],
            b"X": before + ERASED * count + after[count:],
            b"@": before + ERASED * count + after,
        }
        self._column = max(0, min(LONGEST, moves.get(name, column)))
        self._line = edits.get(name, self._line)[:LONGEST]


def _encoded(text: str) -> bytes:
    return text.replace(ERASED, " ").encode(errors="surrogateescape")
