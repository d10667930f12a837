"""dsa_tty_: the channel whose terminal is at the other end of an NPM session."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import mowse_npm as npm
from mowse import AlreadyActive

from .byte_tty import ByteTty
from .channel import BadArgument, ChannelState, NoIoPermission, UndefinedOrder, Wakeup

PREFIX = "dsa."
CONNECT_DATA = b"M\x01"  # bytes in letters, as the npm transport sends them
WHOLE_STRING = 512
ATTENTION = 1
UNDOCUMENTED = frozenset(
    {
        *(f"attention{number}" for number in range(1, 10)),
        *("begin_ack_unit", "end_ack_unit", "conceal_input", "conceal_next_line", "demand_turn"),
        *("disable_input_device", "enable_input_device", "request_device_status"),
        "select_output_device",
        *(
            f"{verb}_{what}"
            for verb in ("get", "set")
            for what in (
                *("attention_fcn", "delimiter_fcn", "editing_fcn", "event_info", "line_indicator"),
                *("modes", "page_indicator", "switch_logical_device", "tabulation"),
                "terminal_characteristics",
            )
        ),
    }
)
_sessions: dict[str, DsaTty] = {}
_calls = itertools.count(1)


class Connection(NamedTuple):
    """What `connect` returns. `info` is the connect data of the port that answered."""

    channel_name: str
    session_handle: int
    info: bytes
    attach_description: str


class DsaTty(ByteTty):
    network = "dsa"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._session: npm.Session | None = None

    @classmethod
    def named(cls, name: str) -> DsaTty:
        """The channel of an existing session, or else a new one that will wait for a call."""
        return _sessions.get(name) or cls(name)

    @classmethod
    async def connect(
        cls,
        correspondent: str,
        network_address: str,
        event: Callable[[Wakeup], None] | None = None,
    ) -> Connection:
        """Dial out to the port `correspondent` of the module at `network_address`."""
        address, port = npm.split_line(f"{network_address}#{correspondent}")
        session = await npm.call(address, port, CONNECT_DATA)
        channel = cls(f"{PREFIX}{port}.{next(_calls)}")
        channel.event(event)
        channel._session, _sessions[channel.name] = session, channel
        channel._dialed()
        channel.state = ChannelState.IGNORED
        return Connection(channel.name, channel._index, session.data, f"tty_ {channel.name}")

    async def attach(self, event: Callable[[Wakeup], None] | None = None) -> None:
        if self.state in (ChannelState.LISTENING, ChannelState.DIALED):
            raise AlreadyActive(f"the channel {self.name} is attached already")
        self.event(event or self._wakeup)
        if self._reader and self._reader.done():
            await self._hang_up()
        if not self._session:
            self._session = await self._answer()
            _sessions[self.name] = self
        self._dialed()

    async def _answer(self) -> npm.Session:
        if "#" not in self.name:
            raise NoIoPermission(
                f"there is no session {self.name}: to wait for one, write dsa.ADDRESS#PORT"
            )
        listener = await npm.listen(*npm.split_line(self.name.removeprefix(PREFIX)), CONNECT_DATA)
        self.state = ChannelState.LISTENING
        try:
            return await listener.accept()
        finally:
            self.state = ChannelState.IGNORED
            await listener.close()

    async def detach(self, disconnect: bool = False) -> None:
        if not self._session:
            raise NoIoPermission(f"the channel {self.name} is not attached")
        self.stop_echo()
        self.state = ChannelState.IGNORED
        self._signal()
        if disconnect:
            await self._hang_up()

    async def write_whole_string(self, data: bytes, mark: bool = False) -> int:
        if len(data) > WHOLE_STRING:
            raise BadArgument(f"a whole string holds {WHOLE_STRING} characters, not {len(data)}")
        return await super().write_whole_string(data, mark)

    async def _receive(self) -> bytes:
        with contextlib.suppress(npm.SessionEnded):
            while self._session:
                item = await self._session.receive()
                if isinstance(item, npm.Telegram):
                    self._quit()
                elif item.data:
                    return item.data
        return b""

    async def _transmit(self, data: bytes) -> None:
        for at in range(0, len(data), npm.LETTER_SIZE):
            if self._session:
                await self._session.send_letter(data[at : at + npm.LETTER_SIZE])

    async def _close(self) -> None:
        session, self._session = self._session, None
        _sessions.pop(self.name, None)
        if session:
            await session.remove()

    def _find_order(self, name: str) -> Callable[..., Any]:
        if name in UNDOCUMENTED:
            raise UndefinedOrder(
                f"{name} is a DSA order that MTB-758 names but does not describe, so it is not here"
            )
        return super()._find_order(name)

    def _order_get_network_type(self) -> str:
        return self.network

    async def _order_interrupt(self) -> None:
        if self._session:
            await self._session.send_telegram(ATTENTION)
