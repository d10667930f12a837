"""What the other side may do here. A host starts nothing on the workstation unasked."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from typing import Literal

from mowse import Line, NotPermitted, Right, System, printable

Answer = Literal["yes", "no", "always", "never"]
Prompter = Callable[[str], Awaitable[Answer]]
MAX_PROMPTS = 8


class Trust:
    """A front end sets `prompter` to put questions to the user, one at a time."""

    def __init__(self, line: Line, served: bool) -> None:
        self._system = line.system
        self.unrestricted = line.system is System.HOST and line.allow is None and not served
        self._allowed = {Right(name) for name in line.allow or () if name != "none"}
        if Right.RUN in self._allowed:
            self._allowed.add(Right.LOAD)
        self.prompter: Prompter | None = None
        self._remembered: dict[Right, bool] = {}
        self._asking = asyncio.Lock()
        self._waiting = 0

    def granted(self, right: Right) -> bool:
        return self.unrestricted or right in self._allowed or self._remembered.get(right, False)

    def forget(self) -> None:
        """Answers hold for one session: the next may be with another machine."""
        self._remembered = {}

    async def permit(self, right: Right, action: str, always_ask: bool = False) -> None:
        if self.unrestricted or right in self._allowed:
            return
        action = printable(action, 400)
        if not await self._ask(right, action, always_ask):
            command = "connect" if self._system is System.WORKSTATION else "attach or serve"
            raise NotPermitted(
                f"the {self._system.label} did not allow the {self._system.other.label} to "
                f"{action}: to grant it, give mowse {command} --allow {right.value}"
            )

    async def _ask(self, right: Right, action: str, always_ask: bool) -> bool:
        remembered = self._remembered

        def known() -> bool:
            return right in remembered and not (always_ask and remembered[right])

        if known() or self.prompter is None or self._waiting >= MAX_PROMPTS:
            return known() and remembered[right]
        self._waiting += 1
        try:
            async with self._asking:
                if known() or self.prompter is None:
                    return known() and remembered[right]
                answer = await self.prompter(f"The {self._system.other.label} asks to {action}.")
        finally:
            self._waiting -= 1
        if answer in ("always", "never"):
            remembered[right] = answer == "always"
        return answer in ("yes", "always") and remembered is self._remembered
