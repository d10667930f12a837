"""A borrowed console that hides none of the board's output, and types at nothing but our own.

Everything heard goes through a sieve, and what is not ours is shown. Once the far side has given
no sign of life for half a second, writes wait until it gives one, and the user has the keys.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from typing import Protocol, TypeVar

from attrs import frozen

from mowse import Line, MowseError, NotAttached
from mowse_runtime import BorrowedConsole, within

from . import frames, prompts
from .sieve import Sieve

T = TypeVar("T")
LEAST_LAG, MOST_LAG = 0.3, 4.0  # the bounds of the wait for a simple answer
MAX_HEARD = 64 << 10
MAX_SCREEN = 4096
MAX_HELD = 1 << 20  # output that waits to be told from ours; beyond this it is shown regardless
CHECK_EVERY, SHORTEST_WAIT = 0.05, 0.001
GRACE, GRACE_TRIPS = 0.5, 3  # typing stops this long after a sign of life: seconds or round trips
REPORT_AFTER = 3.0  # seconds of silence, beyond a tick's interval, before the user is told
PATIENCE = 60.0  # and before the far side is given up
WINDOW_TIME = 0.4  # seconds of typing under way, so that a reset finds no queue behind it
LEAST_WINDOW, MOST_WINDOW = 200, 3600  # characters; Linux keeps 4096 for a reader that is busy
SIGN_OF_LIFE = re.compile(
    rb"@\d+,\d+,|@\r*\n|<[0-9a-f]+\.[0-9a-f]+\.[0-9a-f]+>|" + re.escape(frames.BUSY)
)
"""What only our programs print. An echo is no such sign: a boot loader echoes too."""
TICK_LINE = re.compile(re.escape(frames.TICK) + rb"\r*\n")
OVERLAP = 40  # bytes searched again, since a sign may come in two reads
EDITING = b"\x11\x05\x15"  # keys that leave nothing in the echo of a line
STOPPED = "the far shell has stopped answering"
WAITING = f"{STOPPED}: the line may be cut, so nothing is typed until it speaks"


class HostArrived(MowseError):
    """A link has begun, so the plain console is gone."""


class ShellGone(MowseError):
    """The far side has crashed, restarted or fallen silent. Nothing more may be typed."""


class LineState(Protocol):
    @property
    def line_open(self) -> bool: ...

    @property
    def plain_console(self) -> bool: ...


@frozen(kw_only=True)
class Surroundings:
    """What a console needs to know of its session."""

    line: Line
    state: LineState
    typing_delays: tuple[float, float] = (0.0, 0.0)
    chosen_prompt: str = ""
    step: Callable[[str], None] = lambda _: None
    warn: Callable[[str], None] = lambda _: None


class Console:
    """Use it inside `listening`."""

    def __init__(self, borrowed: BorrowedConsole, around: Surroundings, screen: bytes) -> None:
        self._borrowed, self._around = borrowed, around
        self.line, self.chosen_prompt = around.line, around.chosen_prompt
        self.step = around.step
        """Tell the user what is being done now."""
        self.now = asyncio.get_running_loop().time
        self.screen = screen
        """The latest output, from before the loan too."""
        self.heard = b""
        """The output since the last `send`."""
        self.prompt = ""
        """The shell's prompt, once it has proved to be one."""
        self.echoes = True
        self.tick_interval = 0.0
        """How often the far side says that it is there, if it does."""
        self.expects_more = False
        """Set while a damaged answer has been heard whose true text is not yet known."""
        self.byte_time = 10 / around.line.baud + around.typing_delays[0]
        self.lag = LEAST_LAG
        """How long a simple answer may take. It grows when one is late."""
        self.left_at_prompt = False
        """Whether the server has ended and the prompt has come, even if it is buried now."""
        self.gone: MowseError | None = None
        self._sieve = Sieve()
        self._sieve.expect(frames.TICK)
        self._users_line = prompts.last_line(screen)
        self._unread = b""
        self._warnings: list[str] = []
        self._callers: list[Callable[[str], Awaitable[None]]] = []
        self._changed = asyncio.Event()
        self._round_trip = math.inf
        self._sent = self._last_sign = self._last_output = self.now()
        self._allowance = 0.0  # the time that the last write needs to get there
        self._unanswered = self._boot_text_seen = self._reported = False

    @contextlib.asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        listener = asyncio.ensure_future(self._listen())
        try:
            yield
        finally:
            listener.cancel()
            self._take(await self._borrowed.read(0))
            self._show(self._sieve.take_lines())
            self._show_last_line()

    @property
    def linked(self) -> bool:
        return not self._around.state.plain_console

    @property
    def window(self) -> int:
        """How many characters may be under way."""
        return max(LEAST_WINDOW, min(MOST_WINDOW, int(WINDOW_TIME / self.byte_time)))

    @contextlib.contextmanager
    def warning_too(self, tell: Callable[[str], Awaitable[None]]) -> Iterator[None]:
        """During the block, a command's caller also hears of a silence."""
        self._callers.append(tell)
        try:
            yield
        finally:
            self._callers.remove(tell)

    def _check(self) -> None:
        if self.linked:
            raise HostArrived("a host attached meanwhile: try again")
        if not self._around.state.line_open:
            raise NotAttached(f"the line {self.line.url} has gone: try again when it is back")
        if self.gone:
            raise self.gone

    # Hearing

    async def _listen(self) -> None:
        while True:
            self._take(await self._borrowed.read(CHECK_EVERY))
            self._judge()
            self._changed.set()
            while self._warnings:
                self._around.warn(text := self._warnings.pop(0))
                for tell in list(self._callers):
                    with contextlib.suppress(asyncio.TimeoutError, MowseError):
                        await within(tell(text), CHECK_EVERY)

    def _take(self, data: bytes) -> None:
        if not data:
            return
        unpadded = data.replace(b"\0", b"")  # a vt100 is sent NULs by the hundred
        before = self.screen[-OVERLAP:]
        sign = _last_end(SIGN_OF_LIFE, before, unpadded)
        if sign:
            self.proven()
        if _last_end(prompts.BOOT_TEXT, before, unpadded) > sign:
            self._boot_text_seen = True
        self._last_output = self.now()
        self._unread = (self._unread + data)[-MAX_HEARD:]
        self.heard = TICK_LINE.sub(b"", self.heard + unpadded)[-MAX_HEARD:]
        self.screen = (self.screen + unpadded)[-MAX_SCREEN:]
        self._sieve.feed(unpadded)
        self._sieve.remove(TICK_LINE)

    def _judge(self) -> None:
        """Decide what the user sees, who has the keys, and whether the far side has gone."""
        silence, overdue = self.now() - self._last_sign, self._in_doubt
        long_silence = silence > self._grace + self.tick_interval
        paused = self.now() - self._last_output >= CHECK_EVERY
        self._borrowed.exclusive = not overdue
        settled = silence > self._grace and (long_silence or not self.expects_more)
        if settled or self._boot_text_seen or self._sieve.held > MAX_HELD:
            self._show(self._sieve.take_lines())
            if overdue and paused and not self.at_prompt:
                self._show(self._sieve.take_unfinished(final=False))
        unwatched = not self.tick_interval and silence > self._grace
        if not ((overdue or unwatched) and self.prompt) or self.gone:
            return
        if paused and not self.at_prompt and (reason := prompts.before_shell(self.screen)):
            self._show(self._sieve.take_unfinished(final=True))
            self.gone = ShellGone(f"the far shell has gone: {reason}")
        elif self._boot_text_seen and long_silence:
            self.gone = ShellGone("the far shell has gone: the board has crashed or is restarting")
        elif self.tick_interval and silence > self.tick_interval + REPORT_AFTER:
            if self.at_prompt:
                self.gone = ShellGone("the shell there is back at its prompt: try again")
            elif not self._reported:
                self._reported = True
                self._warnings.append(WAITING)

    @property
    def at_prompt(self) -> bool:
        return bool(self.prompt) and prompts.last_line(self.screen) == self.prompt

    @property
    def _grace(self) -> float:
        trips = GRACE_TRIPS * self._round_trip if self._round_trip < math.inf else 0
        return max(GRACE, trips) + self._allowance

    @property
    def _in_doubt(self) -> bool:
        """Whether something other than our shell may have the far end by now."""
        silence = self.now() - self._last_sign
        tick_missed = self.tick_interval and silence > self.tick_interval + self._grace
        return bool(
            self._boot_text_seen or tick_missed or (self._unanswered and silence > self._grace)
        )

    def proven(self) -> None:
        """The far side has shown that it is still our shell."""
        self._last_sign, self._unanswered, self._boot_text_seen = self.now(), False, False
        self._borrowed.exclusive = True
        if self._reported:
            self._reported = False
            self._warnings.append("the far shell is answering again")

    async def _next_change(self, timeout: float) -> None:
        self._changed.clear()
        with contextlib.suppress(asyncio.TimeoutError):
            await within(self._changed.wait(), max(timeout, SHORTEST_WAIT))

    async def read(self, timeout: float) -> bytes:
        """What comes next, or b"" if nothing does in time."""
        limit = self.now() + timeout
        self._check()
        while not self._unread and self.now() < limit:
            await self._next_change(limit - self.now())
            self._check()
        data, self._unread = self._unread, b""
        return data

    async def until(self, found: Callable[[bytes], T], quiet: float, size: int = 0) -> T | None:
        """Wait until `found(heard)` is true, or the line has been `quiet` for so long.

        `size` is the traffic expected: a console that never stops talking gets a time to match.
        """
        limit = self.now() + 4 * quiet + 4 * size * self.byte_time
        while not (result := found(self.heard)):
            if self.now() > limit or not await self.read(quiet):
                return None
        return result

    async def settle(self, quiet: float) -> None:
        await self.until(lambda _: False, quiet)

    def late(self) -> None:
        self.lag = min(1.5 * self.lag, MOST_LAG)

    def answered(self, since: float | None = None) -> None:
        """Learn from an answer to the last `send`, or to something at the time `since`."""
        seconds = self.now() - (since or self._sent + len(self.heard) * self.byte_time)
        self.lag = min(max(LEAST_LAG, 2 * seconds, self.lag / 2), MOST_LAG)
        self._round_trip = min(self._round_trip, max(0, seconds))
        self.proven()
        if not self.expects_more:
            self._show(self._sieve.take_settled())

    # Showing

    def expect(self, *lines: bytes) -> None:
        """Lines that the far side prints for us, which the user is not to see."""
        for line in lines:
            if line := line.strip(b"\r\n"):
                self._sieve.expect(line)

    def expect_edited(self, typed: bytes) -> None:
        """What is about to be typed at the prompt that the screen ends with."""
        self._sieve.expect_edited(prompts.last_line(self.screen).encode() + typed)

    def past_editor(self) -> None:
        """All that was typed at the prompt has been echoed."""
        self._show(self._sieve.take_settled())
        self._sieve.forget_edited()

    def _show(self, data: bytes) -> None:
        if data:
            self._users_line = prompts.last_line(data)
            self._borrowed.show(data.replace(prompts.CURSOR_QUERY, b""))

    def _show_last_line(self) -> None:
        """Leave the user looking at the console's true last line, as a rule the prompt, once."""
        line, rest = prompts.last_line(self.screen), self._sieve.take_unfinished(final=True)
        if not self.at_prompt and not prompts.looks_like_shell(self.screen):
            self._show(rest)
        elif line != self._users_line and not self.linked:
            start = b"\r\n" if self._users_line else b""
            self._show(start + (rest or line.encode()))

    # Typing

    async def send(self, data: bytes) -> None:
        """Write, and begin a new `heard`."""
        await self.await_sign()
        await self.type(data)

    async def write(self, data: bytes) -> None:
        """Raises ShellGone. If it is in doubt what would receive this, wait until it is not."""
        await self.await_sign()
        await self._write(data)

    async def type(self, data: bytes) -> None:
        """`send`, for a caller that judges for itself whether a shell is there."""
        self.heard, self._unread, self._sent = b"", b"", self.now()
        await self._write(data)

    async def await_sign(self, patience: float = PATIENCE) -> None:
        """Return once the far side has lately shown that it is there. Raises ShellGone."""
        self._check()
        while self._in_doubt or (self.tick_interval and self.now() > self._last_sign + self._grace):
            if self.now() > self._last_sign + patience:
                self.gone = ShellGone(f"{STOPPED}: check the line and the board, and try again")
            await self._next_change(CHECK_EVERY)
            self._check()

    @property
    def responsive(self) -> bool:
        """Whether a write would go at once."""
        return not (self._in_doubt or self.gone)

    @property
    def restarting(self) -> bool:
        return self._boot_text_seen

    async def _write(self, data: bytes) -> None:
        self._check()
        if not data:
            return
        if self.echoes:
            self.expect(*data.translate(None, EDITING).replace(b"\r", b"\n").split(b"\n"))
        key_delay, line_delay = self._around.typing_delays
        if not self._unanswered:
            needed = len(data) * self.byte_time + data.count(b"\n") * line_delay
            self._unanswered, self._allowance = True, needed
            if not self.tick_interval:  # with no ticks, an idle shell cannot show that it is there
                self._last_sign = self.now()
        if not (key_delay or line_delay):
            await self._borrowed.write(data)
            return
        for part in re.findall(rb"(?s)." if key_delay else rb"[^\r\n]*[\r\n]|[^\r\n]+", data):
            if self._boot_text_seen:
                return
            await self._borrowed.write(part)
            await asyncio.sleep(key_delay + (line_delay if part[-1] in b"\r\n" else 0))


def _last_end(pattern: re.Pattern[bytes], before: bytes, data: bytes) -> int:
    """How far into `data` the last match ends, or 0. It may start in what came `before`."""
    ends = (found.end() - len(before) for found in pattern.finditer(before + data))
    return max([0, *ends])
