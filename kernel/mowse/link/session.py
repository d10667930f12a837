"""What both ends of a link do: route bytes to the session's carrier, and watch its health."""

from __future__ import annotations

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Iterable
from enum import Enum

from ..base.events import Attached, Detached, Health
from ..base.messages import System
from .carrier import BACKGROUND, SEVEN_BITS, Carrier, Context, LinkOptions, Packet
from .classic import ClassicCarrier
from .extended import ExtendedCarrier
from .packets import CR, LF, Ctl, Decoder, Encoder
from .signals import Kind, Scanner, Signal

CLASSIC, EXTENDED = 1, 2
PROFILES = {"classic": CLASSIC, "extended": EXTENDED, "auto": CLASSIC | EXTENDED}
PING_INTERVAL = 1.5
MISMATCH = "the two ends share no link protocol: give both the same --profile, or neither"
MAX_PENDING = 4096  # bytes of handshake packets waiting for a line that takes nothing
DATA_PACKETS = range(Ctl.BREAK, Ctl.FAST_DISCONNECT)


class State(Enum):
    RAW = "raw"
    CALLING = "calling"  # a reset request is out
    CONFIRMING = "confirming"  # a reset confirm is out
    NEGOTIATING = "negotiating"
    ATTACHED = "attached"
    DETACHING = "detaching"


