"""Requests to the server, over a line that may damage them or their replies."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from mowse import MowseError

from . import frames
from .console import PATIENCE, STOPPED, Console
from .frames import Reply
from .scripts import short
from .typist import TOO_NOISY

OVERHEAD = 45  # characters that a piece costs besides its own, there and back
FIRST_PIECE, SMALLEST_PIECE = 400, 24
MEMORY = 0.98  # how much of the count of losses outlasts each piece
LEAST_TRIES = 10  # before giving up, however long they have taken
RESYNC = b"\x11#\n"  # resume output, and end any line that has lost its end


Progress = Callable[[float], None] | None
"""Told what share of something long has crossed."""


class Span(NamedTuple):
    """A part of something long, in its own units: characters, or words."""

    start: int
    size: int


class Exchanges:
    def __init__(self, console: Console) -> None:
        self._console = console
        self.check, self.line = frames.TWICE, frames.LINE
        self._number = 0
        self._tried = self._lost = 0.0  # lately: characters, and pieces
        self._damage_seen = False
        console.expect(frames.HELLO, frames.DAMAGED, frames.GOODBYE)

    @property
    def piece(self) -> int:
        """The number of characters that loses least to headers and repeats together."""
        console = self._console
        most = console.window if console.echoes else console.window // 2 - OVERHEAD
        best = math.sqrt(OVERHEAD * self._tried / self._lost) if self._lost else most
        size = min(most, best, FIRST_PIECE + self._tried)
        return max(SMALLEST_PIECE, int(size / 2 if self.check == frames.TWICE else size))

    def _count(self, characters: int, *, lost: bool) -> None:
        self._tried = MEMORY * self._tried + characters + OVERHEAD
        self._lost = MEMORY * self._lost + lost

    def request(self, function: str, count: int, text: bytes) -> tuple[int, bytes]:
        self._number += 1
        return self._number, frames.request(
            self.check, self._number, function, count, text, self.line
        )

    def collect(self) -> list[Reply | None]:
        """The replies heard since the last call. None stands for word of damage."""
        console = self._console
        *lines, console.heard = console.heard.split(b"\n")
        found: list[Reply | None] = []
        for line in lines:
            if sound := frames.find_reply(self.check, line):
                found.append(sound[0])
                console.expect(sound[1])
            elif line.rstrip().endswith(b"@") or (line[:1] == b"@" and b"@" in line[1:]):
                found.append(None)
                self._damage_seen = True
        return found

    async def _next_replies(self, size: int, enough: bytes = b"") -> list[Reply | None]:
        """Wait for some, unless `size` characters have had their time."""
        console = self._console
        limit = console.now() + console.lag + size * console.byte_time
        while not (enough and enough in console.heard) and not (found := self.collect()):
            if console.now() >= limit:
                return []
            await console.read(limit - console.now())
        return [] if enough and enough in console.heard else found

    def _give_up(self, failures: int, limit: float) -> None:
        if self._console.now() > limit and failures >= LEAST_TRIES:
            if self._damage_seen:
                raise MowseError(TOO_NOISY)
            raise MowseError(f"{STOPPED}: check the line, and try again")

    async def once(
        self, request: tuple[int, bytes], patience: float = PATIENCE, enough: bytes = b""
    ) -> Reply | None:
        """Repeat a request until it is answered, or until `enough` is heard, which gives None."""
        console, (number, lines) = self._console, request
        limit, failures = console.now() + patience, 0
        self._damage_seen, unfinished = False, b""
        self.collect()
        began = console.now() + len(lines) * console.byte_time
        await console.write(lines)
        while True:
            replies = await self._next_replies(len(lines) + self.piece, enough)
            if enough and enough in console.heard:
                return None
            if reply := next((each for each in replies if each and each.number == number), None):
                console.expects_more = False
                console.answered(console.now() if failures else began)
                self._count(len(lines), lost=False)
                return reply
            if None in replies:
                console.expects_more = True
                self._count(len(lines), lost=True)
            elif replies:  # an earlier request's, answered twice
                continue
            else:
                console.late()
            failures += 1
            self._give_up(failures, limit)
            # With no ticks, a slow command and a dead board look the same.
            await console.await_sign(PATIENCE if console.tick_interval else patience)
            arriving = b"@" in console.heard and console.heard != unfinished
            unfinished = console.heard
            if replies or not arriving:
                await console.write(RESYNC + lines)

    async def keep(self, text: bytes, progress: Progress = None) -> None:
        """Leave a long text with the server, in pieces, for `_join`."""
        console = self._console

        def make(span: Span) -> tuple[int, bytes]:
            piece = text[span.start : span.start + span.size]
            number, lines = self.request(short("_keep"), span.start, piece)
            console.expect(Reply(number, 0, b"").line(self.check))
            return number, lines

        def kept(span: Span, reply: Reply) -> None:
            console.expects_more = False  # these replies are known beforehand

        await self._spread(len(text), 1, make, kept, progress)

    async def words(self, count: int, width: int, progress: Progress = None) -> str:
        """Fetch the words, each of `width` characters, that the server has offered."""
        console, parts = self._console, dict[int, bytes]()

        def make(span: Span) -> tuple[int, bytes]:
            return self.request(short("_words"), span.start, b"%d" % span.size)

        def got(span: Span, reply: Reply) -> None:
            parts[span.start] = reply.text

        lost = await self._spread(count, width, make, got, progress)
        text = b"".join(parts[start] for start in sorted(parts))
        # Only now is it known what the damaged replies were, and so what in them was not ours.
        for number, span in lost.items():
            meant = text[span.start * width : (span.start + span.size) * width]
            console.expect(Reply(number, 0, meant).line(self.check))
        console.expects_more = False
        console.answered(console.now())
        return text.decode("latin-1")

    async def _spread(
        self,
        total: int,
        unit: int,
        make: Callable[[Span], tuple[int, bytes]],
        on_done: Callable[[Span, Reply], None],
        progress: Progress,
    ) -> dict[int, Span]:
        """Cover `total` units of `unit` characters with requests that may come in any order.

        Several are under way at once. Returns the spans of those whose reply never came.
        """
        console = self._console
        owed, flight = deque([Span(0, total)]), dict[int, Span]()
        unanswered: dict[int, Span] = {}
        limit, failures, done = console.now() + PATIENCE, 0, 0

        def lose(numbers: list[int]) -> None:
            for number in reversed(numbers):
                span = unanswered[number] = flight.pop(number)
                owed.appendleft(span)
                self._count(span.size * unit, lost=True)
                console.expects_more = True

        while owed or flight:
            while owed and (not flight or self._has_room(flight, unit)):
                span, size = owed.popleft(), self._units(unit)
                if span.size > size + size // 4:
                    owed.appendleft(Span(span.start + size, span.size - size))
                    span = Span(span.start, size)
                number, lines = make(span)
                flight[number] = span
                await console.write(RESYNC + lines if failures else lines)
            began, first = console.now(), next(iter(flight.values()))
            copies = 2 if self.check == frames.TWICE else 1
            replies = await self._next_replies(copies * first.size * unit + OVERHEAD)
            for reply in replies:
                if reply is None:
                    lose(list(flight)[:1])
                elif reply.number in flight:  # the line keeps order, so those before it are gone
                    lose([number for number in flight if number < reply.number])
                    span = flight.pop(reply.number)
                    self._count(span.size * unit, lost=False)
                    on_done(span, reply)
                    done += span.size
                    if progress:
                        progress(done / total)
                    console.answered(began)
                    limit, failures = console.now() + PATIENCE, 0
            if not replies:
                console.late()
                # The board may only be busy. The reply to this one's repeat settles the others.
                lose(list(flight)[-1:])
            if not any(replies):
                failures += 1
                self._give_up(failures, limit)
        return unanswered

    def _units(self, unit: int) -> int:
        """How many make a piece. After damage it pays to round up, as the best size is inexact."""
        return max(1, (self.piece + (unit // 2 if self._lost > 1 else 0)) // unit)

    def _has_room(self, flight: dict[int, Span], unit: int) -> bool:
        """With the echo on, a second request would be echoed in the middle of the first reply."""
        under_way = sum(span.size * unit + OVERHEAD for span in flight.values())
        next_size = self.piece + OVERHEAD
        if self.check == frames.TWICE:
            under_way, next_size = 2 * under_way, 2 * next_size
        return not self._console.echoes and under_way + next_size <= self._console.window
