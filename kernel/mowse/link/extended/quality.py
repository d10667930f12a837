"""The receiver's estimate of the noise, and the frames that would do best in it."""

from __future__ import annotations

import functools
import math
from collections import deque
from typing import NamedTuple

from attrs import define

from ..terms import Terms
from . import fec
from .acks import DATA_HEADER, SHORT_HEADER
from .coding import MARK
from .framing import CHECK, Received, closing_marks

LABEL = 1  # what a protected frame adds, besides its parity
SIZES = tuple(32 << step for step in range(12))
THREE_QUARTERS = 0x80  # in the advice, with short headers: of the size that the rest of it names
LONGEST_SHORT_FRAME = 512  # such a frame cannot be cut, and above this its header saves little
FINE_SIZES = tuple(size * 3 // 4 for size in SIZES if SIZES[0] < size <= LONGEST_SHORT_FRAME)
FIRST_SIZE = 256
PROOF = 6  # a size is advised only after so many times that much has been seen,
NOISY_PROOF = 20  # or so many once there are errors, since rarer wrecks may be among them,
MODEST_SIZE, CLEAN_PROOF = 1024, 3  # but up to this size, it grows faster while nothing goes wrong
# History is kept in stretches, each ended by a failed frame, or by so many flips or bytes.
STRETCHES, STRETCH_FLIPS, STRETCH_BYTES = 64, 12, 5000
# The line has changed, and its history is dropped, after a run of failures this unlikely,
UNLUCKY = 1e-4
LUCKY = 9.0  # or after no error in bytes that expected this many, which is as unlikely.
# What is assumed before any evidence. Flips are the commoner, and trying parity tests for them.
PRIOR_FLIPS, PRIOR_WRECKS, LEAST_FLIP_SHARE = 0.5, 0.02, 0.1
REFINEMENTS = 2  # rounds of sharing out failures, each time that a stretch ends
STRAY_SHARE = 0.2  # of a block: so few bytes past the last are marks and escapes, not another
TRACE = 0.01  # fewer errors remembered than this count as none
STEPS_PER_OCTAVE = 8  # rates closer than this get the same advice


class Menu(NamedTuple):
    """What may be advised."""

    largest: int
    parity_level: int
    short_headers: bool

    @classmethod
    def of(cls, terms: Terms, peer_terms: Terms, short_headers: bool) -> Menu:
        """A peer that cannot mend with so much parity is unlikely to write it."""
        return cls(terms.frame, min(terms.parity_level, peer_terms.parity_level), short_headers)


def encode_advice(parity: int, size: int) -> int:
    if size in FINE_SIZES:
        return THREE_QUARTERS | encode_advice(parity, size * 4 // 3)
    return fec.PARITIES.index(parity) << 4 | SIZES.index(size)


def decode_advice(byte: int) -> tuple[int, int]:
    """Parity bytes for each block, and data bytes for each frame."""
    level, step = divmod(byte & ~THREE_QUARTERS, 16)
    size = SIZES[min(step, len(SIZES) - 1)]
    parity = fec.PARITIES[min(level, len(fec.PARITIES) - 1)]
    return parity, size * 3 // 4 if byte & THREE_QUARTERS else size


def fitted(size: int, header: int, parity: int) -> int:
    """The most of `size` data bytes that leave no last block of parity partly empty."""
    block, checked = fec.BLOCK - parity, header + size + CHECK
    return size - checked % block if parity and checked > block else size


def _beyond_repair(flips: float, size: int, parity: int) -> float:
    """The chance that a frame has a block with more bad bytes than its parity can mend."""
    blocks = max(1, math.ceil(size / fec.BLOCK - STRAY_SHARE)) if parity else 1
    mean = flips * size / blocks
    term = total = math.exp(-mean)
    for count in range(1, parity // 2 + 1):
        term *= mean / count
        total += term
    return 1 - min(1.0, total) ** blocks


def _yield(flips: float, wrecks: float, advice: tuple[int, int], short_headers: bool) -> float:
    parity, size = advice
    header = SHORT_HEADER if short_headers and size <= LONGEST_SHORT_FRAME else DATA_HEADER
    size = fitted(size, header, parity)
    wire = header + size + CHECK
    if parity:
        wire += LABEL + parity * math.ceil(wire / (fec.BLOCK - parity))
    wire += len(MARK) * closing_marks(parity)
    bare = 2 * len(MARK) if closing_marks(parity) == 1 else 0  # a flip in either mark is fatal
    survives = (1 - _beyond_repair(flips, wire, parity)) * math.exp(-wrecks * wire - flips * bare)
    return size / wire * survives


@functools.lru_cache(1024)
def _best_advice(flips: float, wrecks: float, menu: Menu) -> int:
    choices = [
        (parity, size)
        for parity in (fec.PARITIES[: menu.parity_level + 1] if flips else (0,))
        for size in (SIZES + FINE_SIZES if menu.short_headers else SIZES)
        if size <= (min(menu.largest, fec.MAX_PROTECTED) if parity else menu.largest)
    ]
    best = max(choices, key=lambda choice: _yield(flips, wrecks, choice, menu.short_headers))
    return encode_advice(*best)


@define
class _Stretch:
    size: int = 0
    fixed: int = 0  # bytes that parity mended
    failed_size: int = 0  # of the frame that ended it, if one did
    failed_parity: int = 0


def _blame(flips: float, wrecks: float, size: int, parity: int) -> tuple[float, float]:
    """The flips and the wrecks to be expected in a frame that has failed, at these rates."""
    by_flips, by_wrecks = _beyond_repair(flips, size, parity), -math.expm1(-wrecks * size)
    failing = by_flips + by_wrecks - by_flips * by_wrecks
    usual = flips * size
    if not parity:  # only trying parity can show that flips have taken over
        return max(LEAST_FLIP_SHARE, usual / failing), wrecks * size / failing
    return usual + by_flips / failing * max(0.0, parity // 2 + 1 - usual), wrecks * size / failing


class Quality:
    """Two rates for each byte: flips, which parity mends, and wrecks, which it does not.

    A wreck is a lost or added byte, or a burst. The failed frames that are remembered are shared
    out between the two, again and again, in proportion to how likely each now seems.
    """

    def __init__(self, menu: Menu) -> None:
        self._menu = menu
        self._history = deque([_Stretch()], maxlen=STRETCHES)
        self._bytes = 0
        self._flips = self._wrecks = 0.0  # in those bytes
        self._failures, self._luck = 0, 1.0  # frames failed in a row, and the chance of that
        self._clean = 0  # bytes since the last error

    @property
    def error_rate(self) -> float:
        """Bad bytes for each byte."""
        return (self._flips + self._wrecks) / max(self._bytes, 1)

    def observe(self, size: int, frame: Received) -> None:
        stretch, failed = self._history[-1], frame.body is None
        stretch.size += size
        stretch.fixed += frame.fixed
        self._bytes += size
        self._flips += frame.fixed
        self._clean = 0 if failed or frame.fixed else self._clean + size
        if failed:
            stretch.failed_size, stretch.failed_parity = size, frame.parity
        self._notice_change(size, failed)
        if failed or stretch.fixed >= STRETCH_FLIPS or stretch.size >= STRETCH_BYTES:
            if len(self._history) == STRETCHES:
                self._bytes -= self._history[0].size
            self._history.append(_Stretch())
            if failed or self.error_rate:
                self._estimate()

    def _notice_change(self, size: int, failed: bool) -> None:
        history = self._history
        self._luck = self._luck * min(1.0, self.error_rate * size) if failed else 1.0
        self._failures = self._failures + 1 if failed else 0
        if self._failures > 1 and self._luck < UNLUCKY:
            self._luck = 1.0
            while len(history) > self._failures + 1:
                history.popleft()
        elif self.error_rate * self._clean > LUCKY:
            self.forget(self._clean)

    def forget(self, clean: int) -> None:
        """Start again, as if from so many clean bytes."""
        self._history.clear()
        self._history.append(_Stretch(clean))
        self._bytes, self._flips, self._wrecks = clean, 0.0, 0.0

    def _estimate(self) -> None:
        self._bytes = sum(stretch.size for stretch in self._history)
        fixed = sum(stretch.fixed for stretch in self._history)
        failures = [stretch for stretch in self._history if stretch.failed_size]
        for _ in range(REFINEMENTS):
            flips = (self._flips + PRIOR_FLIPS) / self._bytes
            wrecks = (self._wrecks + PRIOR_WRECKS) / self._bytes
            self._flips, self._wrecks = fixed, 0.0
            for stretch in failures:
                shares = _blame(flips, wrecks, stretch.failed_size, stretch.failed_parity)
                self._flips += shares[0]
                self._wrecks += shares[1]

    def advice(self) -> int:
        largest = max(FIRST_SIZE, self._bytes / (NOISY_PROOF if self.error_rate else PROOF))
        if not self.error_rate:
            largest = max(largest, min(MODEST_SIZE, FIRST_SIZE + self._bytes / CLEAN_PROOF))
        flips = self._flips + min(self._flips / 2, math.sqrt(self._flips))  # err on the high side
        size = max(size for size in SIZES if size <= min(largest, self._menu.largest))
        rates = self._rounded(flips), self._rounded(self._wrecks)
        return _best_advice(*rates, self._menu._replace(largest=size))

    def _rounded(self, errors: float) -> float:
        if errors < TRACE:
            return 0.0
        steps = round(STEPS_PER_OCTAVE * math.log2(errors / self._bytes))
        return math.exp(steps / STEPS_PER_OCTAVE * math.log(2))
