"""Deciding from the console's output alone whether a shell has it. No I/O, and no clock."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from . import frames, prompts

REMEMBERED = 2048  # bytes of the latest output
PROMPT_PAUSE = 0.2  # text in mid-flow can end like a prompt, but not for this long
LISTEN = 1.1  # before waking a silent console; a countdown shows itself every second
UNKNOWN_PAUSE = 8.0  # before waking one that has printed something unknown, which may be a boot
LONG_UP = 60.0  # a kernel that logs a later time than this has finished booting
BOOTING = "the board is booting, or has crashed: wait for its prompt, and log in"
OCCUPIED = "a program has the console: wait for it or end it; if a shell is there, press Enter"
UNKNOWN = (
    "the console shows no shell prompt: press Enter there if a shell is waiting; "
    "if its output is garbage, check the speed"
)
SILENT = (
    "the console does not answer: check the cable and the speed, and that a shell is running on it"
)
_BURIED_PROMPT = re.compile(rb"[$#] (?:\x1b\[6n)?\[ *\d+\.\d+\]")
_UPTIME = re.compile(rb"^\[ *(\d+)\.\d+\].*\n\Z", re.M)


class Holder(Enum):
    """Who was last seen to have the console."""

    UNKNOWN = auto()
    BOOT = auto()
    SHELL = auto()
    OTHER = auto()


class Obstacle(NamedTuple):
    reason: str
    needs_user: bool = False
    """Whether waiting alone will not end it."""


class Watcher:
    """`entered` is always how many lines the user has entered at the console so far."""

    def __init__(self, chosen_prompt: str, now: float) -> None:
        self._chosen = chosen_prompt
        self._ignoring = False
        self.reset(now)

    def reset(self, now: float) -> None:
        """The line has just been opened, or has carried something else."""
        self.screen = b""
        self._since = self._last_output = now
        self._holder, self._objection = Holder.UNKNOWN, ""
        self._entered_then = self._entered_at_output = -1
        self._refusal: tuple[str, bytes, int] | None = None

    def feed(self, data: bytes, now: float, entered: int) -> None:
        if self._ignoring:
            return
        if now - self._last_output >= PROMPT_PAUSE:
            self._note_prompt()
        data = data.replace(b"\0", b"")
        fresh = self.screen.rpartition(b"\n")[2] + data
        self.screen = (self.screen + data)[-REMEMBERED:]
        self._last_output, self._entered_at_output = now, entered
        boot = max((found.start() for found in prompts.BOOT_TEXT.finditer(fresh)), default=-1)
        if _BURIED_PROMPT.search(fresh, boot + 1):
            self._holder, self._entered_then = Holder.SHELL, entered
        elif boot >= 0:
            self._holder, self._entered_then = Holder.BOOT, entered

    @contextlib.contextmanager
    def ignoring(self) -> Iterator[None]:
        """What is fed meanwhile is not the console's: a prompt is being drawn again."""
        self._ignoring = True
        try:
            yield
        finally:
            self._ignoring = False

    def resume(self, screen: bytes, entered: int, *, at_prompt: bool) -> None:
        """After a loan of the console, of which only a part has been fed."""
        self.screen = screen[-REMEMBERED:]
        self._entered_then = self._entered_at_output = entered
        if at_prompt:
            self._holder = Holder.SHELL
        elif self._holder is Holder.SHELL:
            self._holder = Holder.UNKNOWN

    def refused(self, reason: str, entered: int) -> None:
        """What has the console is no shell. It is not to be asked again until something changes."""
        self._refusal = reason, self.screen, entered

    def _note_prompt(self) -> None:
        """Remember a prompt that has stood for a while, since log lines may bury it."""
        if prompts.counting_down(self.screen):
            return
        if objection := prompts.objection(self.screen, self._chosen):
            self._holder, self._objection = Holder.OTHER, objection
        elif self._at_prompt:
            self._holder = Holder.SHELL
        else:
            return
        self._entered_then = self._entered_at_output

    @property
    def _at_prompt(self) -> bool:
        screen = self.screen
        if prompts.is_chosen(screen, self._chosen):
            return True
        if self._holder is Holder.BOOT:  # where progress bars and dots abound
            return prompts.looks_like_shell(screen) and prompts.last_line(screen).endswith(" ")
        return prompts.looks_like_shell(screen) or prompts.half_typed(screen)

    def quiet_for(self, now: float) -> float:
        return now - self._last_output

    def obstacle(self, now: float, entered: int, *, may_wake: bool) -> Obstacle | None:
        """Why nothing may be typed yet. With None, a shell may be asked to prove itself."""
        screen, quiet = self.screen, self.quiet_for(now)
        if screen.rstrip().endswith(frames.TICK):  # our own server, left by a workstation that died
            return None
        if prompts.counting_down(screen):
            return Obstacle(BOOTING)
        if objection := prompts.objection(screen, self._chosen):
            return Obstacle(objection, needs_user=quiet >= PROMPT_PAUSE)
        if self._refusal and self._holder is not Holder.BOOT:
            reason, then, entered_then = self._refusal
            same = prompts.last_line(then) == prompts.last_line(screen)
            if same and (entered == entered_then or not screen):
                return Obstacle(reason, needs_user=True)
        undisturbed = entered == self._entered_then
        if self._holder is Holder.SHELL and undisturbed:
            return None
        current = entered <= self._entered_at_output  # a prompt is spent once a line is entered
        if self._at_prompt and quiet >= PROMPT_PAUSE and current:
            return None
        if self._holder is Holder.BOOT and undisturbed:
            return Obstacle(BOOTING)
        if self._holder is Holder.OTHER and undisturbed:
            return Obstacle(self._objection, needs_user=not self._at_prompt)
        line = prompts.last_line(screen)
        odd_prompt = line.strip() and line.endswith(" ") and not line.endswith((": ", ". "))
        if (odd_prompt or prompts.awaits_cursor(screen)) and quiet >= LISTEN and current:
            return None
        if self._holder is not Holder.UNKNOWN:
            return Obstacle(BOOTING if self._holder is Holder.BOOT else OCCUPIED)
        if may_wake and self._seems_idle(now):
            return None
        return Obstacle(UNKNOWN if screen.strip() else SILENT)

    def _seems_idle(self, now: float) -> bool:
        """Whether a shell may have been waiting since before we came."""
        logged = _UPTIME.search(self.screen.rstrip(b"\r"))
        if not self.screen or (logged and int(logged[1]) >= LONG_UP):
            return now - self._since >= LISTEN
        return self.quiet_for(now) >= UNKNOWN_PAUSE
