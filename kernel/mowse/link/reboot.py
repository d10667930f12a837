"""Telling a board that has rebooted from one that is only logging, or whose line was cut."""

from __future__ import annotations

import math
import re

from .extended.coding import MARK
from .packets import SOP
from .signals import START

LATE_HEARTBEATS = 1.5  # text that comes sooner may be the last thing before a cut
LEAST_GAP = 0.1  # seconds; in a shorter one a flood of text may have kept the host from the line
LEAST_FREE_TIME = 1.0  # four heartbeats, and half of U-Boot's usual countdown
LEAST_TEXT = 24  # bytes; any banner has more, and no scrap of noise does
KERNEL_LINE = (b"[", b"<")  # how a line with a time or a level begins
# A boot loader that names itself needs no waiting for, and its user may press a key at once.
BOOT_LOADER = re.compile(rb"(?:^|\n)(?:U-Boot (?:SPL )?20\d\d\.|Hit any key to stop autoboot)")
NEW_KERNEL = re.compile(rb"\] Linux version \d")  # `dmesg` repeats it, so it is only evidence
BANNER_BYTES = 40  # enough to find one that came in two pieces
PROMPT_PAUSE = 0.3  # seconds of silence that follow a real prompt
PROMPT_BYTES = 200  # the longest prompt, with its colours
_PROMPT = rb"((?:[ -~]|\x1b|\x07|\r)*[$#%>:] (?:\x1b\[[0-9;?]*[a-zA-Z])*)\Z"
PROMPT = re.compile(rb"\n" + _PROMPT)
# A cut can leave any bytes at the end of an extended frame, so there a line's start must be plain.
SURE_PROMPT = re.compile(rb"(?:\r\n|\n\r|[a-z]{4}\n|[\x01^]~[ -_]{12,}\n)(?!\^[]~])" + _PROMPT)


class RebootWatch:
    """The host has gone if text comes when it is overdue, and it then leaves a free line unused.

    A cut line brings no text, noise is not text, and a flood leaves the line no free time.
    """

    def __init__(self) -> None:
        self._line = b""  # the first byte of the line being printed
        self._needed = math.inf  # the free time still to pass
        self._last_input = -math.inf
        self._recent = b""
        self._booted = math.inf  # when a boot loader named itself
        self._text = 0  # bytes of it since the host spoke
        self._new_kernel = False

    def host_spoke(self) -> None:
        self._needed = self._booted = math.inf
        self._text, self._recent, self._new_kernel = 0, b"", False

    def saw_input(self, data: bytes, now: float) -> None:
        if self._needed < math.inf and now - self._last_input >= LEAST_GAP:
            self._needed -= now - self._last_input
        if self._needed < math.inf and (SOP in data or MARK in data or START in data):
            self.host_spoke()  # though noise may have spoilt what it said
        self._last_input = now

    def saw_text(self, text: bytes, heard: float, heartbeat: float, answer_time: float) -> None:
        recent = self._recent + text
        self._recent = recent[-BANNER_BYTES:]
        if self._last_input > heard + answer_time and BOOT_LOADER.search(recent):
            self._booted = self._last_input
        *lines, last = [line.strip()[:1] for line in (self._line + text).split(b"\n")]
        self._line = last
        self._new_kernel |= bool(NEW_KERNEL.search(recent))
        if not self._new_kernel and all(line in (b"", *KERNEL_LINE) for line in (*lines, last)):
            return  # a kernel that logs is running, and its host may merely be slow
        self._text += len(text)
        if self._text >= LEAST_TEXT and self._last_input > heard + LATE_HEARTBEATS * heartbeat:
            self._needed = min(self._needed, max(LEAST_FREE_TIME, heartbeat + answer_time))

    @property
    def due(self) -> float:
        """When the host counts as gone, unless more input comes."""
        if self._needed == math.inf:
            return self._booted
        return min(self._booted, self._last_input + max(LEAST_GAP, self._needed))


class PromptWatch:
    """Finds a shell's prompt at the end of the input, which is all that a killed host may leave."""

    def __init__(self) -> None:
        self._tail = self._shown = b""
        self.due = math.inf

    def saw_input(self, data: bytes, now: float) -> None:
        self._tail = (self._tail + data[-PROMPT_BYTES:])[-PROMPT_BYTES:]
        self.due = now + PROMPT_PAUSE

    def saw_text(self, text: bytes) -> None:
        self._shown = (self._shown + text)[-PROMPT_BYTES:]

    def find(self, among_frames: bool) -> bytes | None:
        self.due = math.inf
        found = (SURE_PROMPT if among_frames else PROMPT).search(self._tail)
        return found[1] if found else None

    def was_shown(self, prompt: bytes) -> bool:
        return self._shown.endswith(prompt)
