"""Finding out what a path does to bytes. The sender shows cells; the receiver decides."""

from __future__ import annotations

import math
import random
import struct
from collections import deque
from collections.abc import Callable

from ..carrier import BITS_PER_BYTE, SEVEN_BITS, Context
from ..signals import SignalKind
from ..terms import Feature
from .coding import MAX_AVOIDED, Coding

_LOW = bytes((*range(0x11), 0x12, 0x13, 0x11, *range(0x14, 0x20), *range(0x60, 0x80)))
_PAIRS = (b"\r\0", b"\r\n", b"\n\r", b"\r~~", b"\n~~")  # to ssh, ~~ is a harmless ~
VALUES = (*(bytes([byte]) for byte in _LOW), *_PAIRS, *(bytes([byte]) for byte in range(128, 256)))
FIRST_HIGH = len(_LOW) + len(_PAIRS)
_TAGS = bytes(range(0x20, 0x5D))
CELLS = tuple(
    bytes([_TAGS[at % len(_TAGS)]]) + value + bytes([_TAGS[(at + 1) % len(_TAGS)]])
    for at, value in enumerate(VALUES)
)
ALL = frozenset(range(len(CELLS)))
CTRL_A_CELLS = frozenset([VALUES.index(b"\x01")])
FLOW_CELLS = frozenset(VALUES.index(value) for value in (b"\x11", b"\x13"))
FRUITLESS_ROUNDS = 2  # in a row, before what is still unproven is blamed on the path
REPEATS = 3  # of each cell that is asked for again
GENTLE = 32  # bytes written at a time when cells are sent again
SLOW_EVERY, SLOWER = 3, 4  # every third try is so much slower still, for a slow receiver
MOST_STAGGER = 2.5  # waits vary by this factor, or two ends on one pair would collide for ever
# A throttled round outlasts that wait. After so many without a report, the wait is longer by up to
UNANSWERED_ROUNDS, ROUNDS_OF_SILENCE = 4, 3  # this many rounds' time.
MANY_HIGH, MOST_HIGH = 20, 80  # of the 128 high cells; fewer failures are avoided one by one
REPORT = struct.Struct("<BBBB")  # epoch, revision (0: not final), seven-bit, rate
TIMED_BYTES, UNTIMED = 350, 1

Signaller = Callable[[SignalKind, bytes], None]


def coding_for(seven_bit: bool, failed: frozenset[int]) -> Coding | None:
    """The least that gets round the failed cells, or None if too many have."""
    bad = {VALUES[cell] for cell in failed if cell < FIRST_HIGH or not seven_bit}
    avoided = {value for value in bad if len(value) == 1}

    def unexplained(pair: bytes) -> bool:
        return pair in bad and not any(bytes([byte]) in avoided for byte in pair)

    if any(map(unexplained, _PAIRS[:3])):
        avoided.add(b"\r")
    if len(avoided) > MAX_AVOIDED:
        return None
    return Coding(seven_bit, b"".join(sorted(avoided)), any(map(unexplained, _PAIRS[3:])))


