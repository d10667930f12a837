"""Lets line-mode terminals talk to several programs, switching with an attention key."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mowse import Command, hookimpl, lazy_exports

MOWSE_API = 1
MOWSE_POSIX_ONLY = True
MOWSE_NEEDS = ("npm",)

if TYPE_CHECKING:
    from mowse import Capability

    from .messages import (
        ATTENTION_MINOR as ATTENTION_MINOR,
        Answer as Answer,
        AnswerStatus as AnswerStatus,
        PseudoProcess as PseudoProcess,
        Reason as Reason,
        Result as Result,
        Status as Status,
    )
else:
    __getattr__ = lazy_exports(
        globals(),
        {"messages": "ATTENTION_MINOR Answer PseudoProcess Reason Result Status AnswerStatus"},
    )


@hookimpl
def mowse_capabilities() -> list[type[Capability]]:
    from .capability import Smm

    return [Smm]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings


@hookimpl
def mowse_commands() -> list[Command]:
    return [
        Command("smm", "Offer named programs to line-mode terminals", "mowse_smm.command:smm"),
        Command("smt", "Be a line-mode terminal of `mowse smm`", "mowse_smm.smt:smt"),
    ]
