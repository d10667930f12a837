"""Sending by XMODEM and YMODEM. The receiver leads: a block goes only in answer to it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence

from mowse import MowseError
from mowse_runtime.files import Tally

from . import blocks
from .blocks import ACK, CAN, EOT, LONG, NAK, SHORT, WANT_CRC
from .files import Outgoing
from .port import FarSideGone, Port, cancelled

MAX_TRIES = 20
FIRST_LONG = 512  # bytes that go in short blocks first, since a bad line passes no long one
BYTES_PER_ERROR = 4096  # with fewer than this between errors, short blocks are the faster
REQUEST_PAUSE = 0.03  # a C that more text follows within this time is part of a word
MOST_GARBAGE = 4  # amid more binary bytes than this, as at a wrong speed, an ACK is chance
_GARBAGE = re.compile(r"[\x00-\x05\x0e-\x14\x1c-\x1f\ufffd]")
_ANSWER = re.compile(rb"[\x06\x15]|\x18\x18")


class BlockSender:
    """`request` is the C or NAK with which the receiver has asked for the first block."""

    def __init__(self, port: Port, tally: Tally, request: bytes, *, long_blocks: bool) -> None:
        self._port, self._tally = port, tally
        self._crc = request == WANT_CRC
        self._long_blocks = long_blocks
        self._sent = self._errors = self._garbage = 0

    async def send_xmodem(self, file: Outgoing) -> None:
        tally, data = self._tally, file.data
        tally.path, tally.done, tally.total = file.description.name, 0, len(data)
        number = 1
        while tally.done < len(data):
            # A block keeps its size when it is repeated: the first may have arrived after all.
            part = data[tally.done : tally.done + self._block_size(len(data) - tally.done)]
            await self._deliver(blocks.encode(number, part, self._crc))
            tally.done += len(part)
            self._sent += len(part)
            number += 1
        await self._deliver(EOT)
        tally.copied(len(data))

    async def send_ymodem(self, files: Sequence[Outgoing]) -> None:
        for file in files:
            await self._deliver(self._header(file.description.encode()))
            await self._await_request()
            await self.send_xmodem(file)
            await self._await_request()
        with contextlib.suppress(FarSideGone):  # every file has been acknowledged
            await self._deliver(self._header(b""), last=True)

    def _header(self, description: bytes) -> bytes:
        return blocks.encode(0, description, self._crc, pad=b"\0")

    def _block_size(self, left: int) -> int:
        clean = self._sent >= FIRST_LONG + self._errors * BYTES_PER_ERROR
        return LONG if self._long_blocks and self._crc and clean and left > LONG - SHORT else SHORT

    async def _await_request(self) -> None:
        while await self._answer() == ACK:
            continue

    async def _deliver(self, block: bytes, *, last: bool = False) -> None:
        port = self._port
        for _ in range(MAX_TRIES):
            await port.fill(0)
            while self._take_answer():  # an old answer is not this block's
                continue
            if self._asked:
                port.take()
            await port.write(block)
            if await self._answer(last=last) == ACK:
                if block != EOT:
                    port.time_answer(len(block))
                return
            if block != EOT:  # a careful receiver refuses the first EOT
                self._errors += 1
        raise MowseError(
            f"the far side refused one block {MAX_TRIES} times: the line is too noisy, "
            "does not pass all 8 bits, or the far side expects another --protocol"
        )

    @property
    def _asked(self) -> bool:
        """U-Boot says C in place of NAK throughout, and others do for the first block."""
        return set(self._port.unread) == set(WANT_CRC)

    def _take_answer(self) -> bytes | None:
        port = self._port
        self._garbage += len(_GARBAGE.findall(port.unread.decode(errors="replace")))
        if self._garbage > MOST_GARBAGE:
            port.foreign(port.take())
        if not (found := _ANSWER.search(bytes(port.unread))):
            if not self._asked:
                port.foreign(port.take(len(port.unread.rstrip(CAN))))
            return None
        before = port.take(found.start())
        port.foreign(before if before.strip(WANT_CRC) else b"")
        if port.take(len(found[0])) == CAN + CAN:
            port.unread[:] = port.unread.lstrip(CAN + b"\b")
            raise cancelled()
        port.heard()
        port.answered()
        self._garbage = 0
        return found[0]

    async def _answer(self, *, last: bool = False) -> bytes:
        """ACK, or anything else for a repeat.

        After the `last` block some receivers leave without a word, and a shell must not get it.
        """
        port, strays = self._port, 0
        while True:
            waiting = len(port.unread)
            if answer := self._take_answer():
                return answer
            strays += waiting - len(port.unread)
            if last and strays:
                return ACK
            if await port.fill(REQUEST_PAUSE if self._asked else port.backlog + port.lag):
                continue
            if self._asked and not strays:
                port.take()
                port.heard()
                return WANT_CRC
            port.foreign(port.take())
            if last:
                return ACK
            if port.may_repeat() and strays == 1:  # one odd byte is an answer that was hit
                return NAK
            strays = self._garbage = 0
