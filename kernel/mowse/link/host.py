"""The host's end of a link: it calls, offers, pings and says goodbye."""

from __future__ import annotations

import math

from ..base.messages import System
from .carrier import BACKGROUND, FEW_ROUND_TRIPS, FOREGROUND, LinkOptions, Packet
from .handshake import CLASSIC, FIRST_VERSION, MISMATCH, VERSION, Answer, Offer, peer_terms
from .health import PARITY_ADVICE, STRAY_BYTES
from .packets import SOP, Ctl
from .rescue import RescueWatch
from .session import LEAST_ANSWER_TIME, Link
from .signals import (
    HEARTBEAT,
    HEARTBEAT_ROUND_TRIPS,
    HINT,
    PING_INTERVAL,
    QUARTERS,
    Ping,
    Signal,
    SignalKind,
)
from .steps import IN_SESSION, Local, Phase, Step, Table, table

HINT_EVERY = 3.0  # seconds; an echoing line must not draw it for ever
KEY_GAP = 0.5  # seconds of quiet before a line end that is a key, and not the end of a signal
FLUSH_LIMIT = 3.0  # seconds that queued data may delay a detach
GOODBYES = 4  # a 1987 PC that has missed these is not listening
RESET_GAP, LONGEST_RESET_GAP = 0.5, 2.0  # seconds; it grows, as a plain terminal shows each one
FIRST_CALL_GAP = 1.0  # seconds; longer than a round trip by satellite, so that one is timed truly
TIMED_RESETS = 4  # after so many, an answer is to a late one
UNTIMED_ROUND_TRIP = 0.3  # seconds; assumed when repeats make the reset's own ambiguous
LONGEST_ROUND_TRIP = 5.0  # seconds; more is a workstation that started late
OFFERS_BEFORE_GREETING = 2  # one of ours has nearly always answered by then
CONFIRM_ECHO = 1.0  # seconds in which a reset confirm may be an echo of our own
STALLED_HEARTBEAT = 0.5  # slower, since it may go on for days
HEARTBEAT_BYTES = 150  # of line time, so that pings take at most a sixth of a slow line
UNANSWERED_HASTE = 2  # pings come so much oftener after a lost one, so that noise stalls nothing
PING_WEIGHT = 0.25  # of each new round trip; an answer to an earlier ping must not count for much
LONGEST_INTERVAL = 60.0  # seconds; fits a ping's byte
BUSY_HEARTBEATS = 20  # a ping among frames tells a second workstation what they are
DESERTED_AFTER = 2.0  # seconds, or more on a slow line: eight pings unanswered


