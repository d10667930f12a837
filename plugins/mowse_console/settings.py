"""`[plugin.console]` in the config."""

from __future__ import annotations

import re
from typing import TypeVar

from attrs import frozen

from mowse import setting

T = TypeVar("T")


def _flag(default: T, flag: str, text: str) -> T:
    return setting(default, text, flag=flag, commands=("connect",))


@frozen
class Settings:
    login: str = _flag(
        "", "--login", "Log in as this user, with $MOWSE_PASSWORD or --password-command."
    )
    password_command: str = _flag("", "--password-command", "A command that prints the password.")
    stop_autoboot: bool = _flag(False, "--stop-autoboot", "Stop each boot in its boot loader.")
    autoboot_key: str = _flag("", "--autoboot-key", "What stops it, if not any key: ^C, or a word.")

    def __attrs_post_init__(self) -> None:
        if not self.login.isprintable() or " " in self.login:
            raise ValueError("login must be a user's name, with no blank or control in it")

    @property
    def stop_keys(self) -> bytes:
        """`autoboot_key`, in which ^C stands for Ctrl-C."""
        typed = self.autoboot_key.encode(errors="surrogateescape")
        return re.sub(rb"\^([@-_a-z])", lambda key: bytes([key[1][0] & 0x1F]), typed)
