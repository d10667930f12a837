"""Putting trust prompts, capabilities' queries and our own questions on the background screen."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Literal

from mowse import Kernel, MowseError, Notice, System, printable

from .audit import Audit
from .background import MAX_QUESTIONS, Background, Question
from .reporter import Reporter

Answer = Literal["yes", "no", "always", "never"]
ANSWERS: dict[str, Answer] = {
    "y": "yes",
    "yes": "yes",
    "n": "no",
    "no": "no",
    "a": "always",
    "always": "always",
    "never": "never",
}


class Questions:
    def __init__(
        self, kernel: Kernel, reporter: Reporter, background: Background, audit: Audit, prefix: str
    ) -> None:
        self._kernel, self._reporter, self._background = kernel, reporter, background
        self._audit, self._prefix = audit, prefix
        self._from_host: set[Question] = set()

    async def permit(self, text: str) -> Answer:
        prompt = "Allow it? Type y, n, always or never, and Return:"
        line = await self._wait(lambda answer: Question(text, prompt, answer, tuple(ANSWERS)))
        answer = ANSWERS.get(line.strip().lower(), "no")
        self._audit.note(f"==BGR=> {answer}")
        return answer

    async def ask(self, text: str, prompt: str, complete: Callable[[str], str] | None) -> str:
        """Empty if the user goes back."""
        if not self._reporter.interactive:
            raise MowseError("that needs a terminal for output too: use `mowse cp`")
        return await self._wait(lambda answer: Question(text, prompt, answer, (), True, complete))

    async def _wait(self, make: Callable[[Callable[[str | None], None]], Question]) -> str:
        answered: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        question = make(lambda line: None if answered.done() else answered.set_result(line or ""))
        self._add(question)
        try:
            return await answered
        finally:
            self._withdraw(question)

    def query(self, notice: Notice) -> None:
        kernel = self._kernel
        asker = kernel.cat(notice.source.system).get(notice.source.major)
        who = (
            f"{printable(asker.name) if asker else 'A program'} on the {notice.source.system.label}"
        )

        def answer(line: str | None) -> None:
            self._from_host.discard(question)
            self._audit.note(f"==BGR=> {line}")
            kernel.notices.send_query_reply(notice.source, line or "")

        question = Question(f"{who} asks: {notice.text}", "Answer:", answer)
        if self._reporter.interactive and len(self._background.questions) < MAX_QUESTIONS:
            self._add(question)
            if notice.source.system is System.HOST:
                self._from_host.add(question)
        else:
            self._reporter.say(f"{question.text} (answered no, as it cannot be put to you)")
            answer("no")

    def forget_host(self) -> None:
        """Its questions must not be answered to the next one."""
        for question in list(self._background.questions):
            if question in self._from_host:
                self._withdraw(question)
            elif question.choices:
                question.answer("no")

    def _add(self, question: Question) -> None:
        if not question.ours:
            self._audit.note(f"==BG==> {question.text}")
            if not self._reporter.full_screen:
                self._reporter.say(f"{question.text} {self._prefix} m to answer")
            self._reporter.ring()
        self._background.add_question(question)
        self._reporter.refresh()

    def _withdraw(self, question: Question) -> None:
        self._from_host.discard(question)
        self._background.withdraw(question)
        self._reporter.refresh()
