"""What both ends of a link do: route bytes to the session's carrier, and watch its health."""

from __future__ import annotations

import math
import random
from abc import ABC, abstractmethod

from attrs import evolve

from ..base.events import Attached, Detached
from ..base.messages import System
from .carrier import BITS_PER_BYTE, FEW_ROUND_TRIPS, SEVEN_BITS, Context, LinkOptions, Packet
from .channels import BaseLink
from .classic import ClassicCarrier
from .extended import ExtendedCarrier
from .handshake import EXTENDED, Stopwatch, own_terms
from .health import HealthWatch
from .outbox import Outbox
from .packets import CR, LF, SOP, Ctl, Decoder
from .sifter import Sifter
from .signals import PING_INTERVAL, Scanner, Signal, SignalKind
from .steps import STATES, LinkState, Local, Phase, Table, Trigger
from .terms import MOST, Feature, Terms

DATA_PACKETS = range(Ctl.BREAK, Ctl.FAST_DISCONNECT)
LEAST_ANSWER_TIME = 0.5  # seconds; a boot loader may be listening a second after a reset
LEAST_SIGNAL_GAP = 0.2  # seconds; a busy peer may take this long to be scheduled
SIGNAL_ROUND_TRIPS = 2.5  # of the reset, between repeats of a signal
EXCHANGE_BYTES = 40  # a signal and its answer
STALL_INTERVALS = 3.5  # three pings lost in a row, and time for the last one's answer


