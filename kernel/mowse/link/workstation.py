"""The workstation's end of a link: it waits to be called, answers, and asks to leave."""

from __future__ import annotations

import math

from ..base.events import Health
from ..base.messages import System
from .carrier import FEW_ROUND_TRIPS, LinkOptions, Packet
from .handshake import (
    CLASSIC,
    EXTENDED,
    FIRST_VERSION,
    GREETING,
    MISMATCH,
    VERSION,
    Answer,
    Offer,
    greets,
    peer_terms,
    resembles_offer,
)
from .health import STRAY_BYTES
from .packets import CR, OVERHEAD, Ctl
from .signals import Ping, Signal, SignalKind
from .steps import IN_SESSION, NOT_RAW, Local, Phase, Step, Table, table
from .terms import MOST
from .wary import WaryLink

SETTLE, SETTLE_BYTES = 1.0, 60  # the seconds, and line time, that a host gets to make an offer
LONGEST_ROUND_TRIP = 1.0  # seconds; a longer reset was stretched by a lost packet
CALLS, CALL_GAP = 3, 2.0  # resets that the user asked for, and the seconds between them
PATIENCE = 65.0  # seconds for a handshake: a little more than any host has
GOODBYES, GOODBYE_GAP = 8, 1.0  # outlasts the host's flush and its own goodbyes
LAST_PACKET_WAIT = 20.0  # seconds; a 1987 host is slow, and a prompt ends it sooner
OWN_HOST_QUIET = 1.0  # seconds; until then, another host's packet is a file's contents
SHUNNED_RESETS = 4  # with no offer among so many, noise is not the likely reason
OLDER_HOST = (
    "the host is mowse 0.1.0 or a 1987 program, which cannot attach without Ctrl-A: "
    "update it, or drop --escape 0x01"
)