class HostLink(Link):
    _give_up = math.inf
    _asked = 0.0  # when the packet now awaiting an answer was first sent
    _greeted = False
    _least_heartbeat = HEARTBEAT
    _called = _pinged = _hinted = _last_input = -math.inf

    def __init__(self, system: System, options: LinkOptions, seed: int) -> None:
        super().__init__(system, options, seed)
        self._offer, self._rescue = Offer.of(options), RescueWatch()

    def start(self) -> None:
        super().start()
        self._give_up, self._round_trip = math.inf, 0.0
        self._session = self._random.getrandbits(32)
        self._outbox.printable = self._offer.lowest == VERSION
        self._health.heard(self._now)

    def advance(self, now: float) -> None:
        if now >= self._rescue.due:
            self._rescue.due = math.inf
            if self._phase is not Phase.RAW:
                self._leave("detached from the keyboard")
        if self._phase is Phase.LEAVING and self._flushed():
            self._due = now
        super().advance(now)

    def deadline(self, writable: bool = True) -> float:
        return min(super().deadline(writable), self._rescue.due)

    def _flushed(self) -> bool:
        return self.stalled or (self.settled(FOREGROUND) and self.settled(BACKGROUND))

    def _leave(self, reason: str, failed: bool = False) -> None:
        answered = self._phase is not Phase.CALLING
        if answered and self._session is not None and self.profile != "classic":
            self._signal(SignalKind.GONE)
        if answered and self.profile != "extended" and not self._outbox.printable:
            self._emit(Ctl.FAST_DISCONNECT)
        self._end(reason, failed=failed)

    def _raw(self, data: bytes) -> bytes:
        return b""

    def _show(self, text: bytes) -> None:
        """A host has no screen."""

    @property
    def _table(self) -> Table:
        # In an extended session, a file's contents could look like a bare classic packet.
        return STEPS if self.profile == "extended" or self._outbox.printable else CLASSIC_STEPS

    def _on_signal(self, signal: Signal) -> None:
        if signal.session == self._session and signal.kind < Ctl.RESET:
            self._body = signal.body
            self._step(signal.kind)

    # Attaching

    def _retry(self, wait: float) -> bool:
        """Set the timer for another try, unless it is time to give up."""
        self._give_up = min(self._give_up, self._now + self.options.attach_timeout)
        if self._now >= self._give_up:
            self._leave(self._why_unanswered(), failed=True)
            return False
        if self._tries == 0 or self._tries >= TIMED_RESETS:
            self._asked = self._now
        self._due = min(self._give_up, self._now + wait)
        self._stopwatch.asked(self._now)
        self._outbox.gentle = self._tries > 0
        self._tries += 1
        return True

    def _call(self) -> None:
        """Offer version 2, and reset the link for a workstation that knows no such offer."""
        offer = self._offer
        longest = FIRST_CALL_GAP if offer.lowest == VERSION else LONGEST_RESET_GAP
        wait = min(longest, max(FIRST_CALL_GAP, RESET_GAP * self._tries))
        if not self._retry(max(wait, self._signal_gap)):
            return
        self._called = self._now
        signal = Signal(SignalKind.OFFER, self._session or 0, offer.encode())
        if offer.highest == VERSION:
            self._outbox.signal(signal, printable=True)
        if offer.lowest == FIRST_VERSION:
            self._emit(Ctl.RESET)
        elif self._tries > 1:  # no short reset helps it through noise, so give it more chances
            self._outbox.signal(signal)

    def _repeat_confirm(self) -> None:
        if self._retry(min(LONGEST_RESET_GAP, RESET_GAP * (self._tries + 1))):
            self._emit(Ctl.RESET_CONFIRM)

    def _confirm_and_open(self) -> None:
        self._emit(Ctl.RESET_CONFIRM)
        self._open()

    def _open(self) -> None:
        timed = min(self._now - self._asked, LONGEST_ROUND_TRIP)
        self._round_trip = timed if self._tries <= 1 else UNTIMED_ROUND_TRIP
        self._carrier, self._greeted = self._classic(), False
        if self._session is None:
            self._session = self._random.getrandbits(32)
        self._hear()

    def _confirm_again(self) -> None:
        """A 1987 workstation has missed the reset's third step."""
        if not self.native and self._now > self._pinged + CONFIRM_ECHO:
            self._pinged = self._now
            self._emit(Ctl.RESET_CONFIRM)

    def _offer_again(self) -> None:
        """The reset was confirmed, so the workstation may be an older one."""
        if not self._retry(self._signal_gap):
            return
        self._signal(SignalKind.OFFER, self._offer.encode())
        if self._tries > OFFERS_BEFORE_GREETING and not self._greeted:
            # Silence proves nothing, so ask in a way that a 1987 program must acknowledge.
            self._greeted = True
            for _ in range(2):  # it acknowledges a pair at once
                self.send(BACKGROUND, self._offer.greeting(self._session or 0))

    def _answered(self) -> None:
        if not (answer := Answer.decode(self._body)):
            return
        self._outbox.printable = answer.version >= VERSION
        try:
            terms = peer_terms(answer.version, answer.terms)
        except ValueError as error:
            self._refuse(f"the workstation cannot be served: {error}")
            return
        if not self._offer.allows(answer):
            self._refuse(MISMATCH)
            return
        self._least_heartbeat = HEARTBEAT if answer.wants_heartbeat else PING_INTERVAL
        self._begin(answer.profile, terms)
        self._ping()

    def _refuse(self, reason: str) -> None:
        self._enter(Phase.NEGOTIATING)  # so that the workstation is told
        self._leave(reason, failed=True)

    def _why_unanswered(self) -> str:
        heard = self._health.unread
        if self._phase is Phase.NEGOTIATING:
            return (
                "a workstation answered, but no session could be agreed: the line is too noisy, "
                "works in one direction only, or differs from this end in --network"
            )
        return f"no workstation answered within {self.options.attach_timeout:g} s" + (
            f" ({heard} bytes came that were no answer): run `mowse connect` on the other end, "
            f"and check the line's noise, speed and parity ({PARITY_ADVICE})"
            if heard > STRAY_BYTES
            else ": run `mowse connect` on the other end of this line"
        )

    # Attached

    @property
    def _deserted(self) -> bool:
        return self._now >= max(self._heard + DESERTED_AFTER, self._overdue + self._heartbeat)

    @property
    def _ping_due(self) -> float:
        """The workstation speaks only while it hears us, so we are never silent for long."""
        heartbeat = max(self._heartbeat, STALLED_HEARTBEAT) if self.stalled else self._heartbeat
        if self._heard < self._pinged and self._least_heartbeat == HEARTBEAT and not self.stalled:
            heartbeat /= UNANSWERED_HASTE
        return min(
            max(self._heard, self._pinged) + self._interval,
            max(self._spoke, self._pinged) + heartbeat,
            self._pinged + BUSY_HEARTBEATS * heartbeat,
        )

    def _keep_alive(self) -> None:
        if self._now >= self._ping_due:
            self._ping()
        self._due = self._ping_due

    def _ping(self) -> None:
        if not (self.native and self._carrier):
            return
        self._pinged, round_trip = self._now, self._carrier.round_trip
        # On a very slow line a frame takes seconds, and each ping would cut one short.
        slowest = max(PING_INTERVAL, FEW_ROUND_TRIPS * round_trip, self._carrier.answer_time)
        self._interval = self._period(slowest)
        self._heartbeat = self._period(
            max(self._least_heartbeat, HEARTBEAT_ROUND_TRIPS * self._round_trip)
        )
        ping = Ping(self._interval, self._heartbeat, self._deserted)
        self._signal(SignalKind.PING, ping.encode())
        if ping.deserted and self._outbox.printable and SOP not in self.context.options.escapes:
            for_older = Signal(SignalKind.PING, self._session or 0, ping.encode())
            self._outbox.signal(for_older, printable=False)  # so that 0.1.0 can take over too
        self._due = self._ping_due

    def _ponged(self) -> None:
        """The handshake was timed while both ends were still starting, so time pings too."""
        self._round_trip += (self._now - self._pinged - self._round_trip) * PING_WEIGHT
        self._hear()

    def _period(self, least: float) -> float:
        slowest = max(least, self.options.wire_time(HEARTBEAT_BYTES))
        return math.ceil(QUARTERS * min(LONGEST_INTERVAL, slowest)) / QUARTERS

    def _stranger(self) -> None:
        """On a shared port, a second workstation may call while the first is well."""
        if self._deserted:
            self._end("a new workstation has taken the line", restarting=True)
            self.start()

    def _was_reset(self) -> None:
        self._end("the workstation reset the link", restarting=True)
        self._give_up = math.inf

    def _confirm_disconnect(self) -> None:
        self._emit(Ctl.DISCONNECT_CONFIRM)

    # Detaching

    def _flush(self) -> None:
        if self._flushed() or self._now >= self._entered + FLUSH_LIMIT:
            self._enter(Phase.CLOSING)
            self._goodbye()
            return
        if self.native and self._now >= self._ping_due:
            self._ping()
        self._due = min(self._entered + FLUSH_LIMIT, self._ping_due if self.native else math.inf)

    def _goodbye(self) -> None:
        if self._tries >= GOODBYES or self.stalled:
            self._leave("detached; the workstation did not confirm")
            return
        self._tries += 1
        if self.profile == "extended":
            self._signal(SignalKind.BYE)
        else:
            self._emit(Ctl.DISCONNECT)
        self._due = self._now + max(LEAST_ANSWER_TIME, FEW_ROUND_TRIPS * self._round_trip)

    def _disconnected(self) -> None:
        self._emit(Ctl.DISCONNECT_CONFIRM)
        self._end("detached")

    def _abandoned(self) -> None:
        self._leave("the workstation left")

    # Other input

    def _on_data(self, packet: Packet) -> None:
        self._to_carrier(packet)
        if self._phase is Phase.NEGOTIATING and self._greeted and self.settled(BACKGROUND):
            if self.options.profile == "extended":
                self._leave("the workstation is a 1987 program: drop --profile extended", True)
            else:
                self._begin(CLASSIC, None)

    def _on_bytes(self, data: bytes) -> None:
        now = self._now
        self._rescue.saw_input(data, now)
        if self._phase is Phase.CALLING and self.options.console and not data.strip(b"\x03"):
            self._leave("interrupted", failed=True)
            return
        if self._phase is Phase.CALLING:  # call again soon, but not over an answer on its way
            self._due = min(now + RESET_GAP, self._called + LONGEST_RESET_GAP, self._give_up)
        typed, self._last_input = now >= self._last_input + KEY_GAP, now
        if self.stalled and typed and data in (b"\r", b"\n") and now > self._hinted + HINT_EVERY:
            self._hinted = now
            self._outbox.write(HINT)