class Link(BaseLink, ABC):
    """Call `receive` with input, then `advance`, then `transmit`; again at `deadline`."""

    def __init__(self, system: System, options: LinkOptions, seed: int) -> None:
        super().__init__(Context(system, options))
        self.options = options
        self.events, self.meters = self.context.events, self.context.meters
        self.native = False
        self._health = HealthWatch(self.context)
        self._eop = CR if options.network else LF
        self._outbox = Outbox(self.context, self._eop)
        self._decoder, self._scanner = Decoder(system, self._eop), Scanner()
        self._sifter = Sifter(self._show, self._eop)
        self._random = random.Random(seed)
        self._session: int | None = None
        self._last_bytes = b""
        self._interval = self._heartbeat = PING_INTERVAL
        self._now = self._heard = self._entered = 0.0
        self._due = math.inf  # when this state next repeats itself or gives up
        self._spoke = -math.inf
        self._answer_time = LEAST_ANSWER_TIME  # how long the peer may take to answer
        self._body = b""  # of the signal being handled
        self._tries = 0
        self._stopwatch = Stopwatch()
        self._round_trip = 0.0

    @property
    def state(self) -> LinkState:
        return STATES[self._phase]

    @property
    def stalled(self) -> bool:
        return self._health.stalled

    @property
    def heard(self) -> float:
        """When the peer was last understood."""
        return self._heard

    @property
    def unheard(self) -> bool:
        """Whether the peer is overdue. It is a quicker sign than `stalled`, and a less sure one."""
        return self.up and self.native and self._now >= self._overdue

    # Driving it

    def receive(self, data: bytes, now: float) -> None:
        self._now = now
        self.meters["bytes_received"] += len(data)
        if self.options.data_bits == 7:
            data = data.translate(SEVEN_BITS)
        self._health.saw_input(len(data), now)
        if not self.native:
            self._stopwatch.saw(data, now)
        while data:
            data = self._raw(data) if self.state is LinkState.RAW else self._packets(data)

    def advance(self, now: float) -> None:
        self._now = now
        if now >= self._due:
            self._due = math.inf
            self._step(Local.TIMER)
        if now >= self._text_due:
            self._sifter.release(now)
        if self.up and self.native:
            self._watch()

    def transmit(self, now: float) -> bytes:
        self._now = now
        out = self._outbox.take(now)
        if self.stalled and isinstance(self._carrier, ExtendedCarrier):
            self._carrier.line_was_cut()
        if self._carrier and self._outbox.due == math.inf:
            out = self._carrier.transmit(now, out, self._talking)
        out, self._last_bytes = self._last_bytes + out, b""
        self.meters["bytes_sent"] += len(out)
        if out:
            self._spoke = now
        return out

    def deadline(self, writable: bool = True) -> float:
        due = min(self._due, self._text_due)
        if self.up and self.native and not self.stalled:
            overdue = self._overdue
            due = min(due, self._heard + self._patience, overdue if overdue > self._now else due)
        if writable and self._outbox.due < math.inf:
            due = min(due, self._outbox.due)
        elif writable and self._carrier:
            due = min(due, self._carrier.deadline(self._talking))
        return due

    def start(self) -> None:
        """Send a reset request, ending any session."""
        if self.profile:
            self._end("the link was reset", restarting=True)
        self._enter(Phase.CALLING)

    def speed_changed(self, baud: int, now: float) -> None:
        """The line was held for a moment, and now runs at this speed."""
        if isinstance(self._carrier, ExtendedCarrier):
            self._carrier.speed_changed(baud / BITS_PER_BYTE, now)

    def last_word(self) -> bytes:
        """What sends the workstation back to its plain terminal if the host's process dies."""
        encoder = self._outbox.encoder
        if self.profile == "extended" or self._outbox.printable:
            return encoder.encode(Ctl.NATIVE, Signal(SignalKind.GONE, self._session or 0).encode())
        return encoder.encode(Ctl.FAST_DISCONNECT)

    def detach(self) -> None:
        """Begin an orderly return to the plain console."""
        self._step(Local.DETACH)

    def abort(self) -> None:
        """Return to the plain console now."""
        if self.state is not LinkState.RAW:
            self._leave("detached")

    # For the two roles

    @abstractmethod
    def _leave(self, reason: str, failed: bool = False) -> None:
        """End the session, with one last word to the other side."""

    @abstractmethod
    def _raw(self, data: bytes) -> bytes:
        """Take bytes while no link is up; return those that follow the start of one."""

    @property
    @abstractmethod
    def _table(self) -> Table: ...

    @abstractmethod
    def _show(self, text: bytes) -> None:
        """Take input that is not the link's."""

    @abstractmethod
    def _on_signal(self, signal: Signal) -> None: ...

    @abstractmethod
    def _on_data(self, packet: Packet) -> None: ...

    @abstractmethod
    def _on_bytes(self, data: bytes) -> None:
        """See all input, after the packets in it have been handled."""

    @property
    def _talking(self) -> bool:
        """Send no data unless it is MOWSE that listens: a shell would take it for commands."""
        return not (self.stalled or self._phase is Phase.CLOSING)

    @property
    def _overdue(self) -> float:
        return self._heard + self._heartbeat + self._answer_time

    @property
    def _text_due(self) -> float:
        if not self._sifter.held:
            return math.inf
        return self._sifter.due(self._heard + self._answer_time)

    @property
    def _signal_gap(self) -> float:
        """Between repeats. On a slow line the round trip is mostly the reset's own ten bytes."""
        return max(
            LEAST_SIGNAL_GAP,
            SIGNAL_ROUND_TRIPS * self._round_trip,
            self.options.wire_time(EXCHANGE_BYTES),
        )

    @property
    def _patience(self) -> float:
        return STALL_INTERVALS * self._interval

    def _step(self, trigger: Trigger | int) -> None:
        """Follow the role's table."""
        if step := self._table.get((self._phase, trigger)):
            if step.action:
                step.action(self)
            if step.then:
                self._enter(step.then)

    def _enter(self, phase: Phase, wait: float = -math.inf) -> None:
        """Change phase. Its timer runs after `wait`, by default at once."""
        self._phase, self._tries, self._entered = phase, 0, self._now
        self._due = self._now + wait

    def _emit(self, ctl: int) -> None:
        self._outbox.packet(ctl)

    def _signal(self, kind: SignalKind, body: bytes = b"") -> None:
        self._outbox.signal(Signal(kind, self._session or 0, body))

    def _hear(self) -> None:
        self._heard = self._now
        self._health.heard(self._now)
        if self._carrier and self.profile:
            self._answer_time = max(LEAST_ANSWER_TIME, self._carrier.answer_time)
        else:
            self._answer_time = max(LEAST_ANSWER_TIME, FEW_ROUND_TRIPS * self._round_trip)

    def _classic(self, native: bool = False) -> ClassicCarrier:
        return ClassicCarrier(self.context, self._outbox.encoder, native)

    def _extended(self, peer: Terms) -> ExtendedCarrier:
        context = self.context
        context.terms, context.peer_terms = own_terms(self.options), peer
        if (context.terms.features | peer.features) & Feature.AVOID_CTRL_A:
            context.options = evolve(self.options, escapes=self.options.escapes | {SOP})
        shared = Feature(context.terms.features & peer.features)
        encoder, session = self._outbox.encoder, self._session or 0
        return ExtendedCarrier(context, encoder, self._sifter, session, self._round_trip, shared)

    def _begin(self, profile: int, peer: Terms | None, round_trip: float = 0.0) -> None:
        """The session is agreed. A 1987 peer has no terms, and keeps the carrier that it has."""
        native, self._outbox.gentle = peer is not None, False
        if peer:
            self._round_trip = max(self._stopwatch.round_trip, round_trip)
            self._carrier = self._extended(peer) if profile == EXTENDED else self._classic(native)
        self.profile = "extended" if profile == EXTENDED else "classic"
        self.native = native
        self._sifter.classic = profile != EXTENDED
        self._sifter.surveying = profile == EXTENDED
        self._hear()
        self._enter(Phase.ATTACHED, math.inf)
        self.events.append(Attached(self.profile, native))

    def _end(self, reason: str, *, failed: bool = False, restarting: bool = False) -> None:
        self._sifter.release(self._now, final=True)
        self._sifter = Sifter(self._show, self._eop)
        self._outbox.gentle = self._outbox.printable = False
        if self._carrier:
            self._last_bytes = self._carrier.last_bytes(self._now, self._outbox.take(self._now))
        self.context.options = self.options
        self.context.terms = self.context.peer_terms = MOST
        self._carrier = self._session = self.profile = None
        self.native = False
        self._health.session_ended()
        self._stopwatch = Stopwatch()
        self._interval = self._heartbeat = PING_INTERVAL
        self._enter(Phase.RAW, math.inf)
        self.events.append(Detached(reason, failed, restarting))

    def _watch(self) -> None:
        self._health.watch_silence(self._now, self._heard, self._patience)
        if isinstance(self._carrier, ExtendedCarrier) and (
            fault := self._health.watch_progress(self._carrier, self._now, self._patience)
        ):
            self._leave(fault, failed=True)

    def _packets(self, data: bytes) -> bytes:
        """Handle packets until one changes how the rest must be read, and return that rest."""
        carrier, was = self._carrier, self.profile
        found = list(self._scanner.feed(data, among_frames=was == "extended"))
        if was == "classic":  # its payloads may hold a signal, but never its own line end
            found = [(it, end) for it, end in found if data[end - 1] & 0x7F == self._eop]
        if not isinstance(carrier, ExtendedCarrier):
            found += [
                (packet, end)
                for packet, end in self._decoder.feed(data)
                if not packet.ok or packet.ctl in DATA_PACKETS
            ]
        start = 0
        for packet, end in sorted(found, key=lambda item: item[1]):
            self._take(data[start:end])
            start = end
            if packet.ok and (was != "extended" or packet.ctl == Ctl.NATIVE):
                self._close_text(packet)
            self._packet(packet)
            switched = self._carrier is not carrier and "extended" in (self.profile, was)
            if self.state is LinkState.RAW or switched:
                self._decoder, self._scanner = Decoder(self.context.system, self._eop), Scanner()
                return data[end:]
        self._take(data[start:])
        self._on_bytes(data)
        return b""

    def _take(self, data: bytes) -> None:
        """Pass on input that has no packet before its end."""
        if data and isinstance(self._carrier, ExtendedCarrier):
            self._carrier.receive(data, self._now)
            if self._carrier.heard > self._heard:
                self._hear()
            if self._carrier.heard == self._now:  # until a frame comes, its sender may be testing
                self._sifter.surveying = not self._carrier.surveyed
        elif data:
            self._sifter.hold(self._sifter.held + data, self._now)

    def _close_text(self, packet: Packet) -> None:
        signal = Signal.decode(packet.payload) if packet.ctl == Ctl.NATIVE else None
        if signal and signal.kind == SignalKind.PROBED and self.profile == "extended":
            self._sifter.surveying = True
        self._sifter.close(self._now)

    def _packet(self, packet: Packet) -> None:
        self.context.trace(False, packet)
        if not packet.ok:
            return
        if packet.ctl == Ctl.NATIVE:
            signal, carrier = Signal.decode(packet.payload), self._carrier
            if signal and signal.kind not in (SignalKind.PROBED, SignalKind.REPORT):
                self._on_signal(signal)
            elif (
                signal and signal.session == self._session and isinstance(carrier, ExtendedCarrier)
            ):
                self._hear()
                carrier.on_signal(signal)
        elif packet.ctl in DATA_PACKETS:
            self._on_data(packet)
        elif not packet.payload:  # with one, it is far likelier to be damaged data
            self._step(packet.ctl)

    def _to_carrier(self, packet: Packet) -> None:
        if isinstance(self._carrier, ClassicCarrier):
            self._hear()
            self._carrier.receive(packet, self._now)
