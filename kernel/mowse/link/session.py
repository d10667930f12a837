"""What both ends of a link do: route bytes to the session's carrier, and watch its health."""

from __future__ import annotations

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Iterable

from ..base.events import Attached, Detached
from ..base.messages import System
from .carrier import BACKGROUND, FEW_ROUND_TRIPS, SEVEN_BITS, Carrier, Context, LinkOptions, Packet
from .classic import HOST_PAYLOAD, ClassicCarrier
from .extended import ExtendedCarrier
from .health import HealthWatch
from .packets import CR, LF, Ctl, Decoder, Encoder
from .sifter import Sifter
from .signals import PING_INTERVAL, Scanner, Signal, SignalKind
from .steps import STATES, LinkState, Local, Phase, Table, Trigger

CLASSIC, EXTENDED = 1, 2
PROFILES = {"classic": CLASSIC, "extended": EXTENDED, "auto": CLASSIC | EXTENDED}
MISMATCH = "the two ends share no link protocol: give both the same --profile, or neither"
MAX_PENDING = 4096  # bytes of handshake packets waiting for a line that takes nothing
DATA_PACKETS = range(Ctl.BREAK, Ctl.FAST_DISCONNECT)
LEAST_ANSWER_TIME = 0.5  # seconds; a boot loader may be listening a second after a reset
LEAST_SIGNAL_GAP = 0.2  # seconds; a busy peer may take this long to be scheduled
SIGNAL_ROUND_TRIPS = 2.5  # of the reset, between repeats of a signal
EXCHANGE_BYTES = 40  # a signal and its answer
EXCHANGE_TO_RESET = 4.2  # how much longer those are than a reset and its confirm
STALL_INTERVALS = 3.5  # three pings lost in a row, and time for the last one's answer