class Prober:
    """The sending half. `coding` is None until the first verdict."""

    def __init__(self, context: Context, round_trip: float, signal: Signaller) -> None:
        options, self._random = context.options, random.Random(int(context.system))
        self._signal, self._round_trip = signal, round_trip
        never = set(options.escapes) | set(range(128, 256) if options.data_bits == 7 else ())
        self._allowed = frozenset(cell for cell in ALL if never.isdisjoint(VALUES[cell]))
        self._gap = max(0.01, 2 * options.wire_time(GENTLE), 0.8 * round_trip)
        self._nominal = options.baud / BITS_PER_BYTE
        self.coding: Coding | None = None
        self.rate = 0.0  # bytes a second as the receiver saw them; 0 if too fast to tell
        self._epoch = 0
        self.restart()

    def restart(self, prompted: bool = False) -> None:
        """An even epoch only follows the peer's doubt, so that the two do not go on for ever."""
        self._epoch = (self._epoch + 1 + (self._epoch % 2 != prompted)) % 256
        self._revision = self._rounds = self._unanswered = 0
        self._began = 0.0
        self.tries = 0
        """Rounds so far, less those that only checked a few cells again."""
        self._rechecking = False
        self._wanted = ALL
        self._pieces: deque[bytes] = deque()
        self._waiting = True
        self.due = -math.inf

    @property
    def busy(self) -> bool:
        return self.due < math.inf

    def step(self, now: float) -> bytes:
        """The cells to send now. A PROBED signal follows the last of a round."""
        if self._waiting:
            self._pieces, self._waiting = self._round(), False
            self._rounds, self._began = self._rounds + 1, now
            self.tries += not self._rechecking
            self._rechecking = False
        if self._pieces:
            piece = self._pieces.popleft()
            gap = SLOWER * self._gap if self.tries % SLOW_EVERY == 0 else self._gap
            self.due = now + gap if self._rounds > 1 else now
            return piece
        self._signal(SignalKind.PROBED, bytes((self._epoch, 0, self._rounds > 1)))
        self._waiting = True
        round_trip = self._round_trip
        # If the line is slower than it is said to be, the first round takes ten handshakes' time.
        line_time = 12 * round_trip + 500 / self._nominal if self._rounds == 1 else 3 * round_trip
        self.due = now + 0.15 * self._random.uniform(1, MOST_STAGGER) + line_time
        self._unanswered += 1
        if self._unanswered % UNANSWERED_ROUNDS == 0:
            self.due += self._random.uniform(0, ROUNDS_OF_SILENCE) * (now - self._began)
        return b""

    def _round(self) -> deque[bytes]:
        # High bytes go first, so that losing the tail of a burst is not taken for a 7-bit path.
        cells = sorted(self._wanted & self._allowed, key=lambda cell: (cell < FIRST_HIGH, cell))
        if self._wanted == ALL:
            blob = _chained(cells)
        else:  # each on its own line, in case one is a character that erases its neighbours
            blob = b"".join(CELLS[cell] + b"\n" for cell in cells) * REPEATS
        if b"\x13" in blob and FLOW_CELLS.issubset(self._allowed):
            blob += b"\x11"
        size = GENTLE if self._rounds else len(blob)  # a retry spares a receiver that overruns
        return deque(blob[at : at + size] for at in range(0, len(blob), size or 1))

    def reported(self, body: bytes) -> None:
        if len(body) < REPORT.size:
            return
        epoch, revision, seven_bit, rate = REPORT.unpack_from(body)
        bits = int.from_bytes(body[REPORT.size :], "little")
        failed = frozenset(cell for cell in ALL if bits >> cell & 1)
        if epoch != self._epoch or revision < self._revision:
            return
        self._unanswered = 0
        if not revision:
            self._wanted, self._rechecking = failed, len(failed) <= MAX_AVOIDED
            if self._waiting:
                self.due = -math.inf
        elif coding := coding_for(bool(seven_bit), failed):
            self.coding, self._revision, self.due = coding, revision, math.inf
            self.rate = self._nominal if rate == UNTIMED else 2 ** (rate / 12) if rate else 0.0
            if revision > 1:
                self._signal(SignalKind.PROBED, bytes((epoch, revision, 0)))


def _chained(cells: list[int]) -> bytes:
    """Neighbours share the tag between them."""
    blob, previous = b"", None
    for cell in cells:
        blob += CELLS[cell][1:] if previous == cell - 1 else CELLS[cell]
        previous = cell
    return blob


