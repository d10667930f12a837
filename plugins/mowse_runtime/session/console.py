"""The half of `AsyncSession` that scripts the console."""

from __future__ import annotations

import abc
import asyncio
import re
from collections.abc import Callable
from typing import Any

from mowse import NoSuchCapability, ReplyTimeout, Unsupported, printable

from ..client.wire import Item
from .matching import Pattern, compiled, search
from .requests import (
    ConsoleBreak,
    ConsolePulse,
    ConsoleRead,
    ConsoleReady,
    ConsoleTake,
    ConsoleType,
    check_wait,
)

SEARCHED = 1 << 20  # bytes of the latest output in which a match must lie
SHOWN = 200  # bytes of it that a timeout repeats
KEYS_AT_ONCE = 64 << 10
NO_PLUGIN = (
    "this session cannot script its console: it must be a workstation's, "
    "with the console plugin loaded (see `mowse plugins`)"
)


class ConsoleScripting(abc.ABC):
    @abc.abstractmethod
    async def invoke(
        self,
        operation: str,
        args: dict[str, Any] | None = None,
        on_item: Callable[[Item], None] | None = None,
    ) -> Any: ...

    async def _ask(
        self, operation: str, on_item: Callable[[Any], None] | None = None, **args: Any
    ) -> Any:
        try:
            return await self.invoke(operation, args, on_item)
        except NoSuchCapability:
            raise Unsupported(NO_PLUGIN) from None

    async def _output(self, **args: Any) -> tuple[int, bytes]:
        items: list[bytes] = []
        span = await self._ask(ConsoleRead.operation, items.append, **args)
        return span["start"], b"".join(items)

    async def expect(self, pattern: Pattern, timeout: float | None = 30.0) -> re.Match[Any]:
        """Wait for output that nothing has taken yet, and take it up to the end of the match.

        It may have come before this call. Raises ReplyTimeout, and then takes nothing.
        """
        wanted, clock = compiled(pattern), asyncio.get_running_loop().time
        check_wait(timeout)
        began = clock()
        start, output = await self._output()
        while not (found := search(wanted, output)):
            left = None if timeout is None else began + timeout - clock()
            if left is not None and left <= 0:
                last = f'it ends "{printable(output[-SHOWN:])}"' if output else "there was none"
                raise ReplyTimeout(
                    f'no output matched "{printable(wanted.pattern)}" in {timeout:g} s: {last}'
                )
            end = start + len(output)
            at, more = await self._output(start=end, wait=left)
            output = ((output if at == end else b"") + more)[-SEARCHED:]
            start = at + len(more) - len(output)
        await self._ask(ConsoleTake.operation, end=start + found[1])
        return found[0]

    async def read(self, timeout: float | None = 0) -> bytes:
        """Take all the output that nothing has taken yet, waiting up to `timeout` for some."""
        return (await self._output(wait=timeout, take=True))[1]

    async def type(
        self, text: str | bytes, *, enter: bool = True, timeout: float | None = 30.0
    ) -> None:
        """Type at the console, or at the attached shell, and press Return unless told not to."""
        keys = text.encode(errors="surrogateescape") if isinstance(text, str) else bytes(text)
        keys += b"\r" if enter else b""
        for at in range(0, len(keys), KEYS_AT_ONCE):
            part = keys[at : at + KEYS_AT_ONCE].hex()
            await self._ask(ConsoleType.operation, keys=part, timeout=timeout)

    async def send_break(self) -> None:
        """Interrupt an attached host's shell; otherwise, send a real break."""
        await self._ask(ConsoleBreak.operation)

    async def pulse(self, line: str, seconds: float = 0.1) -> None:
        """Turn "dtr" or "rts" over for a while, and then back, as a reset needs."""
        await self._ask(ConsolePulse.operation, line=line.lower(), seconds=seconds)

    async def wait_prompt(self, timeout: float | None = 30.0) -> str | None:
        """Wait until `login` has reached a "shell", or `stop_autoboot` a "boot loader"."""
        reached: str | None = await self._ask(ConsoleReady.operation, timeout=timeout)
        return reached
