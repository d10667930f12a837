"""`npm:ADDRESS#PORT` as a LINE: bytes in letters."""

from __future__ import annotations

import contextlib
import sys

from mowse import Line, LineError, Listener, Pipe, System, printable

from .address import split_line
from .frames import LETTER_SIZE
from .session import Letter, PortListener, Session, SessionEnded, call, listen

CONNECT_DATA = b"M\x01"  # the protocol, and its version
ATTENTION = 1  # the telegram that stands for a break


class SessionPipe(Pipe):
    reopens = True

    def __init__(self, session: Session) -> None:
        self._session = session

    async def read(self) -> bytes:
        data = bytearray()
        with contextlib.suppress(SessionEnded):
            while not data or self._session.waiting:
                if isinstance(item := await self._session.receive(), Letter):
                    data += item.data
        return bytes(data)

    async def write(self, data: bytes) -> None:
        for at in range(0, len(data), LETTER_SIZE):
            await self._session.send_letter(data[at : at + LETTER_SIZE])

    async def send_break(self) -> None:
        await self._session.send_telegram(ATTENTION)

    async def close(self) -> None:
        await self._session.remove()


class PipeListener(Listener):
    def __init__(self, listener: PortListener) -> None:
        self._listener = listener

    async def accept(self) -> Pipe:
        return SessionPipe(await self._listener.accept())

    async def close(self) -> None:
        await self._listener.close()


def _report(error: LineError) -> None:
    with contextlib.suppress(OSError):
        print(f"mowse: {printable(str(error))}; waiting for it", file=sys.stderr, flush=True)


async def listen_line(line: Line) -> Listener:
    down = _report if line.reconnect else None
    return PipeListener(await listen(*split_line(line.address), CONNECT_DATA, down=down))


async def open_line(line: Line) -> Pipe:
    """A workstation calls the port. A host opens it, and waits for one call."""
    if line.system is System.WORKSTATION:
        return SessionPipe(await call(*split_line(line.address), CONNECT_DATA))
    listener = await listen_line(line)
    try:
        return await listener.accept()
    finally:
        await listener.close()
