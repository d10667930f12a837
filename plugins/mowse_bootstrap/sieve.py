"""Separating a console's output into ours and the board's own. No I/O, and no clock.

Nothing is judged by how it looks. We know every line that we typed and, sooner or later, every
line that was answered. Those are taken out, and whatever is left is the board's. A kernel writes
each of its lines whole, wherever ours has got to, and ours then goes on from there.
"""

from __future__ import annotations

import re
from collections import deque

from .prompts import CONTROLS

REMEMBERED = 1500  # lines of ours; a block of a file has up to 500, with as many answers
PROOF = 8  # characters that must match before the start of a line counts as ours
RESYNC = 6  # characters that must match again after damage
OVERSHOOT = 16  # the board's line may by chance begin as ours would have gone on, for so long
MARGIN = 3  # of ours, left in front of the board's line when nothing shows where that begins
OWN_LINES_BETWEEN = 3  # an answer, say, may fall inside an echo; more, and the echo was lost
SLIPS = ((1, 1), (2, 1), (0, 1), (1, 0), (2, 0), *((size, size) for size in range(2, 25)))
"""Damage, as characters heard and characters meant: changed, shown as ^X, lost, added, a burst."""
FLIP_SPACING = 100  # a line that is wrong more often than once in so many is looked at closely
LAST_SLIP = 3  # the longest that is believed at the end of a line, where nothing can confirm it
_REDRAW = re.compile(rb"[\r\x08]|\^[EQ]")
_EDITOR_MARKS = b" <>+*%#$"  # what line editors draw at the margins


def _common(first: bytes, second: bytes) -> int:
    """The length of the start that they share."""
    size = min(len(first), len(second))
    difference = int.from_bytes(first[:size], "big") ^ int.from_bytes(second[:size], "big")
    return size - (difference.bit_length() + 7) // 8


def _bare(line: bytes) -> bytes:
    return line.rstrip(b"\r\n")


def interruptions(own: bytes, lines: list[bytes]) -> list[int] | None:
    """If `lines` begin with `own` cut by other lines: where each of those starts in its line."""
    paths: dict[int, list[int]] = {0: []}  # by how much of `own` they have used
    for index, line in enumerate(map(_bare, lines)):
        following: dict[int, list[int]] = {}
        for used, cuts in paths.items():
            if line == own[used:]:
                return cuts
            most = _common(line, own[used:])
            for cut in range(max(0 if index else 1, most - OVERSHOOT), most + 1):
                following.setdefault(used + cut, [*cuts, cut])
        if not (paths := following):
            break
    return None


def _aligned(line: bytes, own: bytes) -> tuple[int, int]:
    """How far into each the two are the same, but for damage."""
    heard = meant = 0
    while True:
        same = _common(line[heard:], own[meant:])
        heard, meant = heard + same, meant + same
        if heard >= len(line) or meant >= len(own):
            return heard, meant
        for extra, missing in SLIPS:
            after = line[heard + extra : heard + extra + RESYNC]
            if after == own[meant + missing : meant + missing + RESYNC] and (
                len(after) == RESYNC
                or (extra <= LAST_SLIP and len(line) - heard - extra == len(own) - meant - missing)
            ):
                heard, meant = heard + extra, meant + missing
                break
        else:
            return heard, meant


def _only_flipped(line: bytes, ends: dict[bytes, bytes]) -> bool:
    """The commonest damage, found quickly. `ends` has our lines by their starts and their ends."""
    for own in (ends.get(line[:PROOF]), ends.get(line[-PROOF:])):
        if own and len(own) == len(line) > PROOF:
            wrong = sum(heard != meant for heard, meant in zip(line, own, strict=True))
            if wrong <= 1 + len(own) // FLIP_SPACING:
                return True
    return False


