"""`mowse cp FILE :ADDRESS`: load a file into memory, and prove it with `crc32`."""

from __future__ import annotations

import asyncio
import binascii
import contextlib
import re

from mowse import CopyTask, MowseError, UsageError, printable
from mowse_modem import FarSideGone, Outgoing, Port, send
from mowse_runtime.files import Tally

from .prompt import ECHO_TIME, NO_ANSWER, TRIES, Prompt

SLOWEST_CRC = 1 << 20  # bytes a second, on a small CPU with its caches off
LOADER_TIME = 8.0  # seconds for the loader to leave, once the transfer is over
_READY = re.compile(rb"## Ready for binary \((.modem)\) download to (0x[0-9A-Fa-f]+)[^\n]*\n")
_MISSING = rb"Unknown command '[^\n]*\n"
EXAMPLE = "mowse cp FILE :0x40400000, or : alone for $loadaddr"


def address_of(task: CopyTask) -> str:
    """The argument for a load command, which is empty for U-Boot's own choice."""
    if not task.sending:
        raise UsageError(f"U-Boot can only be sent a file: {EXAMPLE}")
    if len(task.sources) > 1:
        raise UsageError(f"U-Boot takes one file at an address: {EXAMPLE}")
    address = task.destination[1:]
    if address and not re.fullmatch(r"0[xX][0-9A-Fa-f]{1,16}", address):
        raise UsageError(
            f"the console is at U-Boot's prompt, and {printable(address, 60)} is no address: "
            f"boot first, or load into memory with {EXAMPLE}"
        )
    return address


class Load:
    def __init__(self, prompt: Prompt, file: Outgoing, tally: Tally, baud: int) -> None:
        if not file.data:
            raise UsageError(f"{printable(file.description.name)} is empty: nothing to load")
        self._prompt, self._file, self._tally, self._baud = prompt, file, tally, baud

    async def run(self, address: str) -> None:
        prompt, size = self._prompt, len(self._file.data)
        ready = await self._start("loady", address) or await self._start("loadx", address)
        if not ready:
            raise MowseError("this U-Boot has neither loady nor loadx, so it cannot take a file")
        address, xmodem = ready[2].decode(), ready[1] == b"xmodem"
        await self._transfer(xmodem)
        if xmodem:  # it cannot know where the padding begins
            await prompt.ask(f"setenv filesize {size:x}", rb"\s*")
        try:
            await self._prove(address)
        finally:
            with contextlib.suppress(MowseError):
                if not prompt.heard:
                    await prompt.disarm()

    async def _start(self, command: str, address: str) -> re.Match[bytes] | None:
        """What the loader says when it is ready, or None if there is no such command."""
        prompt, line = self._prompt, f"{command} {address}".strip()
        await prompt.enter(line)
        await prompt.wait_for(lambda: _READY.search(prompt.heard) or prompt.is_back)
        if prompt.is_back and re.match(_MISSING, prompt.heard):
            prompt.take()
            return None
        prompt.console.show(line.encode() + b"\r\n")
        if not (ready := _READY.search(prompt.heard)):
            said = printable(prompt.heard.removesuffix(prompt.text).strip(), 200)
            raise MowseError(f"{command} did not start: {said}" if said else NO_ANSWER)
        prompt.console.show(prompt.take(ready.end()))
        return ready

    async def _transfer(self, xmodem: bool) -> None:
        prompt = self._prompt
        port = Port(prompt.console, self._baud, prompt.tell)
        port.unread += prompt.take()
        try:
            await send(port, [self._file], self._tally, "xmodem-1k" if xmodem else "ymodem")
        except FarSideGone as error:
            raise MowseError(f"U-Boot did not take the file: {error}") from None
        except (MowseError, asyncio.CancelledError):
            await self._await_prompt(port)
            raise
        if not await self._await_prompt(port):
            raise MowseError(f"the file was sent but is not proven: {NO_ANSWER}")

    async def _await_prompt(self, port: Port) -> bool:
        prompt = self._prompt
        back = await prompt.wait_for(
            lambda: (port.last_shown + prompt.heard).endswith(b"\n" + prompt.text), LOADER_TIME
        )
        prompt.show_heard()
        prompt.console.exclusive = back
        return back

    async def _prove(self, address: str) -> None:
        prompt, data = self._prompt, self._file.data
        wanted, timeout = b"%08x" % binascii.crc32(data), ECHO_TIME + len(data) / SLOWEST_CRC
        answer = rb"(?i)crc32 for [^\n]*==> ([0-9a-f]{8})\r\n|(%s)" % _MISSING
        for _ in range(TRIES):  # the answer itself may be what noise has hit
            found = await prompt.ask(f"crc32 {address} {len(data):#x}", answer, timeout)
            if found and found[2]:
                raise MowseError("the file was sent but is not proven: this U-Boot has no crc32")
            if found and found[1] == wanted:
                self._tally.note(f"loaded at {address}, and its crc32 is right: {wanted.decode()}")
                return
        raise MowseError(
            f"the memory at {address} does not hold the file (its crc32 is not {wanted.decode()}): "
            "check that the address is free RAM"
        )
