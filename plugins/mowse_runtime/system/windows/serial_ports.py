"""A COM port as a pipe. One thread waits in pyserial's overlapped read, and one in its write."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import re
from collections.abc import Awaitable, Iterator
from typing import TYPE_CHECKING

from mowse import Framing, LineError, Pipe

from ..timeouts import within
from .errands import Errands
from .pipes import CompletingPipe

if TYPE_CHECKING:
    import serial

BREAK_SECONDS, BEFORE_BREAK, DRAIN_SECONDS = 0.25, 0.5, 3.0
DRAIN_CHECK = 0.005  # seconds
BACKLOG = 4096  # bytes that may wait to be sent, as in a POSIX driver
INPUT_BUFFER = 1 << 16
CANCEL_TRIES, CANCEL_CHECK = 100, 0.01
PARITIES = {"N": "none", "E": "even", "O": "odd", "M": "mark", "S": "space"}
OPEN_FAILURE = re.compile(r"could not open port .*, (\d+)\)$")  # pyserial gives only text
ABSENT, IN_USE = (2, 3), (5, 32)


class SerialPipe(CompletingPipe):
    """Windows lets one program at a time have a port, so to be lent it is closed."""

    reopens = True

    def __init__(self, port: serial.Serial) -> None:
        super().__init__()
        self._port, self._reader, self._writer = port, Errands(), Errands()
        self._backlog = bytearray()
        self._writing: asyncio.Future[None] | None = None
        self._in_flight = 0
        self._failure: BaseException | None = None

    def _start_read(self) -> Awaitable[bytes]:
        return self._reader.start(self._read)

    def _read(self) -> bytes:
        data = b"" if self.closed else self._port.read(1)
        return data + self._port.read(self._port.in_waiting) if data else b""

    async def write(self, data: bytes) -> None:
        """It returns before the bytes have left, or the line would idle between writes."""
        self._check_open()
        self._backlog += data
        self._write_next()
        while self._writing and len(self._backlog) + self._in_flight > BACKLOG:
            await self._unless_closed(self._writing)
            self._check_open()
        if self._failure:
            raise LineError(f"the line has broken: {self._failure}")

    def _write_next(self) -> None:
        if self._writing or not self._backlog or self.closed:
            return
        data = bytes(self._backlog[: BACKLOG // 2])
        del self._backlog[: len(data)]
        self._in_flight = len(data)

        def write() -> None:
            self._port.write(data)

        self._writing = self._writer.start(write)
        self._writing.add_done_callback(self._wrote)

    def _wrote(self, writing: asyncio.Future[None]) -> None:
        self._writing, self._in_flight, self._failure = None, 0, writing.exception()
        if self._failure:
            self._backlog.clear()
        self._write_next()

    def count_unsent(self) -> int:
        with contextlib.suppress(OSError):
            return 0 if self.closed else len(self._backlog) + self._port.out_waiting
        return 0

    async def drain(self) -> None:
        while not self.closed and (self._writing or self.count_unsent()):
            await asyncio.sleep(DRAIN_CHECK)

    def discard_output(self) -> None:
        self._backlog.clear()
        with contextlib.suppress(OSError):
            self._port.reset_output_buffer()

    async def _drain_or_discard(self, seconds: float) -> None:
        try:
            await within(self.drain(), seconds)
        except asyncio.TimeoutError:
            self.discard_output()

    @contextlib.contextmanager
    def _control(self, what: str) -> Iterator[serial.Serial]:
        """pyserial remembers a setting that the driver has refused, so the old ones go back."""
        self._check_open()
        before = self._port.get_settings()
        try:
            yield self._port
        except (OSError, ValueError):
            for _ in before:  # it sets one at a time, and fails until the bad one is gone
                with contextlib.suppress(OSError):
                    self._port.apply_settings(before)
            raise LineError(f"the port cannot {what}: its driver refuses") from None

    async def send_break(self) -> None:
        await self._drain_or_discard(BEFORE_BREAK)
        with self._control("send a break") as port:
            port.break_condition = True
            try:
                await asyncio.sleep(BREAK_SECONDS)
            finally:
                port.break_condition = False

    async def get_baud(self) -> int:
        with self._control("tell its speed") as port:
            return port.baudrate

    async def set_baud(self, baud: int) -> None:
        with self._control(f"run at {baud} baud") as port:
            port.baudrate = baud

    async def get_framing(self) -> Framing:
        with self._control("tell its framing") as port:
            return Framing(port.bytesize, PARITIES[port.parity], int(port.stopbits))

    async def set_framing(self, framing: Framing) -> None:
        with self._control(f"be set to {framing}") as port:
            port.bytesize, port.stopbits = framing.data_bits, framing.stop_bits
            port.parity = framing.parity[0].upper()

    async def get_modem_lines(self) -> dict[str, bool]:
        """Windows cannot read DTR or RTS back, so those are what was last set."""
        with self._control("read modem lines") as port:
            ours = {"DTR": port.dtr} if port.rtscts else {"DTR": port.dtr, "RTS": port.rts}
            return ours | {"CTS": port.cts, "DSR": port.dsr, "DCD": port.cd, "RI": port.ri}

    async def set_modem_line(self, name: str, on: bool) -> None:
        with self._control(f"set {name}") as port:
            setattr(port, name.lower(), on)
            port.dtr = port.dtr  # usbser.sys sends a change of RTS only along with DTR

    async def close(self) -> None:
        try:
            await self._drain_or_discard(DRAIN_SECONDS)
        finally:
            await super().close()

    async def _release(self) -> None:
        """A thread may be just about to wait, so one cancellation is not enough."""
        try:
            for _ in range(CANCEL_TRIES):
                busy = [it for it in (self._reading, self._writing) if it and not it.done()]
                if not busy:
                    break
                self._port.cancel_read()
                self._port.cancel_write()
                await asyncio.wait(busy, timeout=CANCEL_CHECK)
        finally:
            self._reader.finish()
            self._writer.finish()
            self._port.close()


def open_serial(port: serial.Serial, *, hangup: bool, dtr: bool = True, rts: bool = True) -> Pipe:
    """Raises OSError or ValueError. A driver drops DTR and RTS on closing, whatever `hangup` is."""
    port.inter_byte_timeout, port.dtr, port.rts = None, dtr, rts
    try:
        port.open()
    except OSError as error:
        number = int(found[1]) if (found := OPEN_FAILURE.search(str(error))) else 0
        if number in ABSENT:
            raise OSError(errno.ENOENT, "there is no such port") from None
        if number in IN_USE:
            raise OSError(errno.EBUSY, "the terminal or other program", port.port) from None
        raise
    port.set_buffer_size(INPUT_BUFFER, BACKLOG)
    return SerialPipe(port)


def access_advice(path: str) -> str:
    return "close the program that has it"
