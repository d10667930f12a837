"""The keyboard of `mowse smt`: a line editor, and the keys that act at once."""

from __future__ import annotations

import codecs
import re

from .messages import MAX_TEXT
from .scroll import ESCAPE, ScrollTerminal

KEY = re.compile(r"\x1b\[[0-?]*[@-~]|\x1bO[A-DFHP-S](?=\x1b|$)|\r\n|.", re.DOTALL)
TAIL_LINES, TAIL_BYTES = 8, 200  # enough of the waiting lines, and of each, to fill a row
HELP = "Esc, then a name: talk to that process. Ctrl-C: interrupt it. Ctrl-D: leave"


class Keyboard:
    def __init__(self, terminal: ScrollTerminal) -> None:
        self.line = ""
        self.leaving = False
        self._terminal = terminal
        self._decoder = codecs.getincrementaldecoder("utf-8-sig")("surrogateescape")
        self._after_return = False
        self._fault = ""  # why the line cannot be sent

    @property
    def tail(self) -> str:
        """The last of what has been typed and not sent."""
        waiting = list(self._terminal.waiting)[-TAIL_LINES:]
        texts = (
            "<esc>" if it is ESCAPE else it[-TAIL_BYTES:].decode(errors="ignore") + "<nl>"
            for it in waiting
        )
        return "".join(texts) + self.line

    def feed(self, data: bytes, now: float) -> None:
        for key in KEY.findall(self._decoder.decode(data)):
            if not (self.leaving or (key == "\n" and self._after_return)):
                self._press(key, now)
            self._after_return = key == "\r"

    def finish(self, now: float) -> None:
        """The input has ended, perhaps in the middle of a line."""
        for key in self._decoder.decode(b"", final=True):
            self._press(key, now)
        if self.line or self._fault:
            self._press("\n", now)

    def _press(self, key: str, now: float) -> None:
        terminal = self._terminal
        if key in ("\r", "\n", "\r\n") and self._fault:
            terminal.refuse(self._fault)
        elif key in ("\r", "\n", "\r\n"):
            terminal.enter(self.line.encode(), now)
        elif key == "\x1b":
            terminal.enter(ESCAPE, now)
        elif key == "\x03":
            terminal.interrupt()
        elif key != "\x15":
            return self._edit(key)
        self.line = self._fault = ""
        return None

    def _edit(self, key: str) -> None:
        if key in ("\x7f", "\x08"):
            self.line = self.line[:-1]
        elif key == "\x17":
            kept, blank, _ = self.line.rstrip().rpartition(" ")
            self.line = kept + blank
        elif key == "\x04":
            self.leaving = not self.line
        elif key == "\x10":
            self._terminal.please()
        elif key == "\x18":
            self._terminal.clear()
        elif len(self.line) >= MAX_TEXT:
            self._fault = f"a line of over {MAX_TEXT} characters"
        elif "\udc80" <= key <= "\udcff":
            self._fault = (
                "a line that is not UTF-8: set the terminal to UTF-8, or convert the input"
            )
        elif len(key) == 1 and (key == "\t" or " " <= key < "\x7f" or key >= "\xa0"):
            self.line += key