class Link(ABC):
    """Call `receive` with input, then `advance`, then `transmit`; again at `deadline`."""

    def __init__(self, system: System, options: LinkOptions, seed: int) -> None:
        self.options = options
        self.context = Context(system, options)
        self.events, self.meters = self.context.events, self.context.meters
        self._phase = Phase.RAW
        self.profile: str | None = None
        self.native = False
        self._health = HealthWatch(self.context)
        self._eop = CR if options.network else LF
        # Escaping both NUL and 14 is understood by either 1987 side.
        self._encoder = Encoder(self._eop, {0x00, 0x14, *options.escapes})
        self._decoder, self._scanner = Decoder(system, self._eop), Scanner()
        self._sifter = Sifter(self._show, self._eop)
        self._random = random.Random(seed)
        self._carrier: Carrier | None = None
        self._session: int | None = None
        self._out = self._last_bytes = b""
        self._interval = self._heartbeat = PING_INTERVAL
        self._now = self._heard = self._entered = 0.0
        self._due = math.inf  # when this state next repeats itself or gives up
        self._spoke = -math.inf
        self._answer_time = LEAST_ANSWER_TIME  # how long the peer may take to answer
        self._body = b""  # of the signal being handled
        self._tries = 0
        self._round_trip = 0.0

    @property
    def state(self) -> LinkState:
        return STATES[self._phase]

    @property
    def stalled(self) -> bool:
        return self._health.stalled

    @property
    def unheard(self) -> bool:
        """Whether the peer is overdue. It is a quicker sign than `stalled`, and a less sure one."""
        return self.up and self.native and self._now >= self._overdue

    # Channels

    @property
    def up(self) -> bool:
        return self._phase is Phase.ATTACHED

    @property
    def max_payload(self) -> int:
        return self._carrier.max_payload if self._carrier else HOST_PAYLOAD

    def send(self, channel: int, payload: bytes) -> None:
        assert self._carrier
        self._carrier.send(channel, payload)

    def room(self, channel: int) -> int:
        return self._carrier.room(channel) if self._carrier and self.up else 0

    def backlog(self, channel: int) -> int:
        return self._carrier.backlog(channel) if self._carrier else 0

    def settled(self, channel: int) -> bool:
        return not self._carrier or self._carrier.settled(channel)

    def readable(self) -> Iterable[int]:
        return self._carrier.readable() if self._carrier and self.profile else ()

    def read(self, channel: int) -> bytes | None:
        return self._carrier.read(channel) if self._carrier and self.profile else None

    def stream_channel(self, number: int) -> int:
        return self._carrier.stream_channel(number) if self._carrier else BACKGROUND

    def send_break(self) -> None:
        if self._carrier:
            self._carrier.send_break()

    def gauges(self) -> dict[str, float | str]:
        """What the session has measured and chosen."""
        return self._carrier.gauges() if self._carrier and self.profile else {}

    # Driving it

    def receive(self, data: bytes, now: float) -> None:
        self._now = now
        self.meters["bytes_received"] += len(data)
        if self.options.data_bits == 7:
            data = data.translate(SEVEN_BITS)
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
        out, self._out = self._out, b""
        if self.stalled and isinstance(self._carrier, ExtendedCarrier):
            self._carrier.line_was_cut()
        if self._carrier:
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
        if self._carrier and writable:
            due = min(due, self._carrier.deadline(self._talking))
        return due

    def start(self) -> None:
        """Send a reset request, ending any session."""
        if self.profile:
            self._end("the link was reset", restarting=True)
        self._enter(Phase.CALLING)

    def last_word(self) -> bytes:
        """What sends the workstation back to its plain terminal if the host's process dies."""
        if self.profile == "extended":
            return self._encoder.encode(
                Ctl.NATIVE, Signal(SignalKind.GONE, self._session or 0).encode()
            )
        return self._encoder.encode(Ctl.FAST_DISCONNECT)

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

    def _emit(self, ctl: int, payload: bytes = b"") -> None:
        if len(self._out) < MAX_PENDING:
            self.context.trace(True, Packet(ctl, payload))
            self._out += self._encoder.encode(ctl, payload)

    def _signal(self, kind: SignalKind, body: bytes = b"", session: int | None = None) -> None:
        number = self._session if session is None else session
        self._emit(Ctl.NATIVE, Signal(kind, number or 0, body).encode())

    def _hear(self) -> None:
        self._heard = self._now
        self._health.heard()
        if self._carrier and self.profile:
            self._answer_time = max(LEAST_ANSWER_TIME, self._carrier.answer_time)
        else:
            self._answer_time = max(LEAST_ANSWER_TIME, FEW_ROUND_TRIPS * self._round_trip)

    def _classic(self, native: bool = False) -> ClassicCarrier:
        return ClassicCarrier(self.context, self._encoder, native)

    def _begin(self, profile: int, native: bool) -> None:
        """The session is agreed. A 1987 peer keeps the carrier that it was greeted on."""
        if native:
            # Noise stretches this exchange; the reset's, a quarter as long, bounds it.
            self._round_trip = min(self._now - self._entered, EXCHANGE_TO_RESET * self._round_trip)
            self._carrier = (
                ExtendedCarrier(
                    self.context, self._encoder, self._sifter, self._session or 0, self._round_trip
                )
                if profile == EXTENDED
                else self._classic(native)
            )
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
        if self._carrier:
            self._last_bytes, self._out = self._carrier.last_bytes(self._now, self._out), b""
        self._carrier = self._session = self.profile = None
        self.native = False
        self._health.session_ended()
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
        found = list(self._scanner.feed(data))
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
                self._sifter.surveying = not carrier.surveyed
        elif packet.ctl in DATA_PACKETS:
            self._on_data(packet)
        elif not packet.payload:  # with one, it is far likelier to be damaged data
            self._step(packet.ctl)

    def _to_carrier(self, packet: Packet) -> None:
        if isinstance(self._carrier, ClassicCarrier):
            self._hear()
            self._carrier.receive(packet, self._now)
