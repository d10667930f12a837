"""The terminal's end of VTP, without I/O or clock: keys in, letters and telegrams out."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from mowse import LineError
from mowse_npm import Cause, Letter, Telegram

from . import printouts, vtp
from .vtp import Control, Eom, Signal

CONNECT = vtp.Connect(((vtp.MODE, vtp.SCROLL, vtp.SCROLL), (vtp.ALPHABET, 0, 1)))
ESCAPE = None  # among the lines that wait
NEEDS_TRANSPARENT = "a tab or a character outside ASCII needs mowse smm --transparent"


class Show(NamedTuple):
    text: bytes


class Note(NamedTuple):
    text: str


class Bell(NamedTuple):
    """It is the operator's turn, and nothing has been typed ahead."""


class Barrier(NamedTuple):
    """Send nothing more until the letters so far are taken: a telegram must not pass a mark."""


class Violation(LineError):
    """The session must be aborted, with this cause."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(f"the other end is not following VTP ({Cause.describe(cause)})")
        self.cause = cause


class Phase(Enum):
    CONNECTING = auto()
    WORKING = auto()
    CLEAR_STARTED = auto()
    MARK_SENT = auto()
    CLEAR_ANSWERED = auto()


CLEARS: dict[tuple[Phase, Signal | Control], tuple[Signal | Control | None, Phase]] = {
    (Phase.WORKING, Signal.CLEAR): (Signal.CLEAR, Phase.CLEAR_ANSWERED),
    (Phase.CLEAR_ANSWERED, Control.CLEAR_MARK): (Control.CLEAR_MARK, Phase.WORKING),
    (Phase.CLEAR_STARTED, Signal.CLEAR): (Control.CLEAR_MARK, Phase.MARK_SENT),
    (Phase.MARK_SENT, Control.CLEAR_MARK): (None, Phase.WORKING),
}
"""What to answer, and the next phase. If both ends start at once, each finishes as the starter."""


class ScrollTerminal:
    """Lines wait here for the turn. Call `advance` after anything else, then empty `events`.

    An Esc waits behind the lines typed before it, but drops them once none has been taken for
    `patience` seconds.
    """

    def __init__(self, patience: float) -> None:
        self.events: deque[Letter | Telegram | Show | Note | Bell | Barrier] = deque()
        self.waiting: deque[bytes | None] = deque()
        self.phase, self.transparent, self.turn = Phase.CONNECTING, False, False
        self.refused = 0  # lines that either end could not pass on as they were typed
        self._patience = patience
        self._progress = 0.0  # when the first of the waiting lines began to wait
        self._announced = False  # SMM has been told that a line is waiting
        self._unconfirmed = False  # a line has been sent, and no receipt has come
        self._wants_att = self._asked_att = False
        self.events.append(Letter(CONNECT.encode()))

    @property
    def settled(self) -> bool:
        busy = self.waiting or self._unconfirmed or self._wants_att
        return self.phase is Phase.WORKING and not busy

    @property
    def deadline(self) -> float:
        blocked = ESCAPE in self.waiting and self.waiting[0] is not ESCAPE
        return self._progress + self._patience if blocked else math.inf

    # The operator

    def enter(self, line: bytes | None, now: float) -> None:
        """Type a line, or ESCAPE."""
        if not self.waiting:
            self._progress = now
        elif line is not ESCAPE and now > self._progress + self._patience:
            self._announced = False  # nobody took the last: ask again, and be told why
        self.waiting.append(line)

    def interrupt(self) -> None:
        self.waiting.clear()
        self._announced = False
        if self.phase is Phase.WORKING:
            self.turn = False
            self._send(Signal.ATT_2)

    def please(self) -> None:
        if self.phase is Phase.WORKING and not self.turn:
            self._send(Control.PLEASE)

    def clear(self) -> None:
        if self.phase is Phase.WORKING:
            self._send(Signal.CLEAR)
            self._enter_phase(Phase.CLEAR_STARTED)

    def advance(self, now: float) -> None:
        if now >= self.deadline:
            while (line := self.waiting[0]) is not ESCAPE:
                self.events.append(Note(f"not sent: {line.decode(errors='replace')}"))
                self.waiting.popleft()
        if self.phase is not Phase.WORKING or self._unconfirmed:
            return
        while self.waiting and ((line := self.waiting[0]) is ESCAPE or not self._can_carry(line)):
            self.waiting.popleft()
            self._progress = now
            if line is ESCAPE:
                self._wants_att = True
            else:
                self.refuse(f"{NEEDS_TRANSPARENT}: {line.decode(errors='replace')}")
        if self._wants_att:
            if not self._asked_att:
                self._asked_att, self.turn, self._announced = True, False, False
                self._send(Signal.ATT_1)
        elif self.waiting and self.turn:
            self._send_line(self.waiting.popleft() or b"")
            self._progress = now
        elif self.waiting and not self._announced:
            self._announced = True
            self._send(Signal.ATT_15)

    def refuse(self, reason: str) -> None:
        """Say that a line is not sent."""
        self.refused += 1
        self.events.append(Note(f"not sent: {reason}"))

    def _can_carry(self, line: bytes) -> bool:
        return self.transparent or (line.isascii() and b"\t" not in line)

    def _send(self, what: Signal | Control) -> None:
        self.events.append(Telegram(what) if isinstance(what, Signal) else Letter(what.value))
        if what is Control.CLEAR_MARK:
            self.events.append(Barrier())

    def _send_line(self, line: bytes) -> None:
        self.events.append(Show(line))
        size = vtp.LONGEST_SEGMENT
        for at in range(0, len(line) or 1, size):
            eom = Eom.MORE if at + size < len(line) else Eom.LINE
            self.events.append(Letter(vtp.Text((line[at : at + size],), eom).encode()))
        self.turn, self._announced, self._unconfirmed = False, False, True

    # The network

    def receive(self, item: Letter | Telegram) -> None:
        """Raises Violation."""
        block: object = vtp.decode(item.data) if isinstance(item, Letter) else item.byte
        if self.phase is Phase.CONNECTING:
            if not isinstance(block, vtp.Cacc):
                raise Violation(Cause.CONNECT_PROCEDURE_ERROR)
            self.transparent = bool(dict(block.values).get(vtp.ALPHABET))
            self.phase = Phase.WORKING
        elif block in (Signal.CLEAR, Control.CLEAR_MARK):
            self._clearing(Signal.CLEAR if block == Signal.CLEAR else Control.CLEAR_MARK)
        elif self.phase is not Phase.WORKING:
            return
        elif isinstance(block, vtp.Text):
            self._text(b"".join(block.pieces), block.eom == Eom.YOUR_TURN)
        else:
            self.clear()

    def _text(self, text: bytes, turn: bool) -> None:
        self.events.append(Show(text))
        if self._unconfirmed and text.startswith(printouts.SKIPPED):
            self.refused += 1
        self._unconfirmed = False
        if self._asked_att and (text, turn) == (printouts.ATT, True):
            self._wants_att = self._asked_att = False
        self.turn = turn and not self._asked_att  # a turn that crossed our attention is void
        if self.turn and not self.waiting:
            self.events.append(Bell())

    def _clearing(self, what: Signal | Control) -> None:
        if (self.phase, what) not in CLEARS:
            raise Violation(Cause.CLEAR_PROCEDURE_ERROR)
        answer, phase = CLEARS[self.phase, what]
        if answer:
            self._send(answer)
        self._enter_phase(phase)

    def _enter_phase(self, phase: Phase) -> None:
        if self._unconfirmed:
            self.events.append(Note("a clear crossed that line, so it may not have arrived"))
        self.phase = phase
        self.turn = self._announced = self._unconfirmed = self._asked_att = False
