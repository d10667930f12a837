"""Receiving by ZMODEM."""

from __future__ import annotations

from mowse import MowseError
from mowse_runtime.files import Tally

from . import zframes
from .files import Description, Inbox
from .port import Port
from .zframes import ZCRCE, ZCRCQ, ZCRCW, Header, Type, hex_header
from .zreader import FrameReader

READY = hex_header(Type.ZRINIT, zframes.CANFDX | zframes.CANOVIO | zframes.CANFC32)
MOST_SKIPPED = 32 << 10  # more than a sender's queue holds: it has not heard our ZRPOS
FIRST_LAG = 2.0  # the wait for an answer, until the round trip is known
POSITIONS = 1 << 32


class ZmodemReceiver:
    """The sender's ZRQINIT has come already."""

    def __init__(self, port: Port, tally: Tally, inbox: Inbox) -> None:
        self._port, self._tally, self._inbox = port, tally, inbox
        self._reader = FrameReader(port)
        self._open = self._timed = False
        self._refused: Description | None = None
        port.receiving = True

    @property
    def _position(self) -> int:
        return self._inbox.position % POSITIONS

    async def _ask(self) -> None:
        """Say what is wanted next."""
        await self._port.write(hex_header(Type.ZRPOS, self._position) if self._open else READY)

    async def receive(self) -> None:
        port = self._port
        await self._ask()
        while True:
            known = self._timed or self._reader.skipped
            header = await self._reader.header(port.lag if known else FIRST_LAG, MOST_SKIPPED)
            if header is None:
                if port.may_repeat():
                    await self._ask()
            elif header.type == Type.ZFIN:
                break
            else:
                await self._handle(header)
        if self._open:
            self._tally.fail(f"the far side gave up on {self._tally.path}")
        await port.write(hex_header(Type.ZFIN))
        await self._reader.goodbye()

    async def _handle(self, header: Header) -> None:
        port = self._port
        if header.type == Type.ZCOMMAND:
            raise MowseError("the far side asked to run a command here, which is never allowed")
        if header.type == Type.ZFILE:
            if not self._timed:
                port.time_answer(2 * len(READY))
                self._timed = True
            await self._begin(header)
        elif header.type == Type.ZSINIT:
            whole = await self._reader.subpacket(header.wide)
            await port.write(hex_header(Type.ZACK if whole else Type.ZNAK))
        elif header.type == Type.ZDATA and self._open and header.value == self._position:
            await self._receive_frame(header.wide)
        elif header.type == Type.ZEOF and self._open:
            if header.value == self._position:  # else it left before our ZRPOS arrived
                await self._inbox.finish()
                self._open = False
                await self._ask()
        elif header.type in (Type.ZDATA, Type.ZEOF, Type.ZRQINIT, Type.ZNAK):
            await self._ask()

    async def _begin(self, header: Header) -> None:
        packet = await self._reader.subpacket(header.wide)
        if packet is None:
            await self._port.write(hex_header(Type.ZNAK))
            return
        if self._open and self._inbox.position:
            self._tally.fail(f"the far side gave up on {self._tally.path}")
        file, self._open = Description.decode(packet.data), False
        try:
            await self._inbox.begin(file)
        except MowseError as error:
            if file != self._refused:
                self._tally.fail(str(error))
            self._refused = file
            await self._port.write(hex_header(Type.ZSKIP))
        else:
            self._open = True
            await self._ask()

    async def _receive_frame(self, wide: bool) -> None:
        port = self._port
        while packet := await self._reader.subpacket(wide):
            await self._inbox.write(packet.data)
            if packet.end in (ZCRCQ, ZCRCW):
                await port.write(hex_header(Type.ZACK, self._position))
            if packet.end in (ZCRCE, ZCRCW):
                return
        if port.unread or port.may_repeat():
            await self._ask()
