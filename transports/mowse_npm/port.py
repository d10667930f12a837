"""A client's port: the four operations as they are. `session` wraps them for ordinary use."""

from __future__ import annotations

import asyncio
import contextlib
import os
import socket
from collections import deque
from pathlib import Path

from mowse import BufferOverflow, LineError
from mowse_runtime import HostPort, dial, within

from .address import Endpoint, check_port_name
from .frames import (
    ALL_GROUPS,
    GREETING,
    LETTER_SIZE,
    CloseStatus,
    Decoder,
    Frame,
    Function,
    Operation,
)

ANSWER_WITHIN, CLOSE_WITHIN, RETRY = 10.0, 2.0, 0.1  # seconds
REFUSALS: dict[bytes, str] = {
    bytes([CloseStatus.WRONG_VERSION]): "speaks another version: use the same mowse on both sides",
    bytes([CloseStatus.FULL]): "has all the ports that it can hold: close some",
}


class Port:
    """An open port. Nothing arrives unless a receive of its kind has been posted."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._decoder, self._out = Decoder(), bytearray()
        self._answers: deque[Frame] = deque()
        self._session, self._left = 0, False

    def post(self, function: Function, count: int = 1) -> None:
        """Post receives for events, or for the letters or telegrams of the present session."""
        self._write(Frame(Operation.RECEIVE, function, bytes([count]), self._session))

    def send(self, function: Function, data: bytes) -> None:
        """Letters and telegrams are answered, some at a time, once taken. 255 of each may wait."""
        if len(data) > LETTER_SIZE:
            raise BufferOverflow(f"a letter holds {LETTER_SIZE} characters, not {len(data)}")
        self._left |= function in (Function.ABORT, Function.REMOVED)
        self._write(Frame(Operation.SEND, function, data, self._session))

    async def read(self) -> Frame:
        """The next answer. A SEND's data is a count. Raises LineError if the module has gone."""
        while True:
            while not self._answers:
                data = b""
                with contextlib.suppress(OSError):
                    data = await self._reader.read(1 << 16)
                if not data:
                    raise LineError("the port module has gone")
                self._answers += self._decoder.feed(data)
            frame = self._answers.popleft()
            if frame.function == Function.ESTABLISH:
                self._session, self._left = frame.session, False
            if not (self._left and frame.function in (Function.LETTER, Function.TELEGRAM)):
                return frame

    def close(self) -> None:
        """Close the port. A session that is not being removed is aborted."""
        self._write(Frame(Operation.CLOSE))
        self._flush()
        self._writer.close()

    async def wait_closed(self) -> None:
        try:
            await within(asyncio.shield(self._writer.wait_closed()), CLOSE_WITHIN)
        except (OSError, asyncio.TimeoutError):
            self._writer.transport.abort()

    def _write(self, frame: Frame) -> None:
        if not self._out:
            asyncio.get_running_loop().call_soon(self._flush)
        self._out += frame.encode()

    def _flush(self) -> None:
        if self._out and not self._writer.is_closing():
            self._writer.write(bytes(self._out))
        self._out.clear()


async def open_port(
    address: Endpoint, name: str = "", mask: int = ALL_GROUPS, *, wait: float = 0.0
) -> Port:
    """Open a port, which many may do under one name. One without a name is for making a call.

    Bit N of `mask` admits the callers of group N. A module that is not there yet
    gets `wait` seconds. Raises LineError.
    """
    request = GREETING + mask.to_bytes(4, "big") + (name and check_port_name(name)).encode()
    try:
        for _ in range(round(wait / RETRY)):
            with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
                return await within(_open(address, request), ANSWER_WITHIN)
            await asyncio.sleep(RETRY)
        return await within(_open(address, request), ANSWER_WITHIN)
    except (OSError, UnicodeError, asyncio.TimeoutError) as error:
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else str(error) or "no answer"
        raise LineError(
            f"no port module at {address} ({cause}): start one with `mowse npm {address}`"
        ) from None


async def _open(address: Endpoint, request: bytes) -> Port:
    place = Path(address.path) if address.path else HostPort(address.host, address.port)
    sock = await dial(place)
    if not address.path:  # or a small frame would wait for the last one's acknowledgement
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = Port(*await asyncio.open_connection(sock=sock))
    try:
        port._write(Frame(Operation.OPEN, data=request))
        answer = await port.read()
        if answer != Frame(Operation.OPEN, data=GREETING):
            why = REFUSALS.get(answer.data, "is something else: check the address")
            raise LineError(f"the port module at {address} {why}")
    except BaseException:
        port.close()
        raise
    return port