class Judge:
    """The receiving half. A cell that arrives whole even once is proven."""

    def __init__(self, context: Context, signal: Signaller) -> None:
        self._signal = signal
        avoiding = (context.terms.features | context.peer_terms.features) & Feature.AVOID_CTRL_A
        self._never_shown = CTRL_A_CELLS if avoiding else frozenset()
        self.coding: Coding | None = None
        self.due = math.inf  # when to repeat a revised verdict
        self._recent: deque[tuple[float, bytes]] = deque()
        self._held = 0
        self.retested = False  # the peer doubts its direction, so ours may have changed too
        self._epoch = -1
        self._inserted = 0  # frames seen that XON or XOFF had spoilt
        self._revision = self._fruitless = self._stripped = self._rate = 0
        self._seven_bit = False
        self._unproven = self._unproven_masked = ALL

    def saw(self, data: bytes, now: float) -> None:
        self._recent.append((now, data[-4096:]))
        self._held += len(self._recent[-1][1])
        while self._held - len(self._recent[0][1]) > 4096:
            self._held -= len(self._recent.popleft()[1])

    def probed(self, body: bytes) -> None:
        if len(body) < 3:
            return
        if body[0] != self._epoch:
            self.retested = self._epoch >= 0 and body[0] % 2 == 1
            self._epoch, self._revision, self._fruitless = body[0], 0, 0
            self._stripped = 0
            self._unproven = self._unproven_masked = ALL
            self._rate = UNTIMED if body[2] else self._timed()
        if body[1]:
            self.due = math.inf if body[1] == self._revision else self.due
            return
        if not self._revision:
            self._examine()
        self.report()

    def _timed(self) -> int:
        """The rate at which the cells came, as twelve times its logarithm."""
        count, end = 0, self._recent[-1][0] if self._recent else 0.0
        for when, data in reversed(self._recent):
            if count + len(data) > TIMED_BYTES:
                slow = count > 50 and end - when > 0.002
                return max(2, min(255, round(12 * math.log2(count / (end - when))))) if slow else 0
            count += len(data)
        return 0

    def _examine(self) -> None:
        seen = b"".join(data for _, data in self._recent)
        masked = seen.translate(SEVEN_BITS)
        self._recent.clear()
        self._held = 0
        before = len(self._unproven) + len(self._unproven_masked)
        self._unproven = frozenset(cell for cell in self._unproven if CELLS[cell] not in seen)
        self._unproven_masked = frozenset(
            cell
            for cell in self._unproven_masked
            if cell < FIRST_HIGH and CELLS[cell] not in masked
        )
        high = sum(cell >= FIRST_HIGH for cell in self._unproven)
        low_passes = len(self._unproven_masked) < FIRST_HIGH // 2
        fruitful = len(self._unproven) + len(self._unproven_masked) < before
        self._fruitless = 0 if fruitful else self._fruitless + 1
        last = self._fruitless >= FRUITLESS_ROUNDS
        # High cells that are merely missing may have collided; stripped ones show the path's doing.
        self._stripped += sum(
            CELLS[cell].translate(SEVEN_BITS) in masked
            for cell in self._unproven
            if cell >= FIRST_HIGH
        )
        plainly = high > MOST_HIGH and low_passes and self._stripped > MANY_HIGH
        self._seven_bit = plainly or (high > MANY_HIGH and last)
        settled = last or self._failed <= self._never_shown
        if settled and (coding := coding_for(self._seven_bit, self._failed)):
            self.coding, self._revision = coding, 1

    @property
    def _failed(self) -> frozenset[int]:
        failed = self._unproven_masked if self._seven_bit else self._unproven
        failed |= self._never_shown
        return failed | FLOW_CELLS if self._inserted > 1 else failed

    def flow_control_inserted(self) -> None:
        """A path may pass XON and XOFF, and still add its own once it is busy."""
        self._inserted += 1
        coding = coding_for(self._seven_bit, self._failed)
        if self._inserted == 2 and self._revision and coding:
            self.coding, self._revision, self.due = coding, self._revision + 1, -math.inf

    def report(self) -> None:
        bits = sum(1 << cell for cell in self._failed)
        head = REPORT.pack(self._epoch, self._revision, self._seven_bit, self._rate)
        self._signal(SignalKind.REPORT, head + bits.to_bytes(32, "little").rstrip(b"\0"))
