"""`telnet://` and `rfc2217://`: a telnet state machine on a socket."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable

from mowse import Framing, Line, LineError, Pipe, UsageError, printable
from mowse_runtime import HostPort, SharedPort, within, write_if_killed

from .address import endpoint, option
from .comport import ComPort, Order, framing_values, setting
from .fnp import Fnp
from .sockets import TcpPipe, open_connection
from .telnet import Telnet

TELNET_PORT = 23
BINARY_SECONDS = 1.0  # for a server that may never negotiate
OPENING_SECONDS = 10.0  # for answers that we cannot do without
BREAK_SECONDS = 0.25
FAREWELL_SECONDS = 0.5
ANSWER_SECONDS = 2.0  # for a change of settings
BITS_PER_BYTE = 11  # enough for parity or a second stop bit
SLICE = 16 << 10  # sent between looks at whether the server has suspended us
MAX_REPLIES = 64 << 10
MAX_EARLY = 1 << 20
PYSERIAL_OPTIONS = ("timeout", "ign_set_control", "poll_modem", "logging")


class TelnetPipe(Pipe, SharedPort):
    """One task does all the writing, so that a reply never lands inside an escaped byte."""

    reopens = True

    def __init__(self, socket: Pipe, protocol: Telnet) -> None:
        self._socket, self._protocol = socket, protocol
        self._early = bytearray()
        self._queue = bytearray()
        self._owed = 0  # bytes of replies queued since the queue was last empty
        self._closed = False
        self._work, self._idle = asyncio.Event(), asyncio.Event()
        self._sender = asyncio.ensure_future(self._send())
        self._sender.add_done_callback(lambda _: self._idle.set())
        self._post(b"")

    async def negotiate(self, url: str, seconds: float) -> None:
        async def until_ready() -> None:
            while not self._protocol.ready:
                if (data := await self._receive()) is None:
                    last_words = printable(bytes(self._early).strip(), 200)
                    reason = f" ({last_words})" if last_words else ""
                    raise LineError(
                        f"{url} hung up at once{reason}: check that its port exists and is free"
                    )
                self._early += data
                if len(self._early) > MAX_EARLY:
                    return self._protocol.stop_waiting()

        try:
            await within(until_ready(), seconds)
        except asyncio.TimeoutError:
            self._protocol.stop_waiting()

    async def read(self) -> bytes:
        data: bytes | None = bytes(self._early)
        self._early.clear()
        while data == b"":
            data = await self._receive()
        return data or b""

    async def _receive(self) -> bytes | None:
        data = await self._socket.read()
        if not data or self._owed > MAX_REPLIES:  # it keeps asking, and reads no answers
            self._sender.cancel()
            return None
        data = self._protocol.receive(data)
        self._post(b"")
        return data

    async def write(self, data: bytes) -> None:
        self._check()
        self._post(self._protocol.encode(data))
        await self._idle.wait()
        if self._queue:
            self._check()

    def count_unsent(self) -> int:
        return len(self._queue)

    async def drain(self) -> None:
        await self._idle.wait()

    async def send_break(self) -> None:
        self._check()
        first, *rest = self._protocol.break_signals()
        self._post(first)
        for part in rest:
            try:
                await self._idle.wait()
                await asyncio.sleep(BREAK_SECONDS)
            finally:
                self._post(part)

    async def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        self._post(self._protocol.farewell())
        try:
            with contextlib.suppress(asyncio.TimeoutError):
                await within(self._idle.wait(), FAREWELL_SECONDS)
        finally:
            self._sender.cancel()
            await self._socket.close()

    def _check(self) -> None:
        if self._closed or self._sender.done():
            raise LineError("the connection is closed")

    def _post(self, data: bytes) -> None:
        replies = self._protocol.replies
        self._owed += len(replies)
        self._queue += replies + data
        replies.clear()
        if self._queue and not self._sender.done():
            self._idle.clear()
            self._work.set()

    async def _send(self) -> None:
        with contextlib.suppress(LineError):
            while True:
                await self._work.wait()
                while self._queue and not self._protocol.suspended:
                    piece = bytes(self._queue[:SLICE])
                    await self._socket.write(piece)
                    del self._queue[: len(piece)]
                self._work.clear()
                if not self._queue:
                    self._owed = 0
                    self._idle.set()


class ComPortPipe(TelnetPipe):
    """Answers come among the data, so a change of settings needs a task to be reading."""

    def __init__(self, socket: TcpPipe, protocol: ComPort) -> None:
        super().__init__(socket, protocol)
        self._port, self._fd = protocol, socket.socket.fileno()
        self._answered = asyncio.Event()
        self._clock, self._empty_at = asyncio.get_running_loop().time, 0.0
        self._revoke: Callable[[], None] | None = None

    async def _receive(self) -> bytes | None:
        data = await super()._receive()
        if not self._port.awaited:
            self._answered.set()
        return data

    async def write(self, data: bytes) -> None:
        takes = len(data) * BITS_PER_BYTE / max(1, self._port.baud)
        self._empty_at = max(self._empty_at, self._clock()) + takes
        await super().write(data)

    async def drain(self) -> None:
        """The protocol cannot ask, so this waits as long as the bytes should take."""
        await super().drain()
        await asyncio.sleep(self._empty_at - self._clock())

    async def _change(self, values: dict[Order, int]) -> None:
        self._check()
        self._port.change(values)
        self._answered.clear()
        self._post(b"")
        try:
            await within(self._answered.wait(), ANSWER_SECONDS)
        except asyncio.TimeoutError:
            self._port.awaited.clear()
            raise LineError("the server did not confirm the change: check its port") from None

    async def get_baud(self) -> int:
        return self._port.baud

    async def set_baud(self, baud: int) -> None:
        self._empty_at = 0.0
        await self._change({Order.BAUD: baud})

    def guard_baud(self, baud: int | None) -> None:
        if self._revoke:
            self._revoke()
        self._revoke = write_if_killed(self._fd, setting(Order.BAUD, baud)) if baud else None

    async def get_framing(self) -> Framing:
        return self._port.framing

    async def set_framing(self, framing: Framing) -> None:
        await self._change(framing_values(framing))

    async def get_modem_lines(self) -> dict[str, bool]:
        return dict(self._port.modem_lines)

    async def set_modem_line(self, name: str, on: bool) -> None:
        self._check()
        self._port.switch(name, on)
        self._post(b"")


async def _open(line: Line, place: HostPort, protocol: Telnet, seconds: float) -> Pipe:
    socket = await open_connection(place)
    pipe = (
        ComPortPipe(socket, protocol)
        if isinstance(protocol, ComPort)
        else TelnetPipe(socket, protocol)
    )
    pipe.server = place
    try:
        await pipe.negotiate(line.url, seconds)
    except BaseException:
        await pipe.close()
        raise
    return pipe


async def open_telnet(line: Line) -> Pipe:
    place, name = endpoint(line, TELNET_PORT, ("fnp",)), option(line, "fnp")
    if name is None:
        return await _open(line, place, Telnet(), BINARY_SECONDS)
    return await _open(line, place, Fnp(line.url, name), OPENING_SECONDS)


async def open_rfc2217(line: Line) -> Pipe:
    place = endpoint(line, options=PYSERIAL_OPTIONS)
    try:
        seconds = float(option(line, "timeout") or OPENING_SECONDS)
    except ValueError:
        seconds = 0
    if not 0 < seconds <= 3600:
        raise UsageError(f"cannot read {line.url}: timeout takes seconds, up to 3600")
    return await _open(line, place, ComPort(line), seconds)
