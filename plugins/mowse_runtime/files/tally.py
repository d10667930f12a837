"""How far a copy has got, and what has gone wrong."""

from __future__ import annotations

from typing import Any

from mowse import printable

MAX_PROBLEMS = 100  # that are named; the rest are counted
MAX_PROBLEM_LENGTH = 1000


class Tally:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.path = ""
        self.done = self.total = 0
        self.files = self.bytes = self.skipped = self.failed = 0
        self.problems: list[str] = []
        self.notes: list[str] = []

    def fail(self, problem: str | bytes) -> None:
        self.failed += 1
        if len(self.problems) < MAX_PROBLEMS:
            self.problems.append(printable(problem, MAX_PROBLEM_LENGTH))

    def note(self, text: str) -> None:
        """Something that the user should know, and that is no failure."""
        if len(self.notes) < MAX_PROBLEMS:
            self.notes.append(printable(text, MAX_PROBLEM_LENGTH))

    def copied(self, size: int) -> None:
        self.files, self.bytes = self.files + 1, self.bytes + size

    def complaint(self) -> str:
        """The first problem, if any, and how many more there were."""
        first = "".join(self.problems[:1])
        return f"{first} (and {self.failed - 1} more)" if self.failed > 1 else first

    def progress(self) -> dict[str, Any]:
        return {"path": self.path, "done": self.done, "total": max(self.done, self.total)}

    def result(self) -> dict[str, int]:
        return {"files": self.files, "bytes": self.bytes, "skipped": self.skipped}
