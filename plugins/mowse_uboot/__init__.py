"""Copies and runs at U-Boot's prompt."""

from __future__ import annotations

from mowse import hookimpl

MOWSE_API = 1
MOWSE_NEEDS = ("modem",)


@hookimpl
def mowse_capabilities() -> list[type]:
    from .capability import UBoot

    return [UBoot]


@hookimpl
def mowse_settings() -> type:
    from .settings import Settings

    return Settings
