"""pyserial's handler for `mowse://[SESSION]`: a port that shares a running session's console."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

from serial.serialutil import PortNotOpenError, SerialBase, SerialException, SerialTimeoutException

from mowse import MowseError, ReplyTimeout, Unsupported
from mowse_runtime import Client, ConsoleBreak, ConsoleRead, ConsoleType

LOOK_EVERY = 0.2  # seconds in which a read notices that another thread has cancelled it
KEYS_AT_ONCE = 64 << 10
THE_END = sys.maxsize


class Serial(SerialBase):
    """Each has its own copy of the output, from when it was opened, and takes nothing from others.

    The speed and framing stay the session's. Opening leaves DTR and RTS alone.
    """

    def open(self) -> None:
        if self.is_open:
            raise SerialException("the port is open already")
        try:
            self._client = Client(str(self.port).partition("://")[2] or None)
            self._place = self._client.invoke(ConsoleRead.operation, {"start": THE_END})["end"]
        except MowseError as error:
            raise SerialException(f"cannot open {self.port}: {error}") from None
        self._input, self._cancelled = bytearray(), False
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def _ask(
        self, operation: str, on_item: Callable[[Any], None] | None = None, **args: Any
    ) -> Any:
        if not self.is_open:
            raise PortNotOpenError
        try:
            return self._client.invoke(operation, args, on_item)
        except ReplyTimeout as error:
            raise SerialTimeoutException(str(error)) from None
        except MowseError as error:
            raise SerialException(str(error)) from error

    def _fetch(self, wait: float) -> None:
        span = self._ask(ConsoleRead.operation, self._input.extend, start=self._place, wait=wait)
        self._place = span["end"]

    @property
    def in_waiting(self) -> int:
        self._fetch(0)
        return len(self._input)

    @property
    def out_waiting(self) -> int:
        return 0

    def read(self, size: int = 1) -> bytes:
        if not self.is_open:
            raise PortNotOpenError
        limit = time.monotonic() + (float("inf") if self.timeout is None else self.timeout)
        while len(self._input) < size and self.is_open and not self._cancelled:
            self._fetch(max(0, min(LOOK_EVERY, limit - time.monotonic())))
            if time.monotonic() >= limit:
                break
        data, self._cancelled = bytes(self._input[:size]), False
        del self._input[:size]
        return data

    def cancel_read(self) -> None:
        self._cancelled = True

    def write(self, data: Any) -> int:
        keys = bytes(data)
        for at in range(0, len(keys), KEYS_AT_ONCE):
            part = keys[at : at + KEYS_AT_ONCE].hex()
            self._ask(ConsoleType.operation, keys=part, timeout=self.write_timeout)
        return len(keys)

    def flush(self) -> None:
        """A write has reached the session by the time that it returns."""

    def reset_output_buffer(self) -> None:
        """Nothing waits here."""

    def reset_input_buffer(self) -> None:
        self._place = self._ask(ConsoleRead.operation, start=THE_END)["end"]
        self._input.clear()

    def _reconfigure_port(self) -> None:
        """A program's default of 9600 baud must not break everyone else's console."""

    def _update_break_state(self) -> None:
        if self.break_condition:
            self._ask(ConsoleBreak.operation)

    def _lines(self, **wanted: bool) -> dict[str, bool]:
        try:
            return dict(self._ask("console.lines", None, **wanted))
        except SerialException as error:
            if isinstance(error.__cause__, Unsupported):  # as pyserial's socket:// does
                return {}
            raise

    def _update_dtr_state(self) -> None:
        self._lines(dtr=bool(self.dtr))

    def _update_rts_state(self) -> None:
        self._lines(rts=bool(self.rts))

    @property
    def cts(self) -> bool:
        return self._lines().get("CTS", False)

    @property
    def dsr(self) -> bool:
        return self._lines().get("DSR", False)

    @property
    def ri(self) -> bool:
        return self._lines().get("RI", False)

    @property
    def cd(self) -> bool:
        return self._lines().get("DCD", False)
