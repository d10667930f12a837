"""`mowse cp FILE :ADDRESS`: load a file into memory, and prove it with `crc32`."""

from __future__ import annotations

import asyncio
import binascii
import contextlib
import re
from typing import Literal

from mowse import CopyTask, MowseError, UsageError, printable
from mowse_modem import FarSideGone, Outgoing, Port, send
from mowse_runtime.files import Tally

from .boosting import Boost
from .prompt import ECHO_TIME, NO_ANSWER, TRIES, Prompt

SLOWEST_CRC = 1 << 20  # bytes a second, on a small CPU with its caches off
LOADER_TIME = 8.0  # seconds for the loader to leave, once the transfer is over
BOOSTED_PATIENCE = 6.0  # a board that has reset cannot be read until the speed is back
_READY = re.compile(rb"## Ready for binary \((.modem)\) download to (0x[0-9A-Fa-f]+)[^\n]*\n")
_SWITCHING = re.compile(rb"## Switch baudrate[^\n]*\n")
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

    async def run(self, address: str, boost: Boost | None) -> None:
        prompt = self._prompt
        ready = await self._load_boosted(address, boost) if boost else None
        ready = ready or await self._load(address)
        if ready[1] == b"xmodem":  # it cannot know where the padding begins
            await prompt.ask(f"setenv filesize {len(self._file.data):x}", rb"\s*")
        try:
            await self._prove(ready[2].decode())
        finally:
            with contextlib.suppress(MowseError):
                if not prompt.heard:
                    await prompt.disarm()

    async def _start(self, arguments: str, awaited: re.Pattern[bytes]) -> re.Match[bytes]:
        """Give the best load command that there is, and return what it says first."""
        prompt = self._prompt
        for command in ("loady", "loadx"):
            line = f"{command} {arguments}".strip()
            await prompt.enter(line)
            await prompt.wait_for(lambda: awaited.search(prompt.heard) or prompt.is_back)
            if prompt.is_back and re.match(_MISSING, prompt.heard):
                prompt.take()
                continue
            prompt.console.show(line.encode() + b"\r\n")
            if not (found := awaited.search(prompt.heard)):
                said = printable(prompt.heard.removesuffix(prompt.text).strip(), 200)
                raise MowseError(f"{command} did not start: {said}" if said else NO_ANSWER)
            prompt.console.show(prompt.take(found.end()))
            return found
        raise MowseError("this U-Boot has neither loady nor loadx, so it cannot take a file")

    async def _send(self, port: Port, ready: re.Match[bytes]) -> None:
        port.unread += self._prompt.take()
        self._tally.reset()
        protocol: Literal["xmodem-1k", "ymodem"]
        protocol = "xmodem-1k" if ready[1] == b"xmodem" else "ymodem"
        await send(port, [self._file], self._tally, protocol)

    async def _load(self, address: str) -> re.Match[bytes]:
        prompt = self._prompt
        ready = await self._start(address, _READY)
        port, end = Port(prompt.console, self._baud, prompt.tell), b"\n" + prompt.text
        try:
            await self._send(port, ready)
        except FarSideGone as error:
            raise MowseError(f"U-Boot did not take the file: {error}") from None
        except (MowseError, asyncio.CancelledError):
            await self._await_end(port, end)
            raise
        if not await self._await_end(port, end):
            raise MowseError(f"the file was sent but is not proven: {NO_ANSWER}")
        return ready

    async def _load_boosted(self, address: str, boost: Boost) -> re.Match[bytes] | None:
        """None if that speed does not work. U-Boot is at its prompt again either way."""
        prompt, asked = self._prompt, False
        try:
            await self._start(f"{address or '${loadaddr}'} {boost.baud}", _SWITCHING)
        except asyncio.CancelledError:
            await boost.come_back(asked=False)
            raise
        port = Port(prompt.console, boost.baud, prompt.tell)
        port.patience = BOOSTED_PATIENCE
        try:
            await boost.go_up()
            await prompt.wait_for(lambda: _READY.search(prompt.heard))
            if not (ready := _READY.search(prompt.heard)):
                raise MowseError("U-Boot cannot be heard")
            prompt.console.show(prompt.take(ready.end())[ready.start() :])
            await self._send(port, ready)
            asked = await self._await_end(port, b"press ESC ...\r\n")
        except MowseError as error:
            await prompt.tell(f"{boost.baud} baud failed ({error}): loading at the usual speed")
            return None
        finally:
            await boost.come_back(asked=asked)
            prompt.console.exclusive = True
        return ready

    async def _await_end(self, port: Port, end: bytes) -> bool:
        prompt = self._prompt
        ended = await prompt.wait_for(
            lambda: (port.last_shown + prompt.heard).endswith(end), LOADER_TIME
        )
        prompt.show_heard()
        prompt.console.exclusive = ended
        return ended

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
