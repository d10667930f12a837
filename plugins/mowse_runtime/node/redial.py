"""Opening a line again after it has ended, without taking a shared port from someone else."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable

from mowse import Health, LineError, Pipe

from ..system.endpoints import HostPort, SharedPort
from ..system.timeouts import within

REOPEN_EVERY = 0.5
TURNED_AWAY = 0.4  # a server that hangs up this soon never gave us the port
TURNED_AWAY_PAUSE = 3.0
FIRST_BACK_OFF = 300.0  # long enough for a colleague's errand; it doubles each time
FORGIVEN_AFTER = 3600.0  # a connection that lasts this long starts the back-off afresh
RESTART_SECONDS = 1.0  # a server that hung up in order to exit stops listening within this
RESTART_CHECK = 0.02  # and may be back almost at once
SERVER_CHECK = 1.0


class Redialler:
    """Some console servers give the port to the newest caller, so a call can do harm."""

    def __init__(
        self, url: str, open_line: Callable[[], Awaitable[Pipe]], report: Callable[[Health], None]
    ) -> None:
        self._url, self._open, self._report = url, open_line, report
        self._clock, self._opened_at = asyncio.get_running_loop().time, -math.inf
        self._hang_ups = 0
        self._wanted = asyncio.Event()
        self.backing_off = False

    def hurry(self) -> None:
        """The user wants the line now, whoever has it."""
        self._wanted.set()

    async def reopen(self, ended: Pipe) -> Pipe:
        lasted = self._clock() - self._opened_at
        if lasted > FORGIVEN_AFTER:
            self._hang_ups = 0
        server = ended.server if isinstance(ended, SharedPort) else None
        if server and lasted < TURNED_AWAY:
            self._report(
                Health(False, f"{self._url} hung up at once: it is busy, or has no device")
            )
            await asyncio.sleep(TURNED_AWAY_PAUSE)
        elif not (server and await self._backed_off(server)):
            self._report(Health(False, f"{self._url} has gone; waiting for it to return"))
            await asyncio.sleep(REOPEN_EVERY)
        return await self.dial()

    async def dial(self) -> Pipe:
        """Keep trying until the line opens."""
        while True:
            try:
                pipe = await self._open()
            except LineError:
                self._hang_ups = 0
                await asyncio.sleep(REOPEN_EVERY)
            else:
                self._opened_at = self._clock()
                return pipe

    async def _backed_off(self, server: HostPort) -> bool:
        """Leave the port alone while its server runs. False as soon as that is seen to stop."""
        self._hang_ups += 1
        seconds = FIRST_BACK_OFF * 2 ** (self._hang_ups - 1)
        began = self._clock()
        self._wanted.clear()
        while self._clock() < began + RESTART_SECONDS:
            if not await self._is_running(server):
                return False
            await asyncio.sleep(RESTART_CHECK)
        text = (
            f"{self._url} hung up but is still running, so someone else may have taken the port; "
            f"leaving it alone for {seconds / 60:.0f} minutes, unless you start new work"
        )
        self.backing_off = True
        try:
            self._report(Health(False, text))
            while self._clock() < began + seconds and not self._wanted.is_set():
                if not await self._is_running(server):
                    return False
                with contextlib.suppress(asyncio.TimeoutError):
                    await within(self._wanted.wait(), SERVER_CHECK)
        finally:
            self.backing_off = False
        return True

    async def _is_running(self, server: HostPort) -> bool:
        """Where only a call can tell, make one, and believe a second hang-up."""
        from ..system.sockets import is_listening  # a serial line never needs it

        listening = await is_listening(server)
        return self._hang_ups > 1 if listening is None else listening
