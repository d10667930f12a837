"""Line control for any POSIX terminal: a serial port, or the console that a host runs on."""

from __future__ import annotations

import array
import asyncio
import contextlib
import errno
import fcntl
import functools
import os
import sys
import termios
import threading
import tty
from collections.abc import Callable, Iterator

from mowse import Framing, LineError, Unsupported

from .last_will import last_will
from .pipes import FdPipe
from .speeds import discard_output, read_modes, read_speed, write_modes, write_speed

STICK_PARITY = 0o10000000000 if sys.platform == "linux" else 0  # CMSPAR
PARITIES = {"none": 0, "even": termios.PARENB, "odd": termios.PARENB | termios.PARODD}
if STICK_PARITY:
    PARITIES |= {"space": PARITIES["even"] | STICK_PARITY, "mark": PARITIES["odd"] | STICK_PARITY}
PARITY_BITS = termios.PARENB | termios.PARODD | STICK_PARITY
SIZES = {5: termios.CS5, 6: termios.CS6, 7: termios.CS7, 8: termios.CS8}
MODEM_LINES = {
    "DTR": termios.TIOCM_DTR,
    "RTS": termios.TIOCM_RTS,
    "CTS": termios.TIOCM_CTS,
    "DSR": termios.TIOCM_DSR,
    "DCD": termios.TIOCM_CAR,
    "RI": termios.TIOCM_RNG,
}
DRAIN_CHECK = 0.005  # seconds


class TerminalPipe(FdPipe):
    """No call waits in the kernel, where flow control could hold it for ever."""

    _revoke: Callable[[], None] | None = None

    @contextlib.contextmanager
    def _control(self, what: str) -> Iterator[None]:
        if self.closed:
            raise LineError("the line is closed")
        try:
            yield
        except OSError as error:
            if error.errno == errno.ENOTTY:
                raise Unsupported(f"this line cannot {what}: it is not a real port") from None
            raise LineError(f"the port cannot {what}: {error.strerror}") from None

    async def get_baud(self) -> int:
        with self._control("tell its speed"):
            return read_speed(self.fd)

    async def set_baud(self, baud: int) -> None:
        with self._control(f"run at {baud} baud"):
            write_speed(self.fd, baud)

    def guard_baud(self, baud: int | None) -> None:
        if self._revoke:
            self._revoke()
            self._revoke = None
        if baud:
            with self._control("have its speed guarded"):
                self._revoke = last_will(self.fd, functools.partial(self._put_back, baud))

    def _put_back(self, baud: int) -> None:
        """Runs in another process, once this one has been killed."""
        write_speed(self.fd, baud)

    async def get_framing(self) -> Framing:
        with self._control("tell its framing"):
            flags = read_modes(self.fd)[tty.CFLAG]
        size = next(size for size, bits in SIZES.items() if bits == flags & termios.CSIZE)
        parity = next((it for it, bits in PARITIES.items() if bits == flags & PARITY_BITS), "none")
        return Framing(size, parity, 2 if flags & termios.CSTOPB else 1)

    async def set_framing(self, framing: Framing) -> None:
        if framing.parity not in PARITIES:
            raise Unsupported(f"this system has no {framing.parity} parity")
        with self._control(f"be set to {framing}"):
            modes = read_modes(self.fd)
            modes[tty.CFLAG] &= ~(termios.CSIZE | PARITY_BITS | termios.CSTOPB)
            modes[tty.CFLAG] |= SIZES[framing.data_bits] | PARITIES[framing.parity]
            modes[tty.CFLAG] |= termios.CSTOPB if framing.stop_bits == 2 else 0
            write_modes(self.fd, modes)

    async def get_modem_lines(self) -> dict[str, bool]:
        with self._control("read modem lines"):
            bits = _ask(self.fd, termios.TIOCMGET)
        return {name: bool(bits & bit) for name, bit in MODEM_LINES.items()}

    async def set_modem_line(self, name: str, on: bool) -> None:
        with self._control(f"set {name}"):
            request = termios.TIOCMBIS if on else termios.TIOCMBIC
            fcntl.ioctl(self.fd, request, array.array("i", [MODEM_LINES[name]]))

    def count_unsent(self) -> int:
        with contextlib.suppress(OSError):
            return 0 if self.closed else self.unwritten + _ask(self.write_fd, termios.TIOCOUTQ)
        return 0

    async def drain(self) -> None:
        while self.count_unsent():
            await asyncio.sleep(DRAIN_CHECK)
        with contextlib.suppress(OSError):  # then nothing is on its way
            await self._in_thread(termios.tcdrain)  # for the UART's own buffer

    def discard_output(self) -> None:
        with contextlib.suppress(OSError):
            discard_output(self.write_fd)

    async def _in_thread(self, work: Callable[[int], object]) -> None:
        """Give `work` a descriptor of its own, in a thread that nothing waits for at exit."""
        fd, done = os.dup(self.write_fd), asyncio.Event()
        failures: list[OSError] = []

        def run() -> None:
            try:
                work(fd)
            except (OSError, termios.error) as error:
                failures.append(OSError(*error.args))
            os.close(fd)
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(done.set)

        threading.Thread(target=run, daemon=True).start()
        await done.wait()
        if failures:
            raise failures[0]


def _ask(fd: int, request: int) -> int:
    answer = array.array("i", [0])
    fcntl.ioctl(fd, request, answer)
    return answer[0]
