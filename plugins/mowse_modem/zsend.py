"""Sending by ZMODEM.

Every subpacket asks for an acknowledgement, and little more is sent ahead than keeps the line
full. So an error wastes little, and a board that resets is not typed at for long.
"""

from __future__ import annotations

import binascii
import collections
import contextlib
import math
from collections.abc import Sequence

from mowse import MowseError, printable
from mowse_runtime.files import Tally

from . import zframes
from .files import Outgoing
from .port import FarSideGone, Port
from .zframes import ZCRCE, ZCRCQ, ZCRCW, Header, Type, hex_header
from .zreader import FrameReader

SMALLEST, LARGEST = 32, 1024  # bytes in a subpacket
LONGEST_SUBPACKET_TIME = 0.25  # seconds, so that a slow line is heard from often enough
OVERHEAD = 6  # bytes that a subpacket adds
CLEAN_AHEAD, NOISY_AHEAD = 0.1, 0.005  # seconds of data queued, against delays in scheduling
CLEAN_RUN = 50_000  # bytes between errors, for a line to count as clean
MEMORY = 8  # errors over which the error rate is judged
RATE_TIME = 0.25  # seconds over which the line's true rate is measured
MAX_TRIES = 40  # at one place in the file
HEADER_BYTES = 21


class Flow:
    """How large a subpacket should be, and how much may be unacknowledged."""

    def __init__(self, byte_time: float) -> None:
        self._stated_rate = 1 / byte_time
        self._bytes = self._errors = 0.0
        self._recent: collections.deque[tuple[float, int]] = collections.deque()
        self._recent_bytes = 0

    def delivered(self, count: int, now: float) -> None:
        self._bytes += count
        self._recent.append((now, count))
        self._recent_bytes += count
        while self._recent[0][0] < now - RATE_TIME:
            self._recent_bytes -= self._recent.popleft()[1]

    def failed(self) -> None:
        self._errors += 1
        if self._errors > MEMORY:
            self._bytes *= MEMORY / self._errors
            self._errors = MEMORY

    @property
    def _run(self) -> float:
        return self._bytes / self._errors if self._errors else math.inf

    @property
    def size(self) -> int:
        """An error wastes about two subpackets; this balances that against their overhead."""
        best = math.sqrt(OVERHEAD * self._run / 2)
        return int(max(SMALLEST, min(best, LARGEST, self._stated_rate * LONGEST_SUBPACKET_TIME)))

    def window(self, round_trip: float) -> float:
        rate = max(self._stated_rate, self._recent_bytes / RATE_TIME)
        ahead = CLEAN_AHEAD if self._run > CLEAN_RUN else NOISY_AHEAD
        return self.size + HEADER_BYTES + rate * (round_trip + ahead)


