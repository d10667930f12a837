"""Finding what two versions of a file share, by cutting both where their contents say to."""

from __future__ import annotations

import bisect
import hashlib
import re

from .model import Piece, Reuse, Signature

MARK_SIZE = 6  # bytes of SHA-256 that name a chunk; the whole file's hash backs them up
MAX_CHUNKS = 100_000
CHUNK_BITS = range(9, 17)
SCRAMBLE = bytes(sorted(range(256), key=lambda n: hashlib.sha256(bytes([n])).digest()))
MIXER = 0x9E3779B97F4A7C15F39CC0605CEDC835


class Cutter:
    """Cuts about every 2**bits bytes.

    One long multiplication makes each byte depend on the sixteen before it, which gives a rolling
    hash without a Python loop over the bytes.
    """

    def __init__(self, bits: int) -> None:
        self._cut = re.compile(b"\\x00[\\x00-\\x%02x]" % ((1 << 16 - bits) - 1))
        self._least, self._most = 1 << bits - 2, 1 << bits + 2
        self._rest = b""

    def feed(self, data: bytes, last: bool) -> list[bytes]:
        data = self._rest + data
        product = int.from_bytes(data.translate(SCRAMBLE), "little") * MIXER
        mixed = product.to_bytes(len(data) + 16, "little")
        chunks, at = [], 0
        while at < len(data) and (last or len(data) - at >= self._most):
            end = min(at + self._most, len(data))
            if found := self._cut.search(mixed, at + self._least, end):
                end = found.end()
            chunks.append(data[at:end])
            at = end
        self._rest = data[at:]
        return chunks


class Signer:
    """The target's side: names the old version's chunks, each about the root of its size long."""

    def __init__(self, size: int, mark_size: int = MARK_SIZE) -> None:
        bits = size.bit_length() // 2 - (1 if size < 1 << 28 else 0)
        bits = min(max(bits, CHUNK_BITS[0]), CHUNK_BITS[-1])
        self._cutter, self._mark_size = Cutter(bits), mark_size
        self._marks: list[bytes] = []
        self._ends = [0]
        self.signature = Signature(bits, self._marks, self._ends)

    @property
    def full(self) -> bool:
        return len(self._marks) >= MAX_CHUNKS

    def feed(self, data: bytes, last: bool) -> None:
        for chunk in self._cutter.feed(data, last)[: MAX_CHUNKS - len(self._marks)]:
            self._marks.append(hashlib.sha256(chunk).digest()[: self._mark_size])
            self._ends.append(self._ends[-1] + len(chunk))


class Matcher:
    """The source's side: turns the new version into pieces.

    A target that writes `in_place` has overwritten all that lies before the piece in hand.
    """

    def __init__(self, basis: Signature, in_place: bool = False) -> None:
        self._cutter, self._marks, self._ends = Cutter(basis.bits), basis.marks, basis.ends
        self._mark_size = len(basis.marks[0]) if basis.marks else MARK_SIZE
        numbers = range(len(basis.marks))
        self._index = {basis.marks[n]: n for n in (numbers if in_place else reversed(numbers))}
        self._in_place = in_place
        self._at = self._next = 0  # in the new version; the chunk after the last match

    def _find(self, chunk: bytes) -> int | None:
        mark = hashlib.sha256(chunk).digest()[: self._mark_size]
        first = bisect.bisect_left(self._ends, self._at) if self._in_place else 0
        for number in (self._next, first, self._index.get(mark, -1)):
            if first <= number < len(self._marks) and self._marks[number] == mark:
                return number
        return None

    def feed(self, data: bytes, last: bool) -> list[Piece]:
        pieces: list[bytearray | Reuse] = []
        for chunk in self._cutter.feed(data, last):
            number, before = self._find(chunk), pieces[-1] if pieces else None
            self._at += len(chunk)
            if number is None and isinstance(before, bytearray):
                before += chunk
            elif number is None:
                pieces.append(bytearray(chunk))
            else:
                start = self._ends[number]
                if isinstance(before, Reuse) and number == self._next:
                    start = before.offset
                    pieces.pop()
                pieces.append(Reuse(start, self._ends[number + 1] - start))
                self._next = number + 1
        return [piece if isinstance(piece, Reuse) else bytes(piece) for piece in pieces]
