"""The arguments of the operations."""

from __future__ import annotations

from typing import Literal

from attrs import frozen

from mowse import UsageError

Protocol = Literal["auto", "xmodem", "xmodem-1k", "ymodem", "zmodem"]


@frozen(kw_only=True)
class SendRequest:
    paths: tuple[str, ...]
    protocol: Protocol = "auto"
    start: str = ""
    """A command to type first, which starts the far side's program."""

    def __attrs_post_init__(self) -> None:
        if not self.paths:
            raise UsageError("name at least one file to send")


@frozen(kw_only=True)
class ReceiveRequest:
    path: str = ""
    """The folder, by default the root. For XMODEM, the file."""
    protocol: Protocol = "auto"
    start: str = ""
    overwrite: bool = False

    def __attrs_post_init__(self) -> None:
        if self.protocol.startswith("xmodem") and not self.path:
            raise UsageError("XMODEM carries no name: mowse receive --protocol xmodem FILE")


@frozen
class CancelRequest:
    """It takes no arguments."""
