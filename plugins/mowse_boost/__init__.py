"""Raises the line's speed while bulk data flows."""

from __future__ import annotations

from mowse import hookimpl

MOWSE_API = 1


@hookimpl
def mowse_capabilities() -> list[type]:
    from .capability import Boost

    return [Boost]
