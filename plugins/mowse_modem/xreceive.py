"""Receiving by XMODEM and YMODEM."""

from __future__ import annotations

import re

from mowse import MowseError

from . import blocks
from .blocks import ACK, CAN, EOT, NAK, WANT_CRC
from .files import Description, Inbox
from .port import Port, cancelled
from .sieve import is_text

ASK_EVERY = 3.0  # seconds between requests for the first block
CRC_REQUESTS = 4  # after so many, an XMODEM sender is taken to know only checksums
PURGE_PAUSE = 0.02  # the quiet that shows a damaged block to be over
BLOCK_PAUSE = 0.2  # a longer pause than this and the lag, inside a block, means that bytes are lost
_CONTROL = re.compile(rb"[\x01\x02\x04\x18]")


class BlockReceiver:
    def __init__(self, port: Port, inbox: Inbox, *, crc: bool = True) -> None:
        self._port, self._inbox, self._crc = port, inbox, crc
        self._may_fall_back = False
        port.receiving = True

    async def receive_xmodem(self, name: str) -> None:
        """XMODEM carries no size, so the file keeps the padding of its last block."""
        self._may_fall_back = True
        await self._inbox.begin(Description(name))
        await self._receive_data(None)

    async def receive_ymodem(self) -> None:
        port = self._port
        while True:
            number, data = await self._next(self._request)
            if number is None:  # the last file's EOT again: our answer was lost
                await port.write(ACK)
                continue
            if number != 0:
                raise MowseError("the far side sends XMODEM: give --protocol xmodem and a name")
            file = Description.decode(data)
            if file.name:
                await self._inbox.begin(file)
            await port.write(ACK)
            if not file.name:
                return
            await self._receive_data(file.size)

    @property
    def _request(self) -> bytes:
        return WANT_CRC if self._crc else NAK

    async def _receive_data(self, size: int | None) -> None:
        port, inbox = self._port, self._inbox
        count, reply, ending = 0, self._request, False
        while True:
            number, data = await self._next(reply)
            if number is None and ending:
                break
            ending = number is None  # noise can make one EOT, so it has to be said twice
            reply = NAK if ending else ACK
            if number == (count + 1) % 256:
                count += 1
                await inbox.write(data if size is None else data[: size - inbox.position])
            elif number == count % 256 and not count:
                reply = ACK + self._request
            elif number not in (None, count % 256):
                raise MowseError("a block is missing, and the far side cannot go back: try again")
        if size is not None and inbox.position < size:
            raise MowseError(f"the far side ended after {inbox.position} of {size} bytes")
        await inbox.finish()
        await port.write(ACK)

    async def _next(self, reply: bytes) -> tuple[int | None, bytes]:
        """Send `reply`, and get a block's number and data. The number of EOT is None."""
        port, requests = self._port, 1
        again = WANT_CRC if reply.endswith(WANT_CRC) else NAK
        await port.write(reply)
        asked = port.now()
        while True:
            found = _CONTROL.search(port.unread)
            text = port.take(found.start() if found else None)
            if port.begun and not is_text(text) and len(text) + len(port.unread) > 1:
                port.unread[:0] = text
                await self._refuse(again)
            elif found:
                port.foreign(text)
                if not port.begun:
                    port.time_answer(0)
                    port.round_trip = min(port.round_trip, 1.0)
                if block := await self._read_block():
                    return block
                await self._refuse(again)
            else:
                port.foreign(text)
                if await port.fill(port.lag):
                    continue
                if not port.begun and port.now() >= asked + ASK_EVERY:
                    requests, asked = requests + 1, port.now()
                    if requests > CRC_REQUESTS and self._may_fall_back:
                        self._crc, again = False, NAK
                    await port.write(again)
                elif port.begun and port.may_repeat() and port.now() >= asked + ASK_EVERY:
                    asked = port.now()  # any sooner, and a slow sender would repeat a good block
                    await port.write(again)

    async def _read_block(self) -> tuple[int | None, bytes] | None:
        port = self._port
        start = bytes(port.unread[:1])
        if start in (EOT, CAN):
            await port.fill(PURGE_PAUSE)
            if port.unread.startswith(CAN + CAN):
                raise cancelled()
            if start == CAN or not is_text(bytes(port.unread[1:])):
                return None
            port.take(1)
            port.heard()
            return None, b""
        length = blocks.length(start, self._crc)
        while len(port.unread) < length and await port.fill(BLOCK_PAUSE + port.lag):
            continue
        block = blocks.decode(bytes(port.unread[:length]), self._crc)
        if block:
            port.take(length)
            port.heard(block[1])
        return block

    async def _refuse(self, request: bytes) -> None:
        """Wait until the damaged block is over, and ask for it again."""
        port = self._port
        port.begun = True
        while True:
            wreck = port.take()
            port.foreign(wreck)
            if not await port.fill(PURGE_PAUSE + 16 * port.byte_time):
                break
        if CAN * 5 in wreck and len(wreck) < blocks.SHORT:
            raise cancelled()
        if not port.boot_suspected:
            await port.write(request)
