"""`[plugin.native]` in the config."""

from __future__ import annotations

from attrs import frozen

from mowse import setting


@frozen
class Settings:
    compiler: str = setting("", "A C compiler for the far side, with options, in place of ziglang.")
    folder: str = setting("", "Where to keep the native host there, if no usual place will do.")
