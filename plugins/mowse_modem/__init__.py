"""XMODEM, YMODEM and ZMODEM on the plain console."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mowse import Action, Command, hookimpl, lazy_exports

if TYPE_CHECKING:
    from .files import Outgoing as Outgoing, read_outgoing as read_outgoing
    from .port import FarSideGone as FarSideGone, Port as Port
    from .transfers import send as send
else:
    __getattr__ = lazy_exports(
        globals(),
        {"files": "Outgoing read_outgoing", "port": "FarSideGone Port", "transfers": "send"},
    )

MOWSE_API = 1


@hookimpl
def mowse_capabilities() -> list[type]:
    from .capability import Modem

    return [Modem]


@hookimpl
def mowse_actions() -> list[Action]:
    async def send_file(node: Any) -> None:
        from .keys import send_key

        await send_key(node)

    async def receive_files(node: Any) -> None:
        from .keys import receive_key

        await receive_key(node)

    return [
        Action("S", "send a file by XMODEM, YMODEM or ZMODEM", send_file),
        Action("R", "receive by YMODEM; or cancel what a far sz is sending", receive_files),
    ]


@hookimpl
def mowse_commands() -> list[Command]:
    return [
        Command("send", "Send files by XMODEM, YMODEM or ZMODEM", "mowse_modem.commands:send"),
        Command(
            "receive", "Receive files by XMODEM, YMODEM or ZMODEM", "mowse_modem.commands:receive"
        ),
    ]
