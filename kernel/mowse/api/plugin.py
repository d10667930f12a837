"""The plugin contract: the hooks, and the things that they return."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import pluggy

from ..base.errors import Unsupported

if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Iterable

    from ..base.messages import System
    from .capability import BaseCapability
    from .framing import Framing
    from .line import Line

API_VERSION = 1
"""A plugin module states the version that it was written for as `MOWSE_API`."""

NO_PORT = "this kind of line has no {}: that needs a serial port or rfc2217://"

hookimpl = pluggy.HookimplMarker("mowse")
hookspec = pluggy.HookspecMarker("mowse")


class Pipe(ABC):
    """An open line. One task reads while another writes."""

    reopens = False
    """Whether the line is worth opening again after it ends, as a USB adapter is."""

    @abstractmethod
    async def read(self) -> bytes:
        """Wait for some bytes. Return b"" once the line has ended, however it did."""

    @abstractmethod
    async def write(self, data: bytes) -> None:
        """Send all of `data`, waiting while the line is full. Raises LineError if it is dead."""

    @abstractmethod
    async def close(self) -> None:
        """Release the line. What was written is still delivered. A second call does nothing."""

    async def send_break(self) -> None:
        raise Unsupported("this kind of line cannot send a break")

    # Line control, all optional. Plugins use it through `Node.port`, which checks each change.

    async def get_baud(self) -> int:
        """The speed that the port really has."""
        raise Unsupported(NO_PORT.format("speed"))

    async def set_baud(self, baud: int) -> None:
        """Ask for a speed, at once. A driver may keep its old one without a word."""
        raise Unsupported(NO_PORT.format("speed"))

    def guard_baud(self, baud: int | None) -> None:
        """Have the port return to this speed if the process is killed. None ends that."""
        return

    async def get_framing(self) -> Framing:
        raise Unsupported(NO_PORT.format("data bits, parity or stop bits"))

    async def set_framing(self, framing: Framing) -> None:
        raise Unsupported(NO_PORT.format("data bits, parity or stop bits"))

    async def get_modem_lines(self) -> dict[str, bool]:
        """Those of DTR, RTS, CTS, DSR, DCD and RI that are known."""
        raise Unsupported(NO_PORT.format("modem lines"))

    async def set_modem_line(self, name: str, on: bool) -> None:
        """`name` is "DTR" or "RTS"."""
        raise Unsupported(NO_PORT.format("modem lines"))

    async def set_modem_lines(self, dtr: bool | None = None, rts: bool | None = None) -> None:
        """Never by way of RTS on with DTR off, which resets boards wired as the ESP32's are."""
        changes = [("DTR", dtr), ("RTS", rts)]
        for name, on in changes if rts else reversed(changes):
            if on is not None:
                await self.set_modem_line(name, on)

    def count_unsent(self) -> int:
        """Bytes that were written and have not left, as far as is known."""
        return 0

    async def drain(self) -> None:
        """Wait until what was written has left the port. Flow control may never allow that."""
        return

    def discard_output(self) -> None:
        """Drop what was written and has not left, as far as can be."""
        return

    async def release_port(self) -> None:
        """Let another program use the port, while keeping it open. Reads wait meanwhile."""
        raise Unsupported("this kind of line cannot be lent")

    async def reclaim_port(self) -> None:
        """Take the port back after `release_port`, with its settings, discarding no input."""
        raise Unsupported("this kind of line cannot be lent")


class Listener(ABC):
    """A place where terminals arrive."""

    @abstractmethod
    async def accept(self) -> Pipe: ...

    @abstractmethod
    async def close(self) -> None: ...


class Transport(NamedTuple):
    """A kind of line. `open` and `listen` raise LineError, naming the cause and the fix."""

    scheme: str
    summary: str
    open: Callable[[Line], Awaitable[Pipe]]
    listen: Callable[[Line], Awaitable[Listener]] | None = None


class FrontEnd(NamedTuple):
    """What sits on the foreground channel. `run(node)` lasts as long as the node."""

    name: str
    system: System
    run: Callable[[Any], Awaitable[None]]


class Command(NamedTuple):
    """A subcommand. `target` is "module:name" of a click command, imported only when used."""

    name: str
    summary: str
    target: str


class Action(NamedTuple):
    """A key of the workstation's Ctrl-T menu. `run(node)` may raise MowseError."""

    key: str
    summary: str
    run: Callable[[Any], Awaitable[None]]


class Hooks:
    """Each may import what it needs inside its body: most commands call only `mowse_commands`."""

    @hookspec
    def mowse_transports(self) -> Iterable[Transport]:
        """The kinds of line that the plugin adds."""
        return ()

    @hookspec
    def mowse_capabilities(self) -> Iterable[type[BaseCapability]]:
        """The capabilities that it installs."""
        return ()

    @hookspec
    def mowse_front_ends(self) -> Iterable[FrontEnd]:
        """Its terminals, shells or other users of the foreground channel."""
        return ()

    @hookspec
    def mowse_commands(self) -> Iterable[Command]:
        """Its subcommands of `mowse`."""
        return ()

    @hookspec
    def mowse_actions(self) -> Iterable[Action]:
        """Its keys in the Ctrl-T menu."""
        return ()

    @hookspec
    def mowse_settings(self) -> type | None:
        """An attrs class that `[plugin.NAME]` in the config fills."""

    @hookspec
    def mowse_hookspecs(self) -> Iterable[object]:
        """Classes or modules with hooks of its own, for other plugins to implement."""
        return ()
