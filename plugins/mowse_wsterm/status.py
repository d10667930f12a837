"""What the status line says."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mowse import width

from .emulator import Mode

if TYPE_CHECKING:
    from .terminal import Wsterm

MAX_PROGRESS = 64
LONG_PASTE = 2048


class Status:
    def __init__(self, terminal: Wsterm) -> None:
        self._terminal = terminal
        self.choice = terminal.settings.status_line
        self.healthy = True
        self.latest = ""
        """A message that could not be put in with the output."""
        self._progress: dict[str, str] = {}

    def set_progress(self, key: str, text: str) -> None:
        if not text:
            self._progress.pop(key, None)
        elif key in self._progress or len(self._progress) < MAX_PROGRESS:
            self._progress[key] = text

    @property
    def wanted(self) -> bool:
        """A plain console cannot be told that it has lost a row, so there it waits for news."""
        terminal = self._terminal
        if self.choice != "auto":
            return self.choice == "on"
        if terminal.emulator.mode is not Mode.GLASS:
            return True
        return bool(self._progress) and not terminal.display.full_screen

    def text(self) -> str:
        """The most pressing comes first, since the end may not fit."""
        terminal, prefix = self._terminal, self._terminal.settings.prefix_name
        emulator, background = terminal.emulator, terminal.background
        switches = {
            "edit": emulator.editing and emulator.mode is not Mode.ASYNC,
            "page": emulator.paging,
            "log": terminal.audit.on,
        }
        parts = [" ".join([emulator.mode.value, *filter(switches.get, switches)]), self._link()]
        counts = {"question": len(background.questions), "message": background.unread}
        if waiting := [f"{n} {noun}{'s' * (n > 1)}" for noun, n in counts.items() if n]:
            parts.append(f"{', '.join(waiting)}: {prefix} m")
        if background.unread and self.latest:
            parts.append(self.latest)
        if terminal.keyboard.waiting > LONG_PASTE:
            parts.append(f"pasting, {terminal.keyboard.waiting // 1000} kB to go")
        parts[2 + bool(waiting) : 2 + bool(waiting)] = self._progress.values()
        text, hint = " " + " | ".join(parts), f"  {prefix} ? "
        gap = terminal.display.columns - width(text) - len(hint)
        return text + " " * gap + hint if gap >= 0 else text

    def _link(self) -> str:
        node = self._terminal.node
        if not node.kernel.attached:
            return "not linked" if self.healthy else "LINE GONE"
        return f"{node.kernel.profile} {'ok' if self.healthy else 'STALLED'}"