class WorkstationLink(WaryLink):
    def __init__(self, system: System, options: LinkOptions, seed: int) -> None:
        super().__init__(system, options, seed)
        self._offer, self._answer = Offer(0, 0, 0), Answer(0, 0)
        self._host_terms, self._refusal = MOST, MISMATCH
        self._shuns_older_hosts = Offer.of(options).lowest == VERSION
        self._shunned = 0  # resets left unanswered for that reason
        self._reset_heard = -math.inf
        self._host_spoke = False

    # Attaching

    @property
    def _table(self) -> Table:
        if self._shuns_older_hosts:
            return SHUNNING_STEPS
        return EXTENDED_STEPS if self.profile == "extended" else CLASSIC_STEPS

    def _shun(self) -> None:
        self._shunned += 1
        if self._shunned == SHUNNED_RESETS:
            self.events.append(Health(False, OLDER_HOST))

    def _refuse_to_call(self) -> None:
        self._end("a reset begins with Ctrl-A: drop --escape 0x01 to send one", failed=True)

    def _call(self) -> None:
        if self._tries >= CALLS:
            self._end("no attached host answered the reset", failed=True)
            return
        self._tries += 1
        self._emit(Ctl.RESET)
        self._due = self._now + CALL_GAP

    def _called(self) -> None:
        self._onlooker.stop(self._now)
        if self._onlooker.deferred_resets:
            self._onlooker.deferred_resets -= 1
        else:
            self._was_reset()

    def _was_reset(self) -> None:
        if self.profile:
            self._end("the host reset the link", restarting=True)
        self._carrier = self._session = None
        self._outbox.printable = self._outbox.gentle = False
        self._hear()
        self._emit(Ctl.RESET_CONFIRM)  # only once: a host that misses it calls again
        self._enter(Phase.CONFIRMING, PATIENCE)

    def _give_up(self) -> None:
        self._end(f"the host began to attach, but {self._health.diagnosis(self._now)}", failed=True)

    def _confirm_and_open(self) -> None:
        self._emit(Ctl.RESET_CONFIRM)
        self._open()

    def _open(self) -> None:
        """The reset is complete. Now the host shows whether it is one of ours."""
        self._round_trip = min(self._now - self._entered, LONGEST_ROUND_TRIP)
        self._carrier, self._host_spoke = self._classic(), False
        self._hear()
        self._enter(Phase.AWAITING_OFFER)
        self._await_offer()

    def _await_offer(self) -> None:
        wait = SETTLE + 2 * self._round_trip + self.options.wire_time(SETTLE_BYTES)
        self._due = min(self._now + wait, self._entered + PATIENCE)

    def _on_bytes(self, data: bytes) -> None:
        super()._on_bytes(data)
        if self._phase is Phase.AWAITING_OFFER and self._now > self._entered:
            self._await_offer()  # these bytes may have been one

    def _no_offer_came(self) -> None:
        if self._now >= self._entered + PATIENCE and self._health.unread > STRAY_BYTES:
            self._give_up()
        else:
            self._settle()

    def _settle(self) -> None:
        """Take the host for a 1987 one. An offer that comes later still wins."""
        if self.options.profile != "extended":
            self._begin(CLASSIC, None)
        elif self._host_spoke or self._now - self._entered >= PATIENCE:
            self._end("the host is a 1987 program: drop --profile extended", failed=True)
        else:
            self._due = self._entered + PATIENCE

    def _offered(self, session: int, offer: Offer) -> None:
        if self._onlooker.deferred_resets:
            if offer.lowest == VERSION:  # no reset follows, to count the host's calls by
                self._onlooker.deferred_resets -= 1
            return  # it is meant for the workstation that had the host
        called = self._reset_heard > self._heard or self._now >= self._heard + OWN_HOST_QUIET
        if self.profile == "extended" and not called:
            return
        if self.profile:
            self._end("the host has begun a new session", restarting=True)
        self._onlooker.stop(self._now)
        self._offer, self._answer, self._refusal = offer, offer.answer(self.options), MISMATCH
        try:
            self._host_terms = peer_terms(self._answer.version, offer.terms)
        except ValueError as error:
            self._answer, self._refusal = Answer(VERSION, 0), f"the host cannot be served: {error}"
        if self._phase is Phase.RAW:  # no reset was timed; one is half as long as a signal
            self._round_trip = self._stopwatch.signal_time / 2
        self._carrier, self._session = None, session
        self._outbox.printable = self._answer.version == VERSION or self._shuns_older_hosts
        self._sifter.surveying = self._answer.profile == EXTENDED  # its first ping may get lost
        self._enter(Phase.NEGOTIATING)
        self._offered_again()

    def _offered_again(self) -> None:
        """A reset may follow the offer, and a half-duplex line would garble an answer over it."""
        self._hear()
        reset_follows = self._offer.lowest < self._offer.highest
        self._due = self._now + (self.options.wire_time(2 * OVERHEAD) if reset_follows else 0)

    def _reset_while_answering(self) -> None:
        if self._offer.highest == FIRST_VERSION or self._now >= self._heard + OWN_HOST_QUIET:
            self._was_reset()

    def _send_answer(self) -> None:
        if self._now >= self._entered + PATIENCE:
            self._give_up()
            return
        if self._talking:
            self._outbox.gentle = self._tries > 0
            self._tries += 1
            self._stopwatch.asked(self._now)
            self._signal(SignalKind.ANSWER, self._answer.encode())
        self._due = self._now + 2 * self._signal_gap

    def _first_ping(self) -> None:
        if self._answer.profile:
            self._begin(self._answer.profile, self._host_terms, Ping.decode(self._body).round_trip)
        self._pong()

    def _refused(self) -> None:
        if self._answer.profile:
            self._host_detached()
        else:
            self._end(self._refusal, failed=True)

    # Attached

    def _pong(self) -> None:
        self._hear()
        self._interval, self._heartbeat, deserted = Ping.decode(self._body)
        self._health.one_way = bool(deserted)
        self._signal(SignalKind.PONG)

    def _perhaps_reset(self) -> None:
        """A file can hold a reset, so it counts only when nothing else is heard."""
        if self._now >= self._heard + OWN_HOST_QUIET:
            self._reset_heard = self._now
            self._reboot.host_spoke()
            self._emit(Ctl.RESET_CONFIRM)

    def _perhaps_restarted(self) -> None:
        if self._reset_heard > self._heard:
            self._end("the host has restarted", restarting=True)
            self._open()

    def _on_signal(self, signal: Signal) -> None:
        if signal.session == self._session:
            if signal.kind < Ctl.RESET:
                self._body = signal.body
                self._step(signal.kind)
        elif signal.kind == SignalKind.OFFER and (offer := Offer.decode(signal.body)):
            self._shunned = 0
            self._offered(signal.session, offer)
        elif signal.kind == SignalKind.PING:
            self._pinged_by_another(signal)
        elif signal.kind == SignalKind.GONE:
            self._onlooker.stop(self._now)

    def _pinged_by_another(self, signal: Signal) -> None:
        ping = Ping.decode(signal.body)
        if self._phase is not Phase.RAW:
            free = self._now > self._heard + OWN_HOST_QUIET
        elif not (free := self._onlooker.pinged(ping, self._now)) and ping.deserted is None:
            self._outbox.write(bytes([CR]))  # a stalled 0.1.0 host answers this with its hint
        older = ping.deserted is None
        if free and not (older and self._shuns_older_hosts):
            self._outbox.signal(Signal(SignalKind.STRANGER, signal.session), printable=not older)

    # Detaching

    def _goodbye(self) -> None:
        if self.stalled or self._tries >= GOODBYES:
            self.abort()
            return
        self._tries += 1
        if self._talking:
            self._signal(SignalKind.LEAVE)
        self._due = self._now + max(GOODBYE_GAP, FEW_ROUND_TRIPS * self._round_trip)

    def _pong_and_leave(self) -> None:
        self._pong()
        self._signal(SignalKind.LEAVE)

    def _confirm_bye(self) -> None:
        self._signal(SignalKind.BYE_CONFIRM)
        self._await_last_packet()

    def _confirm_disconnect(self) -> None:
        self._emit(Ctl.DISCONNECT_CONFIRM)
        self._await_last_packet()

    def _await_last_packet(self) -> None:
        self._hear()
        self._enter(Phase.CLOSING, LAST_PACKET_WAIT)

    def _host_detached(self) -> None:
        self._end("the host detached")

    def _on_data(self, packet: Packet) -> None:
        carries = Ctl.DATA <= packet.ctl < Ctl.ACK
        if carries and not self.native and greets(packet.payload):
            # Never acknowledged, even if damaged: that is how the host knows a 1987 program.
            signal = Signal.decode(packet.payload[len(GREETING) :])
            offer = signal and Offer.decode(signal.body)
            if signal and offer and offer.highest == FIRST_VERSION:  # a later one has terms to tell
                self._on_signal(signal)
            return
        if not self.profile and (not packet.payload or resembles_offer(packet.payload)):
            return  # our host sends an empty one after its greetings; a 1987 one will send it again
        if self._phase is Phase.CONFIRMING and carries:
            self._open()  # the host's confirm was lost
        if self._phase is Phase.AWAITING_OFFER and carries:
            self._host_spoke = True
            self._settle()
        if self.profile:
            self._to_carrier(packet)


