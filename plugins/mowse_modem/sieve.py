"""Telling a console's own text from the wreck of a frame. No I/O, and no clock."""

from __future__ import annotations

import re

from .zframes import SEAM

_TEXT = re.compile(rb"(?:[\t\n\r\x08\x1b -~]|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2})+")
SHORTEST_LINE = 8  # among binary data, a shorter run that looks like a line is chance
MAX_HELD = 64 << 10
OVERLAP = 1024  # of the file's data is searched again, since a line may span two frames


def is_text(data: bytes) -> bool:
    return not _TEXT.sub(b"", data)


def reads_as_text(run: bytes) -> bool:
    """Whether printable bytes that follow binary ones are more than chance."""
    return len(run) >= SHORTEST_LINE or run.endswith((b"# ", b"$ ", b"> ", b"% "))


class Sieve:
    """Takes all that was no good frame, and gives back what the board printed.

    A damaged frame of a text file looks like printed text. So lines are held until as much good
    data has come as was damaged, and those that turn up in it are dropped.
    """

    def __init__(self) -> None:
        self._raw = b""
        self._lines: list[bytes] = []
        self._data = b""
        self._awaited = 0

    def add(self, raw: bytes, *, may_be_data: bool) -> None:
        self._raw += raw
        if may_be_data:
            self._awaited = min(self._awaited + len(raw), MAX_HELD)
        if b"\n" in raw or len(self._raw) > MAX_HELD:
            end = self._raw.rfind(b"\n") + 1 or len(self._raw)
            self._keep_lines(self._raw[:end])
            self._raw = self._raw[end:]

    def _keep_lines(self, raw: bytes) -> None:
        for run in _TEXT.findall(SEAM.sub(b"\0", raw) if self._awaited else raw):
            if run == raw or (b"\r\n" in run and len(run) >= SHORTEST_LINE):
                lines = run[: run.rfind(b"\n") + 1 or None].splitlines(keepends=True)
                self._lines += [it for it in lines if it.endswith(b"\r\n") or not self._awaited]

    def good(self, data: bytes) -> None:
        """Data of the file, from a frame that was whole."""
        if not self._awaited:
            return
        self._data = self._data[-OVERLAP:] + data
        self._lines = [line for line in self._lines if line not in self._data]
        self._awaited = max(0, self._awaited - len(data))
        self._raw = b""

    @property
    def unfinished(self) -> bytes:
        """The text at the very end, such as a prompt."""
        raw = SEAM.sub(b"\0", self._raw[-OVERLAP:])
        runs = _TEXT.findall(raw)
        run = runs[-1] if runs and raw.endswith(runs[-1]) else b""
        return run if run == raw or reads_as_text(run) else b""

    def holds(self, pattern: re.Pattern[bytes]) -> bool:
        return any(map(pattern.search, self._lines))

    def take_settled(self) -> bytes:
        if self._awaited and sum(map(len, self._lines)) < MAX_HELD:
            return b""
        lines, self._lines = self._lines, []
        return b"".join(lines)

    def take_all(self) -> bytes:
        """Frames have stopped, so nothing more will be learnt."""
        self._awaited = 0
        text = self.take_settled() + self.unfinished
        self._raw = b""
        return text
