"""The host's shell, on a pty."""

from __future__ import annotations

from mowse import FrontEnd, hookimpl

MOWSE_API = 1
MOWSE_POSIX_ONLY = True


@hookimpl
def mowse_front_ends() -> list[FrontEnd]:
    from mowse import System

    from .shell import run

    return [FrontEnd("shell", System.HOST, run)]


@hookimpl
def mowse_settings() -> type:
    from .shell import Settings

    return Settings
