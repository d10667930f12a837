"""The workstation's resident capability. The protocols are imported only when they are used."""

from __future__ import annotations

import asyncio
import contextlib
import os
import re
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Any

from mowse import (
    Call,
    Capability,
    ConsoleText,
    Event,
    MowseError,
    NotPermitted,
    Right,
    System,
    UsageError,
    operation,
    printable,
)
from mowse_runtime import Node

from .requests import CancelRequest, ReceiveRequest, SendRequest

if TYPE_CHECKING:
    from mowse_runtime.files import Files, Tally

    from .port import Port

REMEMBERED = 256  # bytes of the latest output
OFFER_PAUSE = 0.1  # a sender waits after its offer; a file that is only being shown goes on
_OFFER = re.compile(rb"\*\x18B0{14}[\r\x8d\n\x8a\x11]*\Z")


class Modem(Capability):
    name = "modem"
    systems = (System.WORKSTATION,)
    resident = True
    remote_control = False

    def on_start(self) -> None:
        self._screen = b""
        self._offer: asyncio.Future[None] | None = None
        self._accepted = False
        self._unsubscribe = Node.of(self).subscribe(self._watch)

    def on_stop(self) -> None:
        self._unsubscribe()

    def _watch(self, event: Event) -> None:
        if not isinstance(event, ConsoleText):
            return
        self._screen = (self._screen + event.data[-REMEMBERED:])[-REMEMBERED:]
        if self._offered and (self._offer is None or self._offer.done()):
            self._offer = self.spawn(self._put_offer())

    @property
    def _offered(self) -> bool:
        return bool(_OFFER.search(self._screen)) and self.kernel.plain_console

    async def _put_offer(self) -> None:
        """A far `sz` is waiting. Nothing is typed or written until the user has agreed."""
        from .keys import run_in_view
        from .port import CANCEL

        node = Node.of(self)
        await asyncio.sleep(OFFER_PAUSE)
        if not self._offered or node.console_borrowed:
            return
        try:
            await node.permit(Right.WRITE, f"send files by ZMODEM into {node.root}")
        except NotPermitted:
            if not node.trust.prompter:
                self.notify("the far side offers files by ZMODEM: `mowse receive` takes them")
            elif self._offered:
                await node.write_console(CANCEL)
            return
        if not self._offered:
            self.notify("the far side no longer offers files: start sz again")
            return
        self._accepted = True
        try:
            await run_in_view(node, "modem.receive", {})
        except MowseError as error:
            self.notify(str(error))
        finally:
            self._accepted = False

    @operation("modem.cancel", CancelRequest)
    async def cancel(self, call: Call, request: CancelRequest) -> bool:
        """Cancel the receipt of files that the far side offered. False if there is none."""
        return bool(self._accepted and self._offer and self._offer.cancel())

    @operation("modem.send", SendRequest)
    async def send_files(self, call: Call, request: SendRequest) -> dict[str, int]:
        from .files import read_outgoing
        from .transfers import send

        disk = self._disk(os.fspath(self.node.root), confined=False)
        files = [await read_outgoing(disk, path) for path in request.paths]
        async with self._console(call, request.start) as (port, tally, screen):
            await send(port, files, tally, request.protocol, screen)
        return tally.result()

    @operation("modem.receive", ReceiveRequest)
    async def receive_files(self, call: Call, request: ReceiveRequest) -> dict[str, Any]:
        from .files import Inbox
        from .transfers import receive

        if self._offer and not self._accepted:
            self._offer.cancel()  # asking for the files answers the question
        folder, name = os.path.join(self.node.root, request.path), ""
        if request.protocol.startswith("xmodem"):
            folder, name = os.path.split(folder)
        folder = await self.node.offload(os.path.realpath, folder)
        if not await self.node.offload(os.path.isdir, folder):
            raise UsageError(f"{printable(folder)} is not a folder: make it first")
        async with self._console(call, request.start) as (port, tally, screen):
            inbox = Inbox(self._disk(folder, confined=True), tally, overwrite=request.overwrite)
            await receive(port, inbox, tally, request.protocol, screen, name)
        return {**tally.result(), "folder": folder, "names": inbox.names}

    def _disk(self, folder: str, *, confined: bool) -> Files:
        from mowse_runtime.files import Disk, LocalFiles, Root, Worker

        return LocalFiles(Disk(Root(folder, confined)), Worker(self.node.offload), "workstation")

    @contextlib.asynccontextmanager
    async def _console(self, call: Call, start: str) -> AsyncIterator[tuple[Port, Tally, bytes]]:
        """The port, the progress that the caller is sent, and the output that came before."""
        from mowse_runtime.files import Tally, reporting

        from .port import Port

        async def tell(text: str) -> None:
            await call.send({"note": text})

        node, tally = Node.of(self), Tally()
        if node.console_borrowed:
            await tell("other work has the console: waiting for that")
        async with reporting(call, tally), node.borrow_console() as console:
            port = Port(console, node.line.baud, tell)
            screen, self._screen = self._screen, b""
            if start:
                screen = b""
                await port.start_program(start)
            yield port, tally, screen
