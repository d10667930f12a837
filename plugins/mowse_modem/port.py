"""The console as a protocol sees it. It shows what is not protocol, and says when not to type."""

from __future__ import annotations

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator, Awaitable, Callable

from mowse import MowseError
from mowse_runtime import BOOT_TEXT, BorrowedConsole

from .sieve import Sieve, is_text, reads_as_text

CANCEL = b"\x18" * 8 + b"\b" * 8  # the backspaces rub it out, should a command line get it
GRACE, GRACE_TRIPS = 0.5, 3  # typing stops this long after a sign of life: seconds, round trips
LEAST_LAG = 0.15  # the shortest wait for an answer
REPORT_AFTER = 3.0  # seconds without a good frame, before the user is told
RETRY_AFTER = 10.0  # of total silence; a board that had reset would have printed its banner
PATIENCE = 60.0  # and before the far side is given up
DRAIN_TIME = 5.0  # for a cancelled sender's queue to empty
_BINARY = re.compile(rb"[\x01-\x06\x0e-\x1a\x80-\xff]")
STALLED = "the far side has stopped answering: waiting for it"


class FarSideGone(MowseError):
    """It has cancelled, restarted or fallen silent, so nothing more may be typed."""


def cancelled() -> FarSideGone:
    return FarSideGone("the far side cancelled the transfer")


class Port:
    """Protocols take what they understand from `unread`, and give the rest to `foreign`."""

    def __init__(
        self, console: BorrowedConsole, baud: int, tell: Callable[[str], Awaitable[None]]
    ) -> None:
        self._console, self.tell = console, tell
        self.now = asyncio.get_running_loop().time
        self.byte_time = 10 / baud
        self.unread = bytearray()
        self.round_trip = 0.0
        self.patience = PATIENCE
        self.receiving = False
        """Whether the far side sends the file, so that a damaged frame may look like text."""
        self.begun = False
        """Whether the far side has shown that it speaks the protocol."""
        self._sieve = Sieve()
        self.last_shown = b""
        """The end of what the far side has printed since its last good frame."""
        self._good = self._sign = self._wrote = self._sent_by = self.now()
        self._reported = self._after_text = False

    @property
    def lag(self) -> float:
        """How long an answer may take."""
        return LEAST_LAG + 1.5 * self.round_trip + 64 * self.byte_time

    @property
    def backlog(self) -> float:
        """The seconds until all that was written has left, at the line's stated speed."""
        return max(0.0, self._sent_by - self.now())

    async def write(self, data: bytes) -> None:
        self._wrote = self.now()
        self._sent_by = max(self._sent_by, self._wrote) + len(data) * self.byte_time
        await self._console.write(data)

    async def start_program(self, command: str) -> None:
        """Type the user's command, and give it time to take the terminal."""
        await self.write(command.encode(errors="surrogateescape") + b"\r")
        await asyncio.sleep(self.backlog + LEAST_LAG)

    def answered(self, unanswered: int = 0) -> None:
        """All but so many bytes have arrived, however fast the line is said to be."""
        self._sent_by = self.now() + unanswered * self.byte_time

    def time_answer(self, size: int) -> None:
        """The last write has just been answered, and the two came to `size` bytes."""
        self.round_trip = max(0.0, self.now() - self._wrote - size * self.byte_time)

    async def fill(self, timeout: float) -> bool:
        """Wait for more in `unread`. Raises FarSideGone."""
        idle = self.now() - self._good
        if idle > self.patience + 4 * self.round_trip:
            raise FarSideGone(
                "the far side has stopped answering: check the line and the board, and try again"
                if self.begun
                else f"the far side did not start its end of the transfer in {self.patience:g} s"
            )
        if self.begun and idle > REPORT_AFTER + 2048 * self.byte_time and not self._reported:
            self._reported = True
            await self.tell(STALLED)
        data = await self._console.read(timeout)
        self.unread += data
        return bool(data)

    def take(self, count: int | None = None) -> bytes:
        data = bytes(self.unread[:count])
        del self.unread[:count]
        return data

    def heard(self, data: bytes = b"") -> None:
        """A good frame has come, with this much of the file."""
        self._good = self._sign = self.now()
        self.begun = self._console.exclusive = True
        self._reported = self._after_text = False
        self.last_shown = b""
        self._sieve.good(data)
        self._console.show(self._sieve.take_settled())

    def foreign(self, data: bytes) -> None:
        """Bytes that are no good frame. Raises FarSideGone if they show a boot."""
        if not data:
            return
        if not self.begun:
            self._show(data)
            return
        if _BINARY.search(data):
            self._sign = self.now()
        self._sieve.add(data, may_be_data=self.receiving)
        self._after_text = data.endswith(b"\r\n") or reads_as_text(self._sieve.unfinished)
        if self._after_text and self.now() > self._sign + self._grace:
            self._let_go()
        else:
            self._show(self._sieve.take_settled())

    def _show(self, text: bytes) -> None:
        self._console.show(text)
        self.last_shown = self.last_shown[-80:] + text
        if BOOT_TEXT.search(self.last_shown):
            raise FarSideGone("the board has crashed or is restarting, so the transfer is over")

    def _let_go(self) -> None:
        """Frames have stopped: show everything, and give the user the keys."""
        self._console.exclusive = False
        self._show(self._sieve.take_all())

    @property
    def _grace(self) -> float:
        return GRACE + GRACE_TRIPS * self.round_trip + 128 * self.byte_time

    def may_repeat(self) -> bool:
        """After a silence: whether it is safe to say something again, unasked."""
        now = self.now()
        if now <= max(self._sign, min(self._sent_by, self._sign + RETRY_AFTER)) + self._grace:
            if not self._after_text:
                return now <= self._sign + self._grace or self._wrote <= self._sign + LEAST_LAG
            return False
        self._let_go()
        return not self._after_text and now > max(self._wrote, self._sign) + RETRY_AFTER

    @property
    def boot_suspected(self) -> bool:
        return self._sieve.holds(BOOT_TEXT)

    @contextlib.asynccontextmanager
    async def transfer(self) -> AsyncIterator[None]:
        """If the block fails or is cancelled, the far side is told, provided that it is there."""
        self._console.exclusive = False
        try:
            yield
        except FarSideGone:
            raise
        except BaseException:
            if self.begun and not self._after_text and self.now() < self._good + RETRY_AFTER:
                with contextlib.suppress(FarSideGone):
                    await self._cancel()
            raise
        finally:
            rest = self.take()
            if not is_text(rest):
                self._sieve.add(rest, may_be_data=False)
                rest = b""
            with contextlib.suppress(FarSideGone):  # it makes no difference by now
                self._show(self._sieve.take_all() + rest)

    async def _cancel(self) -> None:
        if not self.receiving:  # a receiver may discard what comes while it deals with a block
            await asyncio.sleep(min(self.backlog + self.lag, DRAIN_TIME))
        await self.write(CANCEL)
        limit = self.now() + DRAIN_TIME
        while self.now() < limit and await self.fill(self.lag):
            self.foreign(self.take())