class Link(ABC):
    """Call `receive` with input, then `advance`, then `transmit`; again at `deadline`."""

    def __init__(self, system: System, options: LinkOptions, seed: int) -> None:
        self.options = options
        self.context = Context(system, options)
        self.events, self.meters = self.context.events, self.context.meters
        self.state = State.RAW
        self.profile: str | None = None
        self.native = False
        self.stalled = False
        self._eop = CR if options.network else LF
        # Escaping both NUL and 14 is understood by either 1987 side.
        self._encoder = Encoder(self._eop, {0x00, 0x14, *options.escapes})
        self._decoder, self._scanner = Decoder(system, self._eop), Scanner()
        self._random = random.Random(seed)
        self._carrier: Carrier | None = None
        self._session: int | None = None
        self._out = self._last_bytes = b""
        self._interval = PING_INTERVAL
        self._stuck = False
        self._now = self._heard = self._entered = self._recovered = 0.0
        self._due = math.inf  # when this state next repeats itself or gives up
        self._tries = 0
        self._hushed = False  # the goodbyes have begun
        self._round_trip = 0.0
        self._bytes_when_heard = 0

    # Channels

    @property
    def up(self) -> bool:
        return self.state is State.ATTACHED

    @property
    def max_payload(self) -> int:
        return self._carrier.max_payload if self._carrier else 119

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
            data = self._raw(data) if self.state is State.RAW else self._packets(data)

    def advance(self, now: float) -> None:
        self._now = now
        if now >= self._due:
            self._due = math.inf
            self._timer()
        if self.up and self.native:
            self._watch()

    def transmit(self, now: float) -> bytes:
        self._now = now
        out, self._out = self._out, b""
        if self._carrier:
            out = self._carrier.transmit(now, out, self._talking)
        out, self._last_bytes = self._last_bytes + out, b""
        self.meters["bytes_sent"] += len(out)
        return out

    def deadline(self, writable: bool = True) -> float:
        due = self._due
        if self.up and self.native and not self.stalled:
            due = min(due, self._heard + self._patience)
        if self._carrier and writable:
            due = min(due, self._carrier.deadline(self._talking))
        return due

    def start(self) -> None:
        """Send a reset request, ending any session."""
        if self.profile:
            self._end("the link was reset", restarting=True)
        self._enter(State.CALLING)

    def last_word(self) -> bytes:
        """What sends the workstation back to its plain terminal if the host's process dies."""
        if self.profile == "extended":
            return self._encoder.encode(Ctl.NATIVE, Signal(Kind.GONE, self._session or 0).encode())
        return self._encoder.encode(Ctl.FAST_DISCONNECT)

    @abstractmethod
    def detach(self) -> None:
        """Begin an orderly return to the plain console."""

    def abort(self) -> None:
        """Return to the plain console now."""
        if self.state is not State.RAW:
            self._leave("detached")

    # For the two roles

    @abstractmethod
    def _leave(self, reason: str, failed: bool = False) -> None:
        """End the session, with one last word to the other side."""

    @abstractmethod
    def _raw(self, data: bytes) -> bytes:
        """Take bytes while no link is up; return those that follow the start of one."""

    @abstractmethod
    def _timer(self) -> None: ...

    @abstractmethod
    def _on_handshake(self, ctl: int) -> None: ...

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
        return not (self.stalled or self._hushed)

    @property
    def _signal_gap(self) -> float:
        """Between repeats. On a slow line the round trip is mostly the reset's own ten bytes."""
        return max(0.2, 2.5 * self._round_trip, 400 / self.options.baud)

    @property
    def _patience(self) -> float:
        return 3.5 * self._interval

    def _enter(self, state: State, wait: float = -math.inf) -> None:
        """Change state. `_timer` runs after `wait`, by default at once."""
        self.state, self._tries, self._entered = state, 0, self._now
        self._due = self._now + wait

    def _emit(self, ctl: int, payload: bytes = b"") -> None:
        if len(self._out) < MAX_PENDING:
            self.context.trace(True, Packet(ctl, payload))
            self._out += self._encoder.encode(ctl, payload)

    def _signal(self, kind: Kind, body: bytes = b"", session: int | None = None) -> None:
        number = self._session if session is None else session
        self._emit(Ctl.NATIVE, Signal(kind, number or 0, body).encode())

    def _hear(self) -> None:
        self._heard, self._bytes_when_heard = self._now, self.meters["bytes_received"]

    def _classic(self, native: bool = False) -> ClassicCarrier:
        return ClassicCarrier(self.context, self._encoder, native)

    def _begin(self, profile: int, native: bool) -> None:
        """The session is agreed. A 1987 peer keeps the carrier that it was greeted on."""
        if native:
            # Noise stretches this exchange; the reset's, a quarter as long, bounds it.
            self._round_trip = min(self._now - self._entered, 4.2 * self._round_trip)
            self._carrier = (
                ExtendedCarrier(self.context, self._encoder, self._session or 0, self._round_trip)
                if profile == EXTENDED
                else self._classic(native)
            )
        self.profile = "extended" if profile == EXTENDED else "classic"
        self.native = native
        self._hear()
        self._enter(State.ATTACHED, math.inf)
        self.events.append(Attached(self.profile, native))

    def _end(self, reason: str, *, failed: bool = False, restarting: bool = False) -> None:
        if self._carrier:
            self._last_bytes, self._out = self._carrier.last_bytes(self._now, self._out), b""
        self._carrier = self._session = self.profile = None
        self.native = self.stalled = self._hushed = self._stuck = False
        self._interval = PING_INTERVAL
        self._enter(State.RAW, math.inf)
        self.events.append(Detached(reason, failed, restarting))

    def _watch(self) -> None:
        stalled = self._now >= self._heard + self._patience
        if stalled != self.stalled:
            self.stalled = stalled
            text = f"{self._diagnosis()}; waiting" if stalled else "the line is back"
            self.events.append(Health(not stalled, text))
            self._recovered = self._now
        if isinstance(carrier := self._carrier, ExtendedCarrier):
            self._watch_progress(carrier)

    def _watch_progress(self, carrier: ExtendedCarrier) -> None:
        """Short signals may get through a line on which no data ever does."""
        waited = self._now - max(
            carrier.waiting_since, self._recovered if carrier.proven else -math.inf
        )
        hopeless = "no data gets through: the line is too noisy, or drops or rewrites too much"
        if carrier.fault:
            self._leave(f"the other side broke the protocol: {carrier.fault}", failed=True)
        elif not carrier.proven and waited > self.options.attach_timeout + 3e4 / self.options.baud:
            self._leave(hopeless, failed=True)
        elif not self.stalled and (stuck := waited > 4 * self._patience) != self._stuck:
            self._stuck = stuck
            self.events.append(Health(not stuck, hopeless if stuck else "data gets through again"))

    def _diagnosis(self) -> str:
        noise = self.meters["bytes_received"] - self._bytes_when_heard
        if noise > 16:
            return (
                f"none of the last {noise} bytes made a good packet: the line is too noisy, "
                "or the two ends differ in speed or parity"
            )
        return f"the {self.context.system.other.label} has gone silent"

    def _packets(self, data: bytes) -> bytes:
        """Handle packets until one changes how the rest must be read, and return that rest."""
        carrier, was = self._carrier, self.profile
        found = list(self._scanner.feed(data))
        if isinstance(carrier, ExtendedCarrier):
            carrier.receive(data, self._now)
            if carrier.heard > self._heard:
                self._hear()
        else:
            found += [
                (packet, end)
                for packet, end in self._decoder.feed(data)
                if not packet.ok or packet.ctl in DATA_PACKETS
            ]
        for packet, end in sorted(found, key=lambda item: item[1]):
            self._packet(packet)
            switched = self._carrier is not carrier and "extended" in (self.profile, was)
            if self.state is State.RAW or switched:
                self._decoder, self._scanner = Decoder(self.context.system, self._eop), Scanner()
                return data[end:]
        self._on_bytes(data)
        return b""

    def _packet(self, packet: Packet) -> None:
        self.context.trace(False, packet)
        if not packet.ok:
            return
        if packet.ctl == Ctl.NATIVE:
            signal, carrier = Signal.decode(packet.payload), self._carrier
            if signal and signal.kind not in (Kind.PROBED, Kind.REPORT):
                self._on_signal(signal)
            elif (
                signal and signal.session == self._session and isinstance(carrier, ExtendedCarrier)
            ):
                self._hear()
                carrier.on_signal(signal)
        elif packet.ctl in DATA_PACKETS:
            self._on_data(packet)
        elif not packet.payload:  # with one, it is far likelier to be damaged data
            self._on_handshake(packet.ctl)

    def _to_carrier(self, packet: Packet) -> None:
        if isinstance(self._carrier, ClassicCarrier):
            self._hear()
            self._carrier.receive(packet, self._now)
