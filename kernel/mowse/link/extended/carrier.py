"""The extended carrier: a path test, then a sender and a receiver."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ...base import varint
from ...base.events import Break
from ...base.messages import System
from ..carrier import BACKGROUND, FEW_ROUND_TRIPS, FOREGROUND, Carrier, Context, Packet
from ..packets import Ctl, Encoder
from ..sifter import Sifter
from ..signals import Signal, SignalKind
from ..terms import MOST, Feature
from .acks import Ack
from .framing import Framer
from .lanes import CONTROL, STREAM_LANES, Corrupt
from .quality import MODEST_SIZE
from .receiver import Receiver
from .sender import Sender
from .survey import Judge, Prober
from .turns import Turns

CREDIT, BREAK = 1, 2  # the first byte of a payload on the control lane
READ_ORDER = (FOREGROUND, BACKGROUND, *STREAM_LANES)
RESURVEY_AFTER = 8  # setbacks in a row
RESURVEY_EVERY = 15.0  # seconds; a test stops data, so noise alone must not bring many
GENTLE_TRY = 3  # a path test that needs so many may be meeting a receiver that overruns
REPORT_REPEAT = 1.0  # seconds between repeats of a revised verdict
CREDITS_PER_WINDOW = 4  # often enough that a sender never runs dry
MAX_CONTROL_BACKLOG = 1 << 20  # bytes; only a peer that never acknowledges gets near it
ANSWER_BYTES = 300  # a slow line carries two stretches between acks, and the acks, in this many


class ExtendedCarrier(Carrier):
    max_payload = MOST.payload

    def __init__(
        self,
        context: Context,
        encoder: Encoder,
        sifter: Sifter,
        session: int,
        round_trip: float,
        features: Feature,
    ) -> None:
        self._context, self._encoder, self._session = context, encoder, session
        self._sifter = sifter
        self._features, short_headers = features, Feature.SHORT_HEADERS in features
        self._sender = Sender(context, round_trip, short_headers)
        self._turns = Turns(self._sender.pacer, self._sender.deference)
        self._prober, self._judge = (
            Prober(context, round_trip, self._signal),
            Judge(context, self._signal),
        )
        self._receiver = Receiver(
            context, sifter, self._acknowledged, self._judge.flow_control_inserted, short_headers
        )
        self._surveyed = -math.inf
        self._began = math.inf
        self.fault = ""
        """Why the session cannot go on, if the peer has broken the protocol."""

    # Channels

    def send(self, channel: int, payload: bytes) -> None:
        self._sender.queue(channel, payload)

    def room(self, channel: int) -> int:
        return self._sender.room(channel)

    def backlog(self, channel: int) -> int:
        return len(self._sender.lanes[channel].fresh)

    def settled(self, channel: int) -> bool:
        return not (self.backlog(channel) or self._sender.lanes[channel].unacked)

    def readable(self) -> Iterable[int]:
        receiver = self._receiver
        receiver.fed = {number for number in receiver.fed if receiver.lanes[number].waiting}
        return [number for number in READ_ORDER if number in receiver.fed]

    def read(self, channel: int) -> bytes | None:
        lane = self._receiver.lanes[channel]
        try:
            payload = None if self.fault else lane.read()
        except Corrupt as error:
            self.fault = str(error)
            return None
        if (
            channel != CONTROL
            and lane.consumed - lane.credited >= lane.window // CREDITS_PER_WINDOW
        ):
            lane.credited = lane.consumed
            self._control(bytes((CREDIT, channel)) + varint.encode(lane.consumed + lane.window))
        return payload

    def stream_channel(self, number: int) -> int:
        return STREAM_LANES[number % self._context.peer_terms.stream_lanes]

    def send_break(self) -> None:
        self._control(bytes([BREAK]))

    def _control(self, payload: bytes) -> None:
        if self.backlog(CONTROL) > MAX_CONTROL_BACKLOG:
            self.fault = "it sends, but acknowledges nothing"
        self.send(CONTROL, payload)

    def gauges(self) -> dict[str, float | str]:
        sender, pacer = self._sender, self._sender.pacer
        return {
            "round_trip": round(pacer.round_trip.mean, 4),
            "rate": round(pacer.rate),
            "frame_size": sender.advised[1],
            "parity": sender.parity,
            "burst_limit": 0 if pacer.throttle.burst == math.inf else round(pacer.throttle.burst),
            "duplex": "half" if self._turns.taking else "full",
            "byte_error_rate": float(f"{self._receiver.quality.error_rate:.2g}"),
            "path_out": str(self._prober.coding or "being tested"),
            "path_in": str(self._judge.coding or "being tested"),
        }

    @property
    def round_trip(self) -> float:
        return self._sender.pacer.round_trip.mean

    @property
    def answer_time(self) -> float:
        return FEW_ROUND_TRIPS * self.round_trip + ANSWER_BYTES / self._sender.pacer.rate

    @property
    def awaiting(self) -> bool:
        return self._prober.busy or self._sender.ledger.waiting_since < math.inf

    @property
    def surveyed(self) -> bool:
        """Whether the peer's first path test is over."""
        return self._judge.coding is not None

    @property
    def waiting_since(self) -> float:
        """When data last got through, if any is waiting."""
        return self._sender.ledger.waiting_since if self._sender.ledger.confirmed else self._began

    @property
    def proven(self) -> bool:
        """Whether any data has ever got through."""
        return self._sender.ledger.confirmed

    # Input

    def receive(self, data: bytes, now: float) -> None:
        self._judge.saw(data, now)
        self._sender.pacer.peer_busy = now < self._receiver.busy_until
        meters = self._context.meters
        good_before, damaged_before = meters["packets_received"], meters["packets_damaged"]
        mended_before, took_turns = meters["bytes_corrected"], self._turns.taking
        self._receiver.receive(data, now)
        self.heard = self._receiver.heard
        self._sender.peer_has_spoken = self.heard > -math.inf
        testing = self._prober.busy or self._sifter.surveying  # cells make no frames, on any line
        if Feature.TURNS in self._features and (took_turns or not testing):
            mended = meters["bytes_corrected"] - mended_before
            self._turns.saw_damage(meters["packets_damaged"] - damaged_before, mended)
            good = meters["packets_received"] > good_before
            self._turns.heard(len(data), good, self._receiver.ends_in_ack, now)
        if self._turns.taking and not took_turns:  # the damage so far was from collisions
            self._receiver.quality.forget(MODEST_SIZE)
            self._sender.pacer.throttle.reconsider(self._sender.pacer.written)
        self._adopt_codings()
        while self._receiver.lanes[CONTROL].waiting and (payload := self.read(CONTROL)):
            self._obey(payload)

    def _acknowledged(self, ack: Ack, now: float) -> None:
        self._turns.peer_convinced = ack.in_turns
        self._sender.acknowledged(ack, now)

    def on_signal(self, signal: Signal) -> None:
        if signal.kind == SignalKind.PROBED:
            self._judge.probed(signal.body)
        else:
            self._prober.reported(signal.body)
        self._adopt_codings()

    def _obey(self, payload: bytes) -> None:
        if payload[0] == BREAK and self._context.system is System.HOST:
            self._context.events.append(Break())
        elif payload[0] == CREDIT:
            try:
                lane, (limit, _) = self._sender.lanes[payload[1]], varint.decode(payload, 2)
            except (IndexError, ValueError):
                self.fault = "a credit is malformed"
                return
            lane.limit = max(lane.limit, limit)
            self._sender.activate(lane)

    def _adopt_codings(self) -> None:
        system, sender, receiver = self._context.system, self._sender, self._receiver
        inward, outward = self._judge.coding, self._prober.coding
        if inward and (not receiver.framer or receiver.framer.coding is not inward):
            receiver.framer = Framer(self._session ^ system.other, inward)
        if outward and (not sender.framer or sender.framer.coding is not outward):
            sender.recode(Framer(self._session ^ system, outward))
            sender.pacer.begin(self._prober.rate)

    # Output

    def _signal(self, kind: SignalKind, body: bytes) -> None:
        payload = Signal(kind, self._session, body).encode()
        self._context.trace(True, Packet(Ctl.NATIVE, payload))
        self._sender.insert(self._encoder.encode(Ctl.NATIVE, payload))

    def last_bytes(self, now: float, handshake: bytes) -> bytes:
        wire = b""
        if handshake:  # otherwise nobody is left to read the rest of a frame
            self._sender.insert(handshake)
            wire = self._sender.outlet.everything()
        # These refer back to us, so their megabytes of zlib state would await a full collection.
        del self._turns, self._sender, self._receiver, self._prober, self._judge
        return wire

    def line_was_cut(self) -> None:
        """What was lost says nothing about the path or the peer's buffers."""
        self._sender.ledger.setbacks = 0
        self._sender.pacer.distrust()
        self._sender.pacer.was_cut()

    def speed_changed(self, rate: float, now: float) -> None:
        """The line now carries `rate` bytes a second. Nothing learnt at the old speed holds."""
        self._sender.ledger.setbacks = 0
        self._sender.pacer.restart(rate, now)
        self._receiver.quality.forget(MODEST_SIZE)
        self._turns.doubt()

    def transmit(self, now: float, handshake: bytes, talking: bool) -> bytes:
        sender, turns = self._sender, self._turns
        if handshake:
            sender.insert(handshake)
        self._began = min(self._began, now)
        if talking:
            self._survey(now)
        if turns.taking and turns.ends_at is None and now < turns.free_at:
            return b""
        if not (talking and sender.framer):
            turns.ends_at = None
        elif turns.taking or turns.ends_at is not None:
            return self._take_turn(now)
        elif sender.outlet.due == math.inf:  # nothing may pile up behind a throttle
            if not self._prober.busy:
                sender.send_urgent(now)  # someone waits for a reply, and nobody for an ack
            if now >= self._ack_due():
                sender.send_ack(self._receiver.ack(now, in_turns=False), now)
            if not self._prober.busy:
                sender.run(now)
        return sender.flush(now)

    def _survey(self, now: float) -> None:
        sender, prober = self._sender, self._prober
        doubt, prompted = sender.ledger.setbacks >= RESURVEY_AFTER, self._judge.retested
        self._judge.retested = False
        if (doubt or prompted) and now > self._surveyed + RESURVEY_EVERY and not prober.busy:
            prober.restart(prompted)  # perhaps the path is no longer the one that was tested
        while now >= self._survey_due():
            self._surveyed = now
            cells = prober.step(now)
            if prober.tries >= GENTLE_TRY and sender.pacer.throttle.burst == math.inf:
                sender.pacer.throttle.engage(sender.pacer.written)
            sender.insert(cells)
        if now >= self._judge.due:
            self._judge.due = now + REPORT_REPEAT
            self._judge.report()

    def _survey_due(self) -> float:
        """Cells must not pile up behind a throttle, or the line would never fall silent."""
        return math.inf if self._kept_back else self._prober.due

    @property
    def _kept_back(self) -> bool:
        sender = self._sender
        return sender.pacer.throttle.burst < math.inf and sender.outlet.due < math.inf

    def _take_turn(self, now: float) -> bytes:
        """Send data for as long as the turn lasts, and then the ack that hands the line over."""
        sender, turns = self._sender, self._turns
        if turns.ends_at is None:
            if now < self._frames_due():
                return b""
            turns.begin(sender.pacer.peer_busy, now)
        assert turns.ends_at is not None
        if not (self._kept_back or turns.closing):
            has_time = sender.pacer.finish < turns.ends_at and not self._prober.busy
            if has_time:
                sender.run(now)
            if not (has_time and sender.sendable()):
                sender.send_ack(self._receiver.ack(now, turns.convinced), now)
                turns.closing = True
        out = sender.flush(now)
        if turns.closing and sender.outlet.due == math.inf:
            turns.end(answer_due=turns.ends_at > -math.inf and bool(sender.ledger.outstanding))
        return out

    def _ack_due(self) -> float:
        return self._receiver.ack_due(self._sender.bulky, self._sender.pacer.speed.rate)

    def _frames_due(self) -> float:
        sender, receiver = self._sender, self._receiver
        if (kept_back := sender.outlet.due) < math.inf:
            return kept_back
        if not self._turns.taking:
            due = self._ack_due()
        elif self._turns.ends_at is None:
            due = -math.inf if receiver.owed else math.inf
        else:
            due = sender.pacer.due
        return due if self._prober.busy else min(due, sender.deadline())

    def deadline(self, talking: bool) -> float:
        turns = self._turns
        due = self._frames_due() if talking and self._sender.framer else self._sender.outlet.due
        if turns.taking and turns.ends_at is None:
            due = max(due, turns.free_at)
        return min(due, self._survey_due(), self._judge.due) if talking else due
