"""`[plugin.uboot]`."""

from __future__ import annotations

from attrs import frozen

from mowse import setting


@frozen(kw_only=True)
class Settings:
    prompt: str = setting("", "U-Boot's prompt on this board, if it is not a usual one.")
