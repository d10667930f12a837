"""Reading the line beneath the link, from one token to the next."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterator

from mowse_runtime import Port, within

MOST_KEPT = 1 << 16


class Bypass:
    """Input goes to the link until the first token, and again after the second."""

    def __init__(self, token: bytes) -> None:
        self._token, self._partial = token, b""
        self._arrived = asyncio.Event()
        self.tokens = 0
        self.between = b""  # what has come between the two
        self.after = b""

    @classmethod
    @contextlib.contextmanager
    def of(cls, port: Port, token: bytes) -> Iterator[Bypass]:
        bypass = cls(token)
        try:
            with port.intercept(bypass._sieve):
                yield bypass
        finally:
            port.feed(bypass.after + (b"" if bypass.tokens == 1 else bypass._partial))

    def _sieve(self, data: bytes) -> bytes:
        data, self._partial, for_link = self._partial + data, b"", b""
        self._arrived.set()
        while data and self.tokens < 2:
            before, token, data = data.partition(self._token)
            start = before.rfind(self._token[:1])
            if not token and start >= 0 and self._token.startswith(before[start:]):
                before, self._partial = before[:start], before[start:]
            if self.tokens:
                self.between = (self.between + before)[-MOST_KEPT:]
            else:
                for_link = before
            self.tokens += bool(token)
        self.after += data
        return for_link

    async def until(self, condition: Callable[[], object], seconds: float) -> bool:
        """Wait for input that makes `condition` true, and return whether it is."""

        async def wait() -> None:
            while not condition():
                self._arrived.clear()
                await self._arrived.wait()

        with contextlib.suppress(asyncio.TimeoutError):
            await within(wait(), seconds)
        return bool(condition())
