"""Reading ZMODEM's frames from a port."""

from __future__ import annotations

from . import zframes
from .port import Port, cancelled
from .zframes import ABORT, GOODBYE, LINE_END, LONGEST_HEADER, ZDLE, Header, Subpacket, Type

CLEAN_PAUSE = 0.25  # on a line that has lost nothing, a pause is more likely a busy sender


class FrameReader:
    def __init__(self, port: Port) -> None:
        self._port = port
        self._trailer: tuple[bytes, ...] = ()
        self._damage_seen = False
        self.skipped = 0
        """How many bytes have come since the last good header."""

    def _drop_trailer(self) -> None:
        """It may arrive after its frame has been acted on."""
        unread = self._port.unread
        while self._trailer and unread:
            if unread[0] in self._trailer[0]:
                del unread[0]
            self._trailer = self._trailer[1:]

    def _skip(self, count: int) -> None:
        data = self._port.take(count)
        self.skipped += len(data)
        if ABORT in data:
            before, _, after = data.partition(ABORT)
            self._port.unread[:0] = after.lstrip(ZDLE + b"\b")
            self._port.foreign(before + ZDLE)
            raise cancelled()
        self._port.foreign(data)

    def _take_header(self) -> Header | None:
        port = self._port
        self._drop_trailer()
        data = bytes(port.unread)
        if not (found := zframes.find_header(data)):
            tail = max(0, len(data) - LONGEST_HEADER)
            begun = [at for mark in (b"*", ZDLE) if (at := data.find(mark, tail)) >= 0]
            self._skip(len(data) if ABORT in data else min(begun, default=len(data)))
            return None
        header, start, end = found
        self._skip(start)
        self._trailer = LINE_END if ZDLE + b"B" in port.take(end - start)[:4] else ()
        self._drop_trailer()
        self.skipped = 0
        port.heard()
        if header.type in (Type.ZABORT, Type.ZFERR):
            raise cancelled()
        return header

    async def header(self, timeout: float, most_skipped: int | None = None) -> Header | None:
        """None if the line is quiet for so long, or if so much comes that is no header."""
        while not (header := self._take_header()):
            if most_skipped and self.skipped > most_skipped:
                self.skipped = 0
                return None
            if not await self._port.fill(timeout):
                if timeout:
                    self._skip(len(self._port.unread))
                return None
        return header

    async def subpacket(self, wide: bool) -> Subpacket | None:
        """None if it is damaged or stops short. Its bytes then stay unread."""
        port = self._port
        try:
            while True:
                self._drop_trailer()
                if found := zframes.read_subpacket(bytes(port.unread), wide):
                    break
                if not await port.fill(port.lag + (0 if self._damage_seen else CLEAN_PAUSE)):
                    self._damage_seen = True
                    self._skip(len(port.unread))
                    return None
        except zframes.Damaged:
            self._damage_seen = True
            if ABORT in port.unread:
                self._skip(len(port.unread))
            return None
        packet, length = found
        port.take(length)
        port.heard(packet.data)
        if packet.end == zframes.ZCRCW:
            self._trailer = zframes.RESUME
        return packet

    async def goodbye(self) -> None:
        """Take the sender's last two letters, if they come."""
        port = self._port
        while True:
            self._drop_trailer()
            if len(port.unread) >= len(GOODBYE) or not await port.fill(port.lag):
                break
        if port.unread.startswith(GOODBYE):
            port.take(len(GOODBYE))
