"""Holding input that is not yet proven ours, and showing whatever of it is someone else's."""

from __future__ import annotations

import math
from collections.abc import Callable

from . import textruns
from .signals import PATTERN, PREFIX, last_start, matched
from .textruns import CERTAIN_BITS, LIKELY_BITS, TEXT

PAUSE = 0.25  # seconds without input after which what is held is not the start of a frame
SEARCH_EVERY = 0.05  # once frames have stopped: prompt to the eye, and cheap
SHORTEST_FRAME = 8
SHORTEST_TEXT = 3  # with no line end; fewer bytes between frames are a damaged mark, or a glitch
NOISE_MEMORY = 5.0  # seconds after damage in which a printable scrap may be more of it
LOG_MEMORY = 1.0  # seconds after a line of text in which another is expected
MOSTLY_TEXT = {8: 0.7, 7: 0.9}  # by bits in a byte; a frame has 0.4 and 0.77
MOSTLY_WORDS = 0.8  # then the other lines are blank or short, and not cells of the path test
MOST_HELD = 1 << 18  # more than the longest frame on the wire


class Sifter:
    """`held` is the input since the last frame or packet, less the text already shown."""

    def __init__(self, show: Callable[[bytes], None], eop: int) -> None:
        self._show, self._eop = show, eop
        self.held = b""
        self.byte_bits = 8
        self.classic = True  # what is held may be classic packets, and not extended frames
        self.surveying = False  # it may be cells of the path test
        self._arrived = self._searched = self._damaged = self._logged = -math.inf
        self._flowing = False  # the last thing seen was text
        self._end_in_cr = False  # the last good packet did

    def hold(self, held: bytes, now: float) -> None:
        self.held, self._arrived = held, now
        if len(held) > MOST_HELD:
            self.release(now)
            self.held = self.held[-MOST_HELD // 2 :]

    def framed(self) -> None:
        """A frame has ended, so what follows need not be more text."""
        self._flowing = False

    def close(self, now: float) -> None:
        """A good packet is the last thing held. Whatever came before it is complete."""
        before = self.held[: max(0, last_start(self.held))]
        self.held, self._end_in_cr = b"", self.held.endswith((b"\r", b"\r\n"))
        if before:
            self.sift(before, now)
        self._flowing = False

    def sift(self, junk: bytes, now: float) -> bytes:
        """Show the text in a complete stretch that is no frame, and return the rest."""
        rest = self._without_packets(junk, now)
        if rest and self._is_all_text(rest, now):
            self._emit(rest)
            rest = b""
        elif rest:
            spans = self._certain_runs(rest)
            self._emit(textruns.inside(rest, spans))
            rest = textruns.outside(rest, spans)
        if rest and not self.surveying:
            self._damaged = now
        self._flowing = False
        return rest

    def proven(self, text: bytes, now: float) -> None:
        """Show text that a frame's check has cut out. Noise leaves scraps of ours there too."""
        if not text.endswith(b"\r\n"):
            text = self._without_packets(text, now)
            likely = textruns.evidence(text, self.byte_bits) >= LIKELY_BITS
            if len(text) < SHORTEST_TEXT or (self._noisy(now) and not likely):
                return
        self._pass_on(text)

    def due(self, frames_stop: float) -> float:
        """When to `release`, if no frame has come by `frames_stop`."""
        if not self.held or self._searched >= self._arrived + PAUSE:
            return math.inf
        if self._searched >= self._arrived:
            return self._arrived + PAUSE
        soonest = max(frames_stop, self._searched + SEARCH_EVERY, self._arrived)
        return min(self._arrived + PAUSE, soonest)

    def release(self, now: float, final: bool = False) -> None:
        """Frames have paused or stopped: show everything from the first text on."""
        self._searched = now
        paused = final or now >= self._arrived + PAUSE
        junk, kept = self.held, b""
        if not paused and (partial := PREFIX.search(junk)):
            junk, kept = junk[: partial.start()], partial[0]
        if self.classic and not (final or b"\n" in junk.rpartition(b"\x01")[2]):
            junk, started, packet = junk.partition(b"\x01")  # the rest of it may yet come
            kept = started + packet + kept
        rest = self._without_packets(junk, now)
        if not rest:
            self.held = kept
            return
        whole = self._flowing or (paused and self._is_all_text(rest, now, paused=True))
        if whole and TEXT.fullmatch(rest):
            spans = [(0, len(rest))]
        else:
            spans = self._certain_runs(rest)
            start = 0 if self._flowing or not spans else spans[0][0]
            if (spans or self._flowing) and self._is_mostly_text(rest[start:]):
                spans = textruns.around_stumps(rest, start, spans)
        if spans:
            shown = self._emit(textruns.inside(rest, spans))
            self._flowing = shown and spans[-1][1] == len(rest)
            self.held = rest[spans[-1][1] :] + kept

    def _noisy(self, now: float) -> bool:
        return now < self._damaged + NOISE_MEMORY

    def _without_packets(self, junk: bytes, now: float) -> bytes:
        junk = PATTERN.sub(lambda match: b"" if matched(match).ok else match[0], junk)
        junk = textruns.without_split_packets(junk)
        rest = textruns.without_damaged_signals(junk, printable=True, end_in_cr=self._end_in_cr)
        if self.classic:
            rest = textruns.without_damaged_packets(rest, self._eop)
        else:
            rest = textruns.without_damaged_signals(
                rest, printable=False, end_in_cr=self._end_in_cr
            )
        if rest != junk:
            self._damaged, self._flowing = now, False
        return rest

    def _certain_runs(self, junk: bytes) -> list[textruns.Span]:
        """The end of a line whose start has been shown needs no evidence of its own."""
        spans = textruns.certain_runs(junk, self.byte_bits, self._doubt_of_lines())
        leading = TEXT.match(junk) if self._flowing else None
        if leading and (end := leading[0].rfind(b"\n") + 1) and not (spans and spans[0][0] < end):
            spans.insert(0, (0, end))
        return spans

    def _doubt_of_lines(self) -> float:
        """The evidence that short lines need: none while the board logs, and most under noise."""
        if self.surveying:
            return CERTAIN_BITS
        if self._arrived < self._logged + LOG_MEMORY:
            return -math.inf
        return CERTAIN_BITS if self._noisy(self._arrived) else LIKELY_BITS

    def _is_mostly_text(self, data: bytes) -> bool:
        return 1 - len(TEXT.sub(b"", data)) / len(data) >= MOSTLY_TEXT[self.byte_bits]

    def _is_all_text(self, junk: bytes, now: float, paused: bool = False) -> bool:
        if not TEXT.fullmatch(junk):
            return False
        noisy = self._noisy(now)
        if self._flowing or (
            junk.endswith(b"\r\n") and not (noisy and textruns.is_gibberish(junk))
        ):
            return True
        may_be_a_frame = self.byte_bits < 8 and len(junk) >= SHORTEST_FRAME and not paused
        if noisy or may_be_a_frame:
            return textruns.evidence(junk, self.byte_bits) >= LIKELY_BITS
        return len(junk) >= SHORTEST_TEXT or junk.endswith((b"\n", b" "))

    def _emit(self, text: bytes) -> bool:
        if (self.surveying and not self._flowing) or textruns.is_mostly_cells(text):
            words = textruns.without_cells(text)
            text = text if len(words) >= MOSTLY_WORDS * len(text) else words
        if text:
            self._pass_on(text)
        return bool(text)

    def _pass_on(self, text: bytes) -> None:
        if b"\r\n" in text:
            self._logged = self._arrived
        self._show(text)
