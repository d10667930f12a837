"""The workstation's end of a link: a plain terminal that waits to be called."""

from __future__ import annotations

import math
import re

from ..base.events import ConsoleText
from .carrier import SEVEN_BITS, Packet
from .packets import CR, Ctl
from .session import CLASSIC, EXTENDED, MISMATCH, PING_INTERVAL, PROFILES, Link, State
from .signals import GREETING, PATTERN, PREFIX, VERSION, Kind, Signal, matched

HOLD = 0.3  # how long the start of a possible packet is kept from the screen
SETTLE = 1.0  # how long a host gets to make an offer
CONFIRM_REPEAT = 15.0
PATIENCE = 65.0  # for a handshake: a little more than any host has
PROMPT_WAIT = 4.0
_PROMPT = rb"((?:[ -~]|\x1b|\x07|\r)*[$#%>:] (?:\x1b\[[0-9;?]*[a-zA-Z])*)\Z"
PROMPT = re.compile(rb"\n" + _PROMPT)
# A cut can leave any bytes at the end of an extended frame, so there a line's start must be plain.
SURE_PROMPT = re.compile(rb"(?:\r\n|\n\r|[a-z]{4}\n|\x01~[ -_]{12,}\n)(?!\^\])" + _PROMPT)


class WorkstationLink(Link):
    _held = b""
    _tail = b""  # the latest input, in case it is a prompt and the host has gone
    _last_input = math.inf  # when it came, until it has been looked at
    _answer = b""
    _reset_heard = -math.inf
    _host_spoke = False

    def detach(self) -> None:
        if self.up:
            self._enter(State.DETACHING)

    def _leave(self, reason: str, failed: bool = False) -> None:
        if self._session is not None and self._talking:
            self._signal(Kind.LEAVE)
        self._end(reason, failed=failed)

    def advance(self, now: float) -> None:
        super().advance(now)
        if now >= self._prompt_due:
            self._last_input = math.inf
            pattern = SURE_PROMPT if self.profile == "extended" else PROMPT
            if self.state is not State.RAW and (prompt := pattern.search(self._tail)):
                self._end("the host is back at a prompt without having detached", failed=True)
                self.events.append(ConsoleText(b"\r\n" + prompt[1]))

    def deadline(self, writable: bool = True) -> float:
        return min(super().deadline(writable), self._prompt_due)

    @property
    def _prompt_due(self) -> float:
        """A prompt is followed by silence, and counts only when no packet has come for a while."""
        wait = 0 if self._hushed else max(PROMPT_WAIT, 2 * self._interval)
        return max(self._last_input + HOLD, self._heard + wait)

    def _on_bytes(self, data: bytes) -> None:
        self._tail, self._last_input = (self._tail + data[-200:])[-200:], self._now

    def _raw(self, data: bytes) -> bytes:
        buffer, self._held, shown = self._held + data, b"", 0
        masked = buffer.translate(SEVEN_BITS)
        for match in PATTERN.finditer(masked):
            packet = matched(match)
            if not packet.ok or (self.options.network and match[0][-1] != CR):
                continue
            self._show(buffer[shown : match.start()])
            shown = match.end()
            self._packet(packet)
            if self.state is not State.RAW:
                return buffer[shown:]
        partial = PREFIX.search(masked, max(shown, len(masked) - 150))
        end = partial.start() if partial else len(buffer)
        self._show(buffer[shown:end])
        self._held = buffer[end:]
        self._due = self._now + HOLD if self._held else math.inf
        return b""

    def _show(self, data: bytes) -> None:
        if data:
            self.events.append(ConsoleText(data))

    def _timer(self) -> None:
        state, waited = self.state, self._now - self._entered
        if state is State.RAW:
            self._show(self._held)
            self._held = b""
        elif state is State.DETACHING:
            self._goodbye()
        elif state is State.NEGOTIATING and self._session is None:
            self._settle()
        elif state is State.CALLING and self._tries >= 3:
            self._end("no attached host answered the reset", failed=True)
        elif self._tries and waited >= PATIENCE:
            self._end(f"the host began to attach, but {self._diagnosis()}", failed=True)
        elif state is not State.ATTACHED:
            self._tries += 1
            if state is State.NEGOTIATING:
                if self._now < self._heard + PROMPT_WAIT:
                    self._signal(Kind.ANSWER, self._answer)
                self._due = self._now + 2 * self._signal_gap
            else:
                self._emit(Ctl.RESET if state is State.CALLING else Ctl.RESET_CONFIRM)
                self._due = self._now + (2.0 if state is State.CALLING else CONFIRM_REPEAT)

    def _goodbye(self) -> None:
        if self._hushed or self.stalled or self._tries >= 8:
            self.abort()
        else:
            self._tries += 1
            self._signal(Kind.LEAVE)
            self._due = self._now + max(1.0, 3 * self._round_trip)

    def _confirm_goodbye(self) -> None:
        self._hushed = True
        self._hear()
        self._enter(State.DETACHING, 20.0)  # a prompt ends it sooner, if the last packet is lost

    def _stepped(self) -> None:
        """The reset is complete. Now the host shows whether it is one of ours."""
        self._round_trip = min(self._now - self._entered, 1.0)
        self._carrier, self._host_spoke = self._classic(), False
        self._hear()
        self._enter(State.NEGOTIATING, SETTLE + 2 * self._round_trip + 600 / self.options.baud)

    def _settle(self) -> None:
        """Take the host for a 1987 one. An offer that comes later still wins."""
        if self.options.profile != "extended":
            self._begin(CLASSIC, native=False)
        elif self._host_spoke or self._now - self._entered >= PATIENCE:
            self._end("the host is a 1987 program: drop --profile extended", failed=True)
        else:
            self._due = self._entered + PATIENCE

    def _on_handshake(self, ctl: int) -> None:
        state = self.state
        if self.profile == "extended":
            self._restart_signs(ctl)
        elif ctl == Ctl.RESET:
            if self.profile:
                self._end("the host reset the link", restarting=True)
            self._carrier = self._session = None
            self._hear()
            self._enter(State.CONFIRMING)
        elif ctl == Ctl.RESET_CONFIRM and state in (State.CALLING, State.CONFIRMING):
            if state is State.CALLING:
                self._emit(Ctl.RESET_CONFIRM)
            self._stepped()
        elif ctl == Ctl.DISCONNECT and self._carrier:
            self._emit(Ctl.DISCONNECT_CONFIRM)
            self._confirm_goodbye()
        elif (ctl == Ctl.DISCONNECT_CONFIRM and self._hushed) or (
            ctl == Ctl.FAST_DISCONNECT and state is not State.RAW
        ):
            self._end("the host detached")

    def _restart_signs(self, ctl: int) -> None:
        """A file can hold these packets, so they count only when nothing else is heard."""
        if ctl == Ctl.RESET and self._now >= self._heard + 1:
            self._reset_heard = self._now
            self._emit(Ctl.RESET_CONFIRM)
        elif ctl == Ctl.RESET_CONFIRM and self._reset_heard > self._heard:
            self._end("the host has restarted", restarting=True)
            self._stepped()

    def _on_signal(self, signal: Signal) -> None:
        kind = signal.kind
        if kind == Kind.OFFER and len(signal.body) >= 3:
            self._offered(signal)
        elif signal.session != self._session:
            if kind == Kind.PING and (self.state is State.RAW or self._now > self._heard + 1):
                self._signal(Kind.STRANGER, session=signal.session)
        elif kind == Kind.PING:
            if self.state is State.NEGOTIATING and self._answer[1]:
                self._begin(self._answer[1], native=True)
            self._hear()
            self._interval = max(PING_INTERVAL, sum(signal.body[:1]) / 4)
            self._signal(Kind.PONG)
        elif kind == Kind.BYE:
            self._signal(Kind.BYE_CONFIRM)
            self._confirm_goodbye()
        elif kind == Kind.GONE:
            refused = self.state is State.NEGOTIATING and not self._answer[1]
            self._end(MISMATCH if refused else "the host detached", failed=refused)

    def _offered(self, offer: Signal) -> None:
        if offer.session == self._session:
            if self.state is State.NEGOTIATING:
                self._hear()
                self._due = self._now
            return
        if self.profile == "extended" and self._reset_heard <= self._heard:
            return  # no reset came first
        if self.profile:
            self._end("the host has begun a new session", restarting=True)
        lowest, highest, profiles = offer.body[:3]
        shared = profiles & PROFILES[self.options.profile] if lowest <= VERSION <= highest else 0
        self._answer = bytes((VERSION, shared & EXTENDED or shared))
        self._carrier, self._session = None, offer.session
        self._hear()
        self._enter(State.NEGOTIATING)

    def _on_data(self, packet: Packet) -> None:
        carries = Ctl.DATA <= packet.ctl < Ctl.ACK
        if carries and not self.native and _greets(packet.payload):
            # Never acknowledged, even if damaged: that is how the host knows a 1987 program.
            if signal := Signal.decode(packet.payload[len(GREETING) :]):
                self._on_signal(signal)
            return
        if self.state is State.CONFIRMING and carries:
            self._stepped()  # the host's confirm was lost
        if self.state is State.NEGOTIATING and self._session is None and carries:
            self._host_spoke = True
            self._settle()
        if self.profile:
            self._to_carrier(packet)


def _greets(payload: bytes) -> bool:
    """Whether this is a greeting, allowing for damage that the classic check lets through."""
    size = len(GREETING) + len(Signal(Kind.OFFER, 0, bytes(3)).encode())
    head = payload[: len(GREETING)]
    return len(payload) == size and (
        head == GREETING or Signal.decode(payload[len(GREETING) :]) is not None
    )
