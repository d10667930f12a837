"""Whole transfers: hearing what the far side speaks, and then speaking it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from mowse import UsageError
from mowse_runtime.files import Tally

from . import zframes
from .blocks import NAK
from .files import Inbox, Outgoing
from .port import Port
from .requests import Protocol
from .xreceive import BlockReceiver
from .xsend import BlockSender
from .zframes import Type, hex_header
from .zreceive import ZmodemReceiver
from .zsend import ZmodemSender

PAUSE = 0.05  # the quiet after a request, which tells it from the start of a word
LONGEST_HELD = 256
WAIT_NOTE_AFTER = 1.0
# lrzsz names the file and asks on the same line: "rx: ready to receive NAME\r\nC", "receive.C".
_BLOCK_REQUEST = re.compile(rb"(?:(?<![\w ])|(?<=receive ))C+\Z|C*\x15+\Z")
_ZMODEM_REQUEST = re.compile(rb"\*\*\x18B0[01][0-9a-f]{12}[\r\x8d\n\x8a\x11]*\Z")
_DAMAGED_REQUEST = re.compile(rb"\x18B.{14,16}\x11\Z|0000.{0,12}\x8a\x11\Z", re.S)


def pending_request(screen: bytes) -> bytes:
    """The request with which a waiting program has ended the console's output, if any."""
    found = _ZMODEM_REQUEST.search(screen) or _BLOCK_REQUEST.search(screen)
    return found[0] if found else b""


async def _await_request(
    port: Port, screen: bytes, zmodem: Type, *, blocks: bool, advice: str
) -> tuple[bytes, bytes]:
    """The far side's request, and the output that ends with it."""
    note_at: float | None = port.now() + WAIT_NOTE_AFTER
    asked = False
    while True:
        if await port.fill(PAUSE) and len(port.unread) < LONGEST_HELD:
            continue
        fresh = port.take()
        screen = screen[-LONGEST_HELD:] + fresh
        request = pending_request(screen)
        found = zframes.find_header(request)
        if found[0].type == zmodem if found else request and blocks:
            port.foreign(fresh[: max(0, len(fresh) - len(request))])
            port.heard()
            return request, screen
        port.foreign(fresh)
        if not found and not asked and _DAMAGED_REQUEST.search(screen):
            asked = True
            if not blocks:
                port.heard()
                return b"", screen
            await port.write(hex_header(Type.ZRQINIT))
        if note_at and port.now() > note_at:
            note_at = None
            await port.tell(f"waiting for the far side: {advice}")


async def send(
    port: Port, files: Sequence[Outgoing], tally: Tally, protocol: Protocol, screen: bytes = b""
) -> None:
    """Send to a receiver that is waiting, or soon will be. `screen` is the latest output."""
    if protocol.startswith("xmodem") and len(files) > 1:
        raise UsageError("XMODEM carries one file: send them one by one, or use YMODEM")
    async with port.transfer():
        request, screen = await _await_request(
            port, screen, Type.ZRINIT, blocks=True, advice="start rz, rb, rx or loady there"
        )
        if found := zframes.find_header(request):
            if protocol not in ("auto", "zmodem"):
                raise UsageError("the far side expects ZMODEM: leave out --protocol")
            await ZmodemSender(port, tally, found[0].value).send(files)
            return
        if protocol == "zmodem":
            raise UsageError("the far side expects XMODEM or YMODEM: leave out --protocol")
        if protocol == "auto":
            single = request.endswith(NAK) or re.search(rb"(?i)xmodem|rx: ready", screen[-100:])
            protocol = "xmodem" if single and len(files) == 1 else "ymodem"
        sender = BlockSender(port, tally, request[-1:], long_blocks=protocol != "xmodem")
        await (sender.send_ymodem(files) if protocol == "ymodem" else sender.send_xmodem(files[0]))


async def receive(
    port: Port,
    inbox: Inbox,
    tally: Tally,
    protocol: Protocol,
    screen: bytes = b"",
    name: str = "",
) -> None:
    """`name` is for the file that XMODEM brings."""
    async with port.transfer():
        try:
            if protocol.startswith("xmodem"):
                await port.tell("waiting for the far side to send by XMODEM")
                await BlockReceiver(port, inbox).receive_xmodem(name)
            elif protocol == "ymodem":
                await port.tell("waiting for the far side to send by YMODEM")
                await BlockReceiver(port, inbox).receive_ymodem()
            else:
                advice = "start `sz FILE` there"
                await _await_request(port, screen, Type.ZRQINIT, blocks=False, advice=advice)
                await ZmodemReceiver(port, tally, inbox).receive()
        finally:
            await inbox.close()
