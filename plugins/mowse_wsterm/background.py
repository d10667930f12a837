"""The background screen: notices, and the questions that only the user can answer.

It opens only on the user's key, and the other side's output is held while it is up. So whatever
it shows is ours, and no key that was meant for the shell reaches it.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from attrs import define

from mowse import width

from .display import Display
from .escapes import wrap

if TYPE_CHECKING:
    from .editor import Editor

NOTICES_KEPT = 500
MAX_QUESTIONS = 32
CANCEL = 3
SCROLL = {b"\x1b[A": 1, b"\x1bOA": 1, b"\x1b[B": -1, b"\x1bOB": -1, b"k": 1, b"j": -1}
PAGE = {b"\x1b[5~": 1, b"\x1b[6~": -1, b"b": 1, b" ": -1}


@define(eq=False)
class Question:
    """`answer` gets the line typed, or None if the user leaves a question that is `ours`."""

    text: str
    prompt: str
    answer: Callable[[str | None], None]
    choices: tuple[str, ...] = ()
    ours: bool = False
    complete: Callable[[str], str] | None = None


class Background:
    def __init__(self, display: Display, closed: Callable[[], None]) -> None:
        self._display, self._closed = display, closed
        self.notices: deque[str] = deque(maxlen=NOTICES_KEPT)
        self.questions: list[Question] = []
        self.unread = 0
        self.is_open = self._stale = False
        self._asking: Question | None = None
        self._page: list[str] | None = None
        self._back = 0  # rows scrolled back from the end
        self._editor: Editor | None = None

    def add_notice(self, text: str, seen: bool) -> None:
        self.notices.append(text)
        self.unread = min(NOTICES_KEPT, self.unread + (not seen and not self.is_open))
        self.redraw()

    def add_question(self, question: Question) -> None:
        """It is put to the user only after a key of theirs, never in place of another."""
        if question.ours:
            self.questions.insert(0, question)
            self.open()
        else:
            self.questions.append(question)
            self.redraw()

    def withdraw(self, question: Question) -> None:
        if question in self.questions:
            self.questions.remove(question)
            if question is self._asking:
                self._asking = None
                self.add_notice("the question was withdrawn", seen=True)
            self.redraw()

    def open(self, page: list[str] | None = None) -> None:
        """Show the notices and the first question, or else a page of text from its top."""
        self.is_open, self._page, self._back = True, page, len(page or ()) * 100
        self._asking = self.questions[0] if self.questions and page is None else None
        if page is None:
            self.unread = 0
        if self._asking:
            from .editor import Editor  # prompt_toolkit is slow to load

            self._editor = self._editor or Editor()
            self._editor.clear()
            self._editor.complete, self._editor.secret = (
                self._asking.complete,
                not self._asking.ours,
            )
        self.redraw()

    def close(self) -> None:
        question, self._asking, self.is_open = self._asking, None, False
        self._display.uncover()
        self._closed()
        if question and question.ours:
            self.questions.remove(question)
            question.answer(None)

    def type(self, keys: bytes) -> None:
        self.redraw()
        if CANCEL in keys:
            self.close()
        elif self._asking and self._editor:
            line = next((done for done in self._editor.feed(keys) if done.endswith("\n")), None)
            if line is not None:  # whatever was typed behind it is dropped
                self._answer(self._asking, line[:-1])
        elif keys in SCROLL or keys in PAGE:
            step = SCROLL.get(keys) or PAGE[keys] * (self._display.all_rows - 3)
            self._back = max(0, self._back + step)
        elif keys in (b"\r", b"\n") and self.questions:
            self.open()
        elif keys in (b"q", b"Q", b"\r", b"\n", b"\x1b"):
            self.close()

    def _answer(self, question: Question, line: str) -> None:
        if question.choices and line.strip().lower() not in question.choices:
            self.open()
            return
        self.questions.remove(question)
        self._asking = None
        question.answer(line)
        if self.questions and not question.ours:
            self.open()
        else:
            self.close()

    def redraw(self) -> None:
        self._stale = True

    def paint(self) -> None:
        if not (self.is_open and self._stale):
            return
        self._stale = False
        rows, columns = self._display.all_rows, self._display.columns
        foot, cursor = self._foot(columns)
        room = max(0, rows - 1 - len(foot))
        lines = self._page or list(self.notices) or ["There are no messages."]
        body: list[str] = []
        for line in reversed(lines):
            if len(body) >= room + self._back:
                break
            body[:0] = wrap(line, columns)
        self._back = min(self._back, max(0, len(body) - room))
        end = len(body) - self._back
        keys = "Ctrl-C goes back" if self._asking else "Up and Down scroll, q goes back"
        title = f" mowse{'' if self._page else ': background messages'} | {keys}".ljust(columns)
        self._display.cover([title, *body[max(0, end - room) : end], *foot][-rows:], cursor)

    def _foot(self, columns: int) -> tuple[list[str], int | None]:
        question = self._asking
        if not (question and self._editor):
            return ["", "A question is waiting: Return shows it."] if self.questions else [], None
        prompt = wrap(question.prompt + " ", columns)
        if width(prompt[-1]) > columns - 10:
            prompt.append("")
        text, cursor = self._editor.view(max(1, columns - width(prompt[-1]) - 1))
        asked = wrap(question.text, columns)
        return ["", *asked, *prompt[:-1], prompt[-1] + text], width(prompt[-1]) + cursor
