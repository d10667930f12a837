"""A session's named pipe, without an event loop.

Its entry in a session folder is a file that holds the pipe's name, which is random.
"""

from __future__ import annotations

import _winapi
import contextlib
import errno
import io
import os
import re
import time
from pathlib import Path
from typing import Any

from .api import GENERIC_READ, GENERIC_WRITE, OPEN_EXISTING, create_file
from .security import own_user, owner_of

ENTRY_FORMAT = 1
ENTRY = re.compile(rb"mowse pipe %d (\\\\\.\\pipe\\mowse-[0-9a-f]{32})\n" % ENTRY_FORMAT)
LONGEST_ENTRY = 100
NO_IMPERSONATION = 0x00100000  # the server cannot act as its caller
BUSY_SECONDS, BUSY_MILLISECONDS = 10.0, 100  # for a busy node to offer its next instance
WRITE_SIZE = 64 << 10


def new_address() -> str:
    return rf"\\.\pipe\mowse-{os.urandom(16).hex()}"


def write_entry(path: Path, address: str) -> None:
    path.write_bytes(f"mowse pipe {ENTRY_FORMAT} {address}\n".encode())


def _address_in(path: Path) -> str:
    with path.open("rb") as file:
        found = ENTRY.fullmatch(file.read(LONGEST_ENTRY))
    if not found:
        raise OSError(errno.EINVAL, "it does not name a session's pipe")
    return found[1].decode()


def open_pipe(path: Path) -> int:
    """An overlapped handle. Anyone may take a dead session's name, so the owner is checked."""
    address, limit = _address_in(path), time.monotonic() + BUSY_SECONDS
    flags = _winapi.FILE_FLAG_OVERLAPPED | NO_IMPERSONATION
    while True:
        try:
            handle = create_file(address, GENERIC_READ | GENERIC_WRITE, 0, OPEN_EXISTING, flags)
            break
        except OSError as error:
            if error.winerror != _winapi.ERROR_PIPE_BUSY or time.monotonic() > limit:
                raise
        with contextlib.suppress(OSError):
            _winapi.WaitNamedPipe(address, BUSY_MILLISECONDS)
    with contextlib.ExitStack() as undo:
        undo.callback(_winapi.CloseHandle, handle)
        if owner_of(handle) != own_user():
            raise OSError(errno.EACCES, "its pipe is another user's")
        undo.pop_all()
    return handle


class Connection(io.RawIOBase):
    """As much of a socket as a client uses. One thread may write while another reads."""

    def __init__(self, handle: int) -> None:
        self._handle, self._milliseconds = handle, _winapi.INFINITE

    def settimeout(self, seconds: float) -> None:
        self._milliseconds = round(1000 * seconds)

    def makefile(self, mode: str) -> io.BufferedReader[Connection]:
        return io.BufferedReader(self)

    def fileno(self) -> int:
        return self._handle

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            reading, _ = _winapi.ReadFile(self._handle, len(buffer), overlapped=True)
            count = self._finish(reading)
        except BrokenPipeError:
            return 0
        buffer[:count] = reading.getbuffer()
        return count

    def sendall(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            writing, _ = _winapi.WriteFile(self._handle, rest[:WRITE_SIZE], overlapped=True)
            rest = rest[self._finish(writing) :]

    def _finish(self, work: _winapi.Overlapped) -> int:
        """Ctrl-C interrupts this kind of wait."""
        try:
            outcome = None
            while outcome is None:
                with contextlib.suppress(InterruptedError):
                    outcome = _winapi.WaitForMultipleObjects(
                        [work.event], False, self._milliseconds
                    )
            if outcome == _winapi.WAIT_TIMEOUT:
                raise TimeoutError
        except BaseException:
            work.cancel()
            raise
        finally:
            count, failure = work.GetOverlappedResult(True)
        if failure:
            raise BrokenPipeError
        return count

    def close(self) -> None:
        if not self.closed:
            super().close()
            handle, self._handle = self._handle, _winapi.NULL
            _winapi.CloseHandle(handle)


def connect_control(path: Path) -> Connection:
    return Connection(open_pipe(path))


def is_live(path: Path) -> bool:
    try:
        _winapi.CloseHandle(open_pipe(path))
    except OSError:
        return False
    return True


def is_entry(path: Path) -> bool:
    with contextlib.suppress(OSError):
        return bool(_address_in(path))
    return False


def link_entry(entry: Path, path: Path) -> None:
    write_entry(entry, _address_in(path))
