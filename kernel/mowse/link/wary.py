"""What keeps a workstation safe on a console: it shows others' text, and speaks only to a host."""

from __future__ import annotations

import math

from ..base.events import ConsoleText
from ..base.messages import System
from .carrier import LinkOptions
from .console import PlainConsole
from .onlooker import Onlooker
from .reboot import PromptWatch, RebootWatch
from .session import Link
from .sifter import Sifter
from .signals import SignalKind
from .steps import Phase

PROMPT_WAIT = 4.0  # seconds; two of a 0.1.0 host's pings, with time to spare


class WaryLink(Link):
    """A link whose peer may turn into a shell or a boot loader at any moment."""

    def __init__(self, system: System, options: LinkOptions, seed: int) -> None:
        super().__init__(system, options, seed)
        self._reboot, self._prompt = RebootWatch(), PromptWatch()
        self._onlooker = Onlooker(self.events.append, Sifter(self._show, self._eop))
        self._console = PlainConsole(self._plain, options.network)
        self._spoke_first = self._text_seen = -math.inf

    def receive(self, data: bytes, now: float) -> None:
        self._reboot.saw_input(data, now)
        super().receive(data, now)

    def advance(self, now: float) -> None:
        super().advance(now)
        if now >= self._console.due:
            self._console.release()
        if now >= self._onlooker.due:
            self._onlooker.advance(now)
        if now >= self._reboot_due:
            self._end("the host has gone, and something else has the console", failed=True)
        if now >= self._prompt_due:
            prompt = self._prompt.find(among_frames=self.profile == "extended")
            if prompt and self._phase is not Phase.RAW:
                self._end("the host is back at a prompt without having detached", failed=True)
                if not self._prompt.was_shown(prompt):
                    self._show(b"\r\n" + prompt)

    def transmit(self, now: float) -> bytes:
        self._now = now
        first = self._spoke_first <= self._heard and self._may_speak_first
        out = super().transmit(now)
        if out and first and self._carrier and (self._carrier.awaiting or not self._invited):
            self._spoke_first = now
        return out

    def deadline(self, writable: bool = True) -> float:
        own = min(self._prompt_due, self._reboot_due, self._onlooker.due, self._console.due)
        return min(super().deadline(writable), own)

    # When to speak

    @property
    def _talking(self) -> bool:
        """A 1987 host never speaks first, so only one of ours can be waited for."""
        if self.profile and not self.native:
            return super()._talking
        return super()._talking and (self._invited or self._may_speak_first)

    @property
    def _invited(self) -> bool:
        return self._now < self._heard + self._answer_time

    @property
    def _may_speak_first(self) -> bool:
        """A 0.1.0 host pings too seldom for keys to wait. An idle, clean line shows no harm."""
        if not (self._carrier and self.native) or self._heartbeat < self._answer_time:
            return False
        if self._sifter.held or self._text_seen > self._heard or self._now >= self._overdue:
            return False
        if self._spoke_first > self._heard:
            return self._now < self._spoke_first + self._answer_time
        return not self._carrier.awaiting

    def _hear(self) -> None:
        super()._hear()
        self._reboot.host_spoke()

    def _leave(self, reason: str, failed: bool = False) -> None:
        if self._session is not None and self._talking:
            self._signal(SignalKind.LEAVE)
        self._end(reason, failed=failed)

    # The console

    @property
    def _reboot_due(self) -> float:
        silent_by_nature = self.profile and not self.native
        return math.inf if self._phase is Phase.RAW or silent_by_nature else self._reboot.due

    @property
    def _prompt_due(self) -> float:
        """A prompt is followed by silence, and counts only when no packet has come for a while."""
        wait = 0 if self._phase is Phase.CLOSING else max(PROMPT_WAIT, 2 * self._interval)
        return max(self._prompt.due, self._heard + wait)

    def _on_bytes(self, data: bytes) -> None:
        self._prompt.saw_input(data, self._now)

    def _show(self, text: bytes) -> None:
        if text:
            self.events.append(ConsoleText(text))
        if text and self._phase is not Phase.RAW:
            self._text_seen = self._now
            self._health.saw_text(len(text))
            self._prompt.saw_text(text)
            heartbeat = self._heartbeat if self.profile else self._signal_gap
            self._reboot.saw_text(text, self._heard, heartbeat, self._answer_time)

    def _raw(self, data: bytes) -> bytes:
        packet, rest = self._console.feed(data, self._now)
        if packet:
            self._packet(packet)
        return rest

    def _plain(self, data: bytes) -> None:
        if self._onlooker.watching:
            self._onlooker.see(data, self._now)
        else:
            self._show(data)
