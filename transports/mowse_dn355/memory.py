"""One 6000's memory, and behind it the registers of the adapter (DIA) that joins it to the 355.

A mapped file offers no atomic update, so at any moment each word has one writer.
"""

from __future__ import annotations

import threading
from array import array
from collections.abc import Mapping, Sequence

from .codes import SET_EXECUTE_CELL, MailboxFault
from .words import CELL, CHAR, HALF, WORD, pack, unpack, words_for

# The mailbox region: figure A.2.1, then seven channel mailboxes.
REGION = 0o600
PCW, SPECIALS, TERMINATES = REGION, REGION + 1, REGION + 2
LINES_CONFIGURED, LINE_TABLE_POINTER = REGION + 5, REGION + 6
CHANNELS = range(1, 8)
ILLEGAL = 1 << 17  # bit 18 of word 0
SETTLED = 1  # bit 35 of word 2

# The rest of the 6000's memory. DCWs are relative to the slave program's base.
LINE_TABLE, SLAVE_BASE, MEMORY_WORDS = 0o1000, 0o2000, 0o36000
BLOCK = 512
LIMITS = SLAVE_BASE // BLOCK << 9 | (MEMORY_WORDS - SLAVE_BASE) // BLOCK
INPUT_WORDS, INPUT_BUFFERS = 1024, 6
POT_WORDS, CHAIN_POTS = 256, 4
POT_CHARS = 4 * (POT_WORDS - 1)
CHAIN_CHARS = CHAIN_POTS * POT_CHARS
COUNT, MORE = 0o7777, 1 << 12  # in a buffer's first word, whose upper half links to the next

# The adapter.
GRANT, HOST_BEAT, BY_DOORBELL, CONNECT_COUNT, TRACE_COUNT = range(MEMORY_WORDS, MEMORY_WORDS + 5)
CONNECTS, CONNECT_SLOTS = MEMORY_WORDS + 16, 16
METERS = MEMORY_WORDS + 32
TRACE, TRACE_SLOTS, TRACE_WORDS = MEMORY_WORDS + 128, 192, 10
TERMINATE = 1 << 12  # marks a terminate in the trace, where a connect is its word 0
SYSTEM_WORDS = 0o42000

HOST_METERS = (
    "mailbox_waits",
    "mailbox_wait_ms",
    "checksum_repeats",
    "temporary_rejects",
    "permanent_rejects",
    "terminals_accepted",
    "terminals_rejected",
    "characters_in",
    "characters_out",
    "breaks",
)
FRONT_METERS = (
    "special_interrupts",
    "terminates",
    "checksum_rereads",
    "resubmits",
    "opcodes_rejected",
    "bad_dcws",
    "illegal_commands",
)
METER_WORDS = {name: METERS + n for n, name in enumerate((*HOST_METERS, *FRONT_METERS))}

_barrier = threading.Lock()


def fence() -> None:
    """Keep memory accesses in order on processors that reorder them: release, then acquire."""
    with _barrier:
        pass
    with _barrier:
        pass


def terminate_bit(channel: int) -> int:
    return 1 << 36 - channel


class BadDcw(MailboxFault):
    """A DCW, or a link of a chain, points outside what it may."""


class Memory:
    def __init__(self, cells: memoryview | None = None) -> None:
        self._cells = memoryview(bytearray(CELL * SYSTEM_WORDS)) if cells is None else cells
        self.words = self._cells.cast("Q")

    def release(self) -> None:
        self.words.release()
        self._cells.release()

    def clear(self) -> None:
        self._cells[:] = bytes(len(self._cells))

    def mailbox(self, channel: int) -> list[int]:
        start = REGION + 8 * channel
        return self.words[start : start + 8].tolist()

    def set_mailbox(self, channel: int, words: Sequence[int]) -> None:
        start = REGION + 8 * channel
        self.words[start : start + 8] = array("Q", words)

    def connect(self, channel: int, command: int = SET_EXECUTE_CELL) -> None:
        """Fill word 0 and issue a connect. The adapter latches the word, so the next may follow."""
        words = self.words
        count = words[CONNECT_COUNT]
        words[PCW] = words[CONNECTS + count % CONNECT_SLOTS] = channel << 6 | command
        fence()
        words[CONNECT_COUNT] = count + 1 & WORD

    def connects_since(self, seen: int) -> list[int]:
        waiting = self.words[CONNECT_COUNT] - seen & WORD
        if not waiting:
            return []
        if waiting > CONNECT_SLOTS:
            raise MailboxFault("the host issued more connects than there are mailboxes")
        fence()
        return [self.words[CONNECTS + n % CONNECT_SLOTS] for n in range(seen, seen + waiting)]

    def store(self, at: int, text: bytes | bytearray, link: int = 0, more: bool = False) -> int:
        """Fill a buffer, and return how many words that took."""
        cells = pack(text)
        self.words[at] = link << 18 | (MORE if more else 0) | len(text)
        self._cells[CELL * (at + 1) : CELL * (at + 1) + len(cells)] = cells
        return 1 + len(cells) // CELL

    def fetch(self, at: int, room: int) -> tuple[bytes, int, bool]:
        """The text, link and flag of a buffer that may take up `room` words."""
        head = self.words[at]
        size = words_for(head & COUNT)
        if size >= room:
            raise BadDcw("a buffer's count is more than its DCW allows")
        cells = self._cells[CELL * (at + 1) : CELL * (at + 1 + size)].tobytes()
        return unpack(cells, head & COUNT), head >> 18 & HALF, bool(head & MORE)

    def fetch_chain(self, limits: int, address: int, tally: int) -> tuple[bytes, int]:
        """An output chain's text, and the residue. Each pot spends the tally, so no chain loops."""
        if tally > CHAIN_POTS * POT_WORDS:
            raise BadDcw("an output chain is too long")
        absolute(limits, address, tally)
        parts, more = [], True
        while more:
            at = absolute(limits, address, 1)
            text, link, more = self.fetch(at, min(tally, BLOCK * (limits & CHAR) - address))
            parts.append(text)
            address, tally = link, tally - 1 - words_for(len(text))
        return b"".join(parts), tally

    def publish(self, names: Sequence[str], meters: Mapping[str, float]) -> None:
        for name in names:
            self.words[METER_WORDS[name]] = int(meters[name]) & WORD

    def record(self, now: float, what: int, words: Sequence[int]) -> None:
        """Add to the ring that `mowse fnp --dump` shows."""
        count = self.words[TRACE_COUNT]
        at = TRACE + count % TRACE_SLOTS * TRACE_WORDS
        self.words[at : at + TRACE_WORDS] = array("Q", (int(now * 1000) & WORD, what, *words))
        self.words[TRACE_COUNT] = count + 1 & WORD


def absolute(limits: int, address: int, tally: int) -> int:
    """Where a relative DCW points, if all of it is within the slave program and the memory."""
    base, bound = BLOCK * (limits >> 9), BLOCK * (limits & CHAR)
    if base < SLAVE_BASE or base + bound > MEMORY_WORDS or not 0 < tally <= bound - address:
        raise BadDcw("a DCW points outside the slave program")
    return base + address
