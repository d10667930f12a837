"""What the status line says."""

from __future__ import annotations

from mowse import Kernel, width

from .audit import Audit
from .background import Background
from .display import Display
from .emulator import Emulator, Mode
from .keyboard import Keyboard
from .settings import Settings

MAX_PROGRESS = 64
LONG_PASTE = 2048


class StatusLine:
    def __init__(
        self,
        settings: Settings,
        kernel: Kernel,
        display: Display,
        emulator: Emulator,
        background: Background,
        keyboard: Keyboard,
        audit: Audit,
    ) -> None:
        self._choice, self._prefix = settings.status_line, settings.prefix_name
        self._kernel, self._display, self._emulator = kernel, display, emulator
        self._background, self._keyboard, self._audit = background, keyboard, audit
        self.healthy = True
        self._progress: dict[str, str] = {}

    def toggle(self) -> None:
        self._choice = "off" if self.wanted else "on"

    def set_progress(self, key: str, text: str) -> None:
        if not text:
            self._progress.pop(key, None)
        elif key in self._progress or len(self._progress) < MAX_PROGRESS:
            self._progress[key] = text

    @property
    def wanted(self) -> bool:
        """A plain console cannot be told that it has lost a row, so there it waits for news."""
        if self._choice != "auto":
            return self._choice == "on"
        if self._emulator.mode is not Mode.GLASS:
            return True
        return bool(self._progress) and not self._display.full_screen

    def text(self, unseen: str) -> str:
        """The most pressing comes first, since the end may not fit."""
        prefix = self._prefix
        emulator, background = self._emulator, self._background
        switches = {
            "edit": emulator.editing and emulator.mode is not Mode.ASYNC,
            "page": emulator.paging,
            "log": self._audit.on,
        }
        parts = [" ".join([emulator.mode.value, *filter(switches.get, switches)]), self._link()]
        counts = {"question": len(background.questions), "message": background.unread}
        waiting = [f"{n} {noun}s" if n > 1 else f"1 {noun}" for noun, n in counts.items() if n]
        if waiting:
            parts.append(f"{', '.join(waiting)}: {prefix} m")
        parts += self._progress.values()
        if background.unread and unseen:
            parts.append(unseen)
        if self._keyboard.waiting > LONG_PASTE:
            parts.append(f"pasting, {self._keyboard.waiting // 1000} kB to go")
        text, hint = " " + " | ".join(parts), f"  {prefix} ? "
        gap = self._display.columns - width(text) - len(hint)
        return text + " " * gap + hint if gap >= 0 else text

    def _link(self) -> str:
        if not self._kernel.attached:
            return "not linked" if self.healthy else "LINE GONE"
        return f"{self._kernel.profile} {'ok' if self.healthy else 'STALLED'}"
