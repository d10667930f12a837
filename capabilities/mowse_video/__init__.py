"""Negotiated echo, so that typing feels local on a slow line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mowse import Command, hookimpl, lazy_exports

MOWSE_API = 1
MOWSE_POSIX_ONLY = True

if TYPE_CHECKING:
    from mowse import Capability

    from .channel import (
        BadArgument as BadArgument,
        Channel as Channel,
        ChannelState as ChannelState,
        Echoed as Echoed,
        ImproperDataFormat as ImproperDataFormat,
        Marked as Marked,
        NoIoPermission as NoIoPermission,
        Reset as Reset,
        State as State,
        UndefinedOrder as UndefinedOrder,
        Wakeup as Wakeup,
    )
    from .dsa_tty import DsaTty as DsaTty
    from .naming import open_channel as open_channel
    from .program import run_program as run_program
    from .ptys import Launch as Launch
else:
    __getattr__ = lazy_exports(
        globals(),
        {
            "channel": "BadArgument Channel Echoed ImproperDataFormat Marked NoIoPermission Reset "
            "ChannelState State UndefinedOrder Wakeup",
            "dsa_tty": "DsaTty",
            "naming": "open_channel",
            "program": "run_program",
            "ptys": "Launch",
        },
    )


@hookimpl
def mowse_capabilities() -> list[type[Capability]]:
    from .capability import Video

    return [Video]


@hookimpl
def mowse_commands() -> list[Command]:
    summary = "Run a program with local echo, for a slow line"
    return [Command("video", summary, "mowse_video.command:video")]