STEPS = table(
    (Phase.CALLING, Local.TIMER, Step(HostLink._call)),
    (Phase.CONFIRMING, Local.TIMER, Step(HostLink._repeat_confirm)),
    (Phase.NEGOTIATING, Local.TIMER, Step(HostLink._offer_again)),
    ((Phase.CALLING, Phase.NEGOTIATING), SignalKind.ANSWER, Step(HostLink._answered)),
    ((Phase.CALLING, Phase.NEGOTIATING), SignalKind.LEAVE, Step(HostLink._abandoned)),
    (Phase.ATTACHED, Local.TIMER, Step(HostLink._keep_alive)),
    (Phase.ATTACHED, SignalKind.ANSWER, Step(HostLink._ping)),
    (Phase.ATTACHED, SignalKind.STRANGER, Step(HostLink._stranger)),
    (Phase.ATTACHED, SignalKind.LEAVE, Step(then=Phase.LEAVING)),
    (Phase.ATTACHED, Local.DETACH, Step(then=Phase.LEAVING)),
    (IN_SESSION, SignalKind.PONG, Step(HostLink._ponged)),
    (Phase.LEAVING, Local.TIMER, Step(HostLink._flush)),
    (Phase.CLOSING, Local.TIMER, Step(HostLink._goodbye)),
    (Phase.CLOSING, SignalKind.BYE_CONFIRM, Step(HostLink.abort)),
)
CLASSIC_STEPS = STEPS | table(
    (Phase.CALLING, Ctl.RESET_CONFIRM, Step(HostLink._confirm_and_open, Phase.NEGOTIATING)),
    (Phase.CONFIRMING, Ctl.RESET_CONFIRM, Step(HostLink._open, Phase.NEGOTIATING)),
    (Phase.NEGOTIATING, Ctl.RESET_CONFIRM, Step(HostLink._confirm_again)),
    (Phase.ATTACHED, Ctl.RESET_CONFIRM, Step(HostLink._confirm_again)),
    (Phase.ATTACHED, Ctl.RESET, Step(HostLink._was_reset, Phase.CONFIRMING)),
    (Phase.ATTACHED, Ctl.DISCONNECT, Step(HostLink._confirm_disconnect)),  # a test that we live
    (Phase.CLOSING, Ctl.DISCONNECT_CONFIRM, Step(HostLink._disconnected)),
)