class Sieve:
    def __init__(self) -> None:
        self._own: dict[bytes, None] = {}  # the oldest first
        self._edited: deque[bytes] = deque(maxlen=8)
        self._held = b""

    def expect(self, line: bytes) -> None:
        """A line of ours, without its ending. It may have been heard already."""
        self._own.pop(line, None)
        self._own[line] = None
        if len(self._own) > REMEMBERED:
            del self._own[next(iter(self._own))]

    def expect_edited(self, line: bytes) -> None:
        """A prompt and what we type at it, which a line editor may draw in any pieces."""
        self._edited.append(line)

    def forget_edited(self) -> None:
        """Any scrap of those lines passes for ours, so they are kept no longer than need be."""
        self._edited.clear()

    def feed(self, data: bytes) -> None:
        self._held = (self._held + data).replace(b" \x08_", b"_")  # as ksh93 draws an underscore

    def remove(self, pattern: re.Pattern[bytes]) -> None:
        """Take out something of ours that may fall anywhere, even inside another of our lines."""
        self._held = pattern.sub(b"", self._held)

    @property
    def held(self) -> int:
        return len(self._held)

    def take_settled(self) -> bytes:
        """The board's lines up to our latest whole one. Those after it may yet prove to be ours."""
        lines = self._held.split(b"\n")[:-1]
        while lines and _bare(lines[-1]) not in self._own:
            lines.pop()
        return self._take(sum(map(len, lines)) + len(lines))

    def take_lines(self) -> bytes:
        """The board's part of every finished line."""
        return self._take(self._held.rfind(b"\n") + 1)

    def take_unfinished(self, *, final: bool) -> bytes:
        """After `take_lines`: the rest, such as a prompt, unless it may be the start of ours."""
        rest = self._held
        begun = rest.startswith(b"@") or any(own.startswith(_bare(rest)) for own in self._own)
        if begun and not final:
            return b""
        self._held = b""
        return b"" if self._is_edited(rest) else self._without_ours(rest)

    def _take(self, size: int) -> bytes:
        text, self._held = self._held[:size], self._held[size:]
        lines = [line + b"\n" for line in text.split(b"\n")[:-1]]
        if all(_bare(line) in self._own for line in lines):
            return b""
        ends = {end: own for own in self._own for end in (own[:PROOF], own[-PROOF:])}
        found, at = [], 0
        while at < len(lines):
            line = _bare(lines[at])
            if line in self._own or _only_flipped(line, ends):
                at += 1
            elif cuts := self._interrupted(lines, at):
                between = (line[cut:] for line, cut in zip(lines[at:], cuts, strict=False))
                found += [line for line in between if _bare(line) not in self._own]
                at += len(cuts) + 1
            else:
                found.append(b"" if self._is_edited(lines[at]) else self._without_ours(lines[at]))
                at += 1
        return b"".join(found)

    def _interrupted(self, lines: list[bytes], at: int) -> list[int] | None:
        first = lines[at]
        start = first[: OVERSHOOT + PROOF]  # the numbers near the start tell our lines apart
        shares = {own: _common(start, own) for own in self._own if own[:1] == first[:1]}
        if not shares:
            return None
        end, own_lines = at, 0
        while end < len(lines) and own_lines <= OWN_LINES_BETWEEN:
            own_lines += _bare(lines[end]) in self._own
            end += 1
        least = max(shares.values()) - 1
        likely = (own for own in reversed(shares) if shares[own] >= least)
        found = filter(None, (interruptions(own, lines[at:end]) for own in likely))
        return min(found, key=len, default=None)  # a longer one would borrow another line's start

    def _is_edited(self, line: bytes) -> bool:
        if not _bare(line):
            return False
        plain = CONTROLS.sub(b"", _bare(line))
        pieces = (piece.strip(_EDITOR_MARKS) for piece in _REDRAW.split(plain))
        drawn = [piece for piece in pieces if piece and piece not in self._own]
        if not drawn and plain == _bare(line) and not _REDRAW.search(plain):
            return any(plain in typed for typed in self._edited)  # it may be a row of stars
        return all(any(piece in typed for typed in self._edited) for piece in drawn)

    def _without_ours(self, line: bytes) -> bytes:
        """For a line with some of ours in it that is damaged, or never finished."""
        text = _bare(line)
        if not text:
            return line
        redrawn = max((found.end() for found in _REDRAW.finditer(text)), default=0)
        if redrawn and self._is_edited(text[:redrawn]):
            return self._without_ours(line[redrawn:])
        for own in self._own:
            if len(own) >= PROOF and text.endswith(own):  # the board's text had no line end
                return self._without_ours(text[: -len(own)])
        # Two pieces far apart cannot both be damaged, as a rule, so this finds the candidates.
        marks = (text[:RESYNC], text[PROOF:][:RESYNC], text[-RESYNC:], text[4 * PROOF :][:RESYNC])
        near = (own for own in self._own if any(mark and mark in own for mark in marks))
        (heard, meant), own = max(
            ((_aligned(text, own), own) for own in near), default=((0, 0), b"")
        )
        if meant >= max(len(own), RESYNC):  # all of it; if more follows, the line end was damaged
            return self._without_ours(line[heard:]) if len(text) - heard > LAST_SLIP else b""
        if heard < PROOF or text[:2] != own[:2]:
            return line
        self.expect(own[meant:])
        if heard >= len(text):
            return b""
        return line[heard:] if text[heard:].startswith(b"[") else line[heard - MARGIN :]