STEPS = table(
    (Phase.CALLING, Local.TIMER, Step(WorkstationLink._call)),
    (Phase.CONFIRMING, Local.TIMER, Step(WorkstationLink._give_up)),
    (Phase.AWAITING_OFFER, Local.TIMER, Step(WorkstationLink._no_offer_came)),
    (Phase.NEGOTIATING, Local.TIMER, Step(WorkstationLink._send_answer)),
    (Phase.NEGOTIATING, SignalKind.OFFER, Step(WorkstationLink._offered_again)),
    (Phase.NEGOTIATING, SignalKind.PING, Step(WorkstationLink._first_ping)),
    (Phase.NEGOTIATING, SignalKind.GONE, Step(WorkstationLink._refused)),
    (Phase.ATTACHED, SignalKind.PING, Step(WorkstationLink._pong)),
    (Phase.ATTACHED, Local.DETACH, Step(then=Phase.LEAVING)),
    (Phase.LEAVING, Local.TIMER, Step(WorkstationLink._goodbye)),
    (Phase.LEAVING, SignalKind.PING, Step(WorkstationLink._pong_and_leave)),
    (Phase.CLOSING, Local.TIMER, Step(WorkstationLink.abort)),
    ((Phase.NEGOTIATING, *IN_SESSION), SignalKind.BYE, Step(WorkstationLink._confirm_bye)),
    (IN_SESSION, SignalKind.GONE, Step(WorkstationLink._host_detached)),
)
SHUNNING_STEPS = STEPS | table(
    (Phase.RAW, Ctl.RESET, Step(WorkstationLink._shun)),
    (Phase.CALLING, Local.TIMER, Step(WorkstationLink._refuse_to_call)),
)
EXTENDED_STEPS = STEPS | table(
    (IN_SESSION, Ctl.RESET, Step(WorkstationLink._perhaps_reset)),
    (IN_SESSION, Ctl.RESET_CONFIRM, Step(WorkstationLink._perhaps_restarted)),
)
CLASSIC_STEPS = STEPS | table(
    (Phase.RAW, Ctl.RESET, Step(WorkstationLink._called)),
    (NOT_RAW, Ctl.RESET, Step(WorkstationLink._was_reset)),
    (Phase.NEGOTIATING, Ctl.RESET, Step(WorkstationLink._reset_while_answering)),
    (Phase.CALLING, Ctl.RESET_CONFIRM, Step(WorkstationLink._confirm_and_open)),
    (Phase.CONFIRMING, Ctl.RESET_CONFIRM, Step(WorkstationLink._open)),
    (
        (Phase.AWAITING_OFFER, *IN_SESSION),
        Ctl.DISCONNECT,
        Step(WorkstationLink._confirm_disconnect),
    ),
    (Phase.CLOSING, Ctl.DISCONNECT_CONFIRM, Step(WorkstationLink._host_detached)),
    (NOT_RAW, Ctl.FAST_DISCONNECT, Step(WorkstationLink._host_detached)),
)
