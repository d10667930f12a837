"""The user's screen. Output passes through unchanged; our own goes in between its sequences.

The status line is the last row, kept out of the scrolling region. That leaves the terminal's
scrollback and mouse to work as they always do.
"""

from __future__ import annotations

from mowse import width

from .escapes import Scanner, fit
from .tracker import ALTERNATE, Tracker

SAVE, RESTORE = b"\x1b7", b"\x1b8"
CANCEL = b"\x18\x1b\\"  # ends any sequence or string
LISTEN = b"\x1b[4i\x1b<"  # out of printer and VT52 modes, which would hide what we draw
PLAIN = b"\x1b[?6l\x1b[m\x1b(B\x0f"
CLEAR = b"\x1b[m\x1b[H\x1b[2J"
FEWEST_ROWS = 4
ASIDE_LIMIT = 64 << 10


class Display:
    """Call `take` for the bytes to write."""

    def __init__(self, rows: int, columns: int) -> None:
        self._rows, self.columns = rows, columns
        self._scanner, self._seen = Scanner(), Tracker(columns)
        self._out, self._aside, self._front = bytearray(), bytearray(), bytearray()
        self._echoes = bytearray()
        self._status: str | None = None
        self._painted: str | None = None
        self._reserved = False
        self._moved_meanwhile = False  # the last row has moved behind a full-screen program
        self._uncover = b""

    @property
    def rows(self) -> int:
        """How many the other side may use."""
        return self._rows - self._wanted

    @property
    def all_rows(self) -> int:
        return self._rows

    @property
    def column(self) -> int:
        return self._seen.column

    @property
    def full_screen(self) -> bool:
        return bool(self._seen.alternate)

    @property
    def covered(self) -> bool:
        return bool(self._uncover)

    @property
    def backlog(self) -> int:
        return len(self._out) + len(self._aside)

    @property
    def waiting(self) -> bool:
        """Whether something of ours waits for the output to reach a good place for it."""
        stale = self._wanted != self._reserved or (self._wanted and self._painted != self._status)
        blocked = self.midway or self._seen.saved
        return not self.covered and blocked and bool(self._aside or self._echoes or stale)

    @property
    def _wanted(self) -> bool:
        return self._status is not None and self._rows >= FEWEST_ROWS

    @property
    def midway(self) -> bool:
        return self._scanner.midway or self._seen.mid_character

    def write(self, data: bytes) -> None:
        previous = b""
        for piece, sequence in self._scanner.scan(data):
            if sequence:
                self._obey(piece, sequence, previous)
            else:
                self._out += piece
                if sequence is None:
                    self._seen.text(piece)
            previous = piece
            if self._echoes and not self._scanner.midway:
                self._echo_now()
        if self._aside:
            self._say_now()

    def echo(self, data: bytes) -> None:
        """Show keys as output, but never inside one of its sequences."""
        self._echoes += data
        if len(self._echoes) > ASIDE_LIMIT:
            self.interrupt()
        elif not self._scanner.midway:
            self._echo_now()

    def _echo_now(self) -> None:
        self._out += self._echoes
        self._seen.text(bytes(self._echoes))
        self._echoes.clear()

    def _obey(self, piece: bytes, sequence: bytes, previous: bytes) -> None:
        free = not self._seen.saved and piece == sequence
        name, numbers = self._seen.sequence(sequence)
        if self._moved_meanwhile and not self.full_screen:
            self._out += piece
            self._moved_meanwhile = False
            self._arrange(again=True)
            return
        if not self._reserved:
            self._out += piece
            return
        last = self._rows - 1
        switches = name in (b"?h", b"?l") and not ALTERNATE.isdisjoint(numbers)
        clears = name == b"J" and (numbers[0] == 2 or previous == b"\x1b[H")
        if free and (clears or (switches and name == b"?h")):  # or scrollback would keep it
            self._out += SAVE + b"\x1b[m\x1b[%dH\x1b[2K" % self._rows + RESTORE
        self._out += piece
        if name == b"r":
            self._out += self._region()
        elif name in (b"H", b"f", b"d") and numbers[0] > last:
            self._out += b"\x1b[%dd" % last
        elif name in (b"\x1bc", b"!p"):
            self._out += SAVE + self._region() + RESTORE
        if switches or name in (b"J", b"?J", b"e", b"\x1bc", b"\x1b#8"):
            self._painted = None

    def _region(self) -> bytes:
        last = self._rows - self._reserved
        top, bottom = self._seen.region or (1, 0)
        bottom = min(bottom or last, last)
        top = top if top < bottom else 1
        return b"\x1b[r" if (top, bottom) == (1, self._rows) else b"\x1b[%d;%dr" % (top, bottom)

    def say(self, lines: list[str]) -> None:
        """Put lines of our own in with the output."""
        if len(self._aside) < ASIDE_LIMIT:
            self._aside += "".join(f"{line}\r\n" for line in lines).encode(errors="replace")
        self._say_now()

    def _say_now(self) -> None:
        if not self.midway:
            self._out += (b"\r\n" if self.column else b"") + self._aside
            self._seen.column = 0
            self._aside.clear()

    def interrupt(self) -> None:
        """Stop waiting for the end of a sequence, or for the return to a saved cursor."""
        if self.midway:
            self._out += CANCEL
            self._scanner = Scanner()
            self._seen.sequence(b"\x1b\\")
        self._seen.saved = False
        self._echo_now()
        if self._aside:
            self._say_now()

    def resynchronise(self) -> None:
        """After noise. Terminals differ in what begins a string, so one may be open unseen."""
        self.interrupt()
        self._out += CANCEL

    def set_status(self, text: str | None) -> None:
        """None gives the last row back."""
        self._status = text
        if not (self.midway or self._seen.saved):
            self._arrange()

    def resize(self, rows: int, columns: int) -> None:
        self._rows, self.columns = rows, columns
        self._seen.columns, self._seen.region = columns, None
        self._seen.column = min(self.column, columns)
        if self._reserved:
            self.interrupt()
            self._arrange(again=True)

    def _arrange(self, again: bool = False) -> None:
        """Take or give back the last row, wherever a resize has left the old one."""
        if self._wanted == self._reserved and not again:
            return
        self._reserved, self._painted = self._wanted, None
        down, up, wipe_below = b"\x1bD", b"\x1b[A", SAVE + b"\x1b[m\r\x1b[J" + RESTORE
        if self.full_screen:  # the program will redraw
            self._out += SAVE + b"\x1b[m\x1b[%dH\x1b[2K" % self._rows + RESTORE
            down = up = wipe_below = b""
            self._moved_meanwhile = True
        self._out += SAVE + b"\x1b[r" + RESTORE + down + wipe_below + up
        self._out += SAVE + self._region() + RESTORE

    def _paint(self) -> None:
        self._arrange()
        # Some terminals forget, on restoring the cursor, that the next character is to wrap.
        if self._reserved and self._painted != self._status and self.column < self.columns:
            text = fit(self._status or "", self.columns)
            text += " " * (self.columns - width(text))
            self._out += SAVE + PLAIN + self._region() + b"\x1b[%dH\x1b[2K\x1b[7m" % self._rows
            self._out += text.encode(errors="replace") + RESTORE
            self._painted = self._status

    def cover(self, rows: list[str], column: int | None) -> None:
        """Show a screen of our own, with the cursor in its last row. Output waits meanwhile."""
        if not self.covered:
            self.interrupt()
            self._front += self._out + CANCEL + LISTEN + SAVE
            self._out.clear()
            self._uncover = CLEAR
            if not self.full_screen:
                self._front += b"\x1b[?1049h"
                self._uncover += b"\x1b[?1049l"
            self._uncover += RESTORE + (b"\x1b[?25l" if self._seen.cursor_hidden else b"\x1b[?25h")
        self._front += PLAIN + b"\x1b[?69l\x1b[?2026l"
        for number in range(self._rows):
            text = rows[number] if number < len(rows) else ""
            style = b"\x1b[m" if number else b"\x1b[7m"
            self._front += b"\x1b[%dH\x1b[m\x1b[2K" % (number + 1) + style
            self._front += fit(text, self.columns).encode(errors="replace")
        at = b"\x1b[%d;%dH" % (min(len(rows), self._rows), (column or 0) + 1)
        self._front += at + (b"\x1b[?25l" if column is None else b"\x1b[?25h")

    def uncover(self) -> None:
        self._front += self._uncover
        self._uncover, self._painted = b"", None

    def make_sane(self) -> None:
        """Undo what a program that has been cut off may have left."""
        self.interrupt()
        confined, moved, self._moved_meanwhile = self._seen.region, self._moved_meanwhile, False
        self._out += self._seen.undo()
        if confined:
            self._out += SAVE + self._region() + RESTORE
        self._painted = None
        self._arrange(again=moved)

    def take(self) -> bytes:
        data = bytes(self._front)
        self._front.clear()
        if not self.covered:
            if not (self.midway or self._seen.saved):
                self._paint()
            data += self._out
            self._out.clear()
        return data