class ZmodemSender:
    """`abilities` is the value of the receiver's ZRINIT."""

    def __init__(self, port: Port, tally: Tally, abilities: int) -> None:
        self._port, self._tally = port, tally
        self._reader, self._flow = FrameReader(port), Flow(port.byte_time)
        self._encoder = zframes.Encoder(
            bool(abilities & zframes.CANFC32), bool(abilities & zframes.ESCCTL)
        )
        self._buffer = abilities & zframes.BUFFER_SIZE
        streams = zframes.CANFDX | zframes.CANOVIO
        self._stepwise = bool(self._buffer) or abilities & streams != streams
        self._in_frame = False

    async def send(self, files: Sequence[Outgoing]) -> None:
        tally = self._tally
        for file in files:
            name = file.description.name
            tally.path, tally.done, tally.total = name, 0, len(file.data)
            start = await self._offer(file)
            if start is not None and await self._stream(file.data, start):
                tally.copied(len(file.data))
            else:
                tally.fail(
                    f"the far side refused {printable(name)}: "
                    "it may have a file of that name, which `rz -y` replaces"
                )
        with contextlib.suppress(FarSideGone):  # every file has been acknowledged
            await self._end()

    async def _offer(self, file: Outgoing) -> int | None:
        """Where the receiver wants the file to start, or None if it does not want it."""
        port, encoder = self._port, self._encoder
        frame = encoder.header(Type.ZFILE, zframes.ZCBIN)
        frame += encoder.subpacket(file.description.encode(), ZCRCW)
        for _ in range(MAX_TRIES):
            await port.write(frame)
            asked_again = False
            while True:
                header = await self._reader.header(port.backlog + port.lag)
                if header is None:
                    # An idle line has no known round trip, so silence alone proves little.
                    if port.may_repeat() and (asked_again or self._reader.skipped):
                        break
                elif header.type == Type.ZRPOS:
                    port.time_answer(len(frame) + HEADER_BYTES)
                    return min(header.value, len(file.data))
                elif header.type == Type.ZSKIP:
                    return None
                elif header.type == Type.ZCRC:
                    part = file.data[: header.value or None]
                    await port.write(encoder.header(Type.ZCRC, binascii.crc32(part)))
                else:  # it may be an old ZRINIT, with the answer close behind
                    asked_again = True
        raise _hopeless()

    async def _close_frame(self) -> None:
        if self._in_frame:
            self._in_frame = False
            await self._port.write(self._encoder.subpacket(b"", ZCRCE))

    async def _send_subpacket(self, data: bytes, at: int) -> int:
        part = data[at : at + min(self._flow.size, self._buffer or LARGEST)]
        header = b"" if self._in_frame else self._encoder.header(Type.ZDATA, at)
        self._in_frame = not self._stepwise
        end = ZCRCW if self._stepwise else ZCRCQ
        await self._port.write(header + self._encoder.subpacket(part, end))
        return len(part)

    async def _stream(self, data: bytes, start: int) -> bool:
        """Returns False if the receiver skips the file."""
        port, flow, tally = self._port, self._flow, self._tally
        sent = tally.done = start
        tries, ended, may_be_whole = 0, False, False
        while tries < MAX_TRIES:
            window = 1 if self._stepwise else flow.window(port.round_trip)
            room = not ended and sent - tally.done < window
            header = await self._reader.header(0 if room else port.backlog + port.lag)
            if header is None and room:
                if sent < len(data):
                    sent += await self._send_subpacket(data, sent)
                else:
                    await self._close_frame()
                    await port.write(self._encoder.header(Type.ZEOF, sent))
                    ended = may_be_whole = True
                continue
            if header is None:
                if not port.may_repeat():
                    continue
                header = Header(Type.ZRPOS, tally.done)
            if header.type == Type.ZSKIP or (header.type == Type.ZRINIT and may_be_whole):
                await self._close_frame()
                port.answered()
                return header.type == Type.ZRINIT
            if header.type not in (Type.ZACK, Type.ZRPOS) or header.value > len(data):
                continue
            if header.value > tally.done:
                flow.delivered(header.value - tally.done, port.now())
                tally.done, tries = header.value, 0
                port.answered(unanswered=max(0, sent - tally.done))
            if header.type == Type.ZRPOS:
                flow.failed()
                await self._close_frame()
                sent = tally.done = header.value
                tries, ended = tries + 1, False
        raise _hopeless()

    async def _end(self) -> None:
        port = self._port
        for _ in range(3):
            await port.write(hex_header(Type.ZFIN))
            header = await self._reader.header(port.backlog + 2 * port.lag, HEADER_BYTES)
            while header and header.type != Type.ZFIN:
                header = await self._reader.header(port.lag, HEADER_BYTES)
            if header:
                await port.write(zframes.GOODBYE)
                return
            if not port.may_repeat():
                return


def _hopeless() -> MowseError:
    return MowseError(
        f"the same data failed {MAX_TRIES} times: the line is too noisy, or drops control "
        "characters (try `rz -e` there)"
    )
