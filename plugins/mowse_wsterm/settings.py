"""The terminal's settings."""

from __future__ import annotations

from typing import Literal, TypeVar

from attrs import frozen

from mowse import setting

T = TypeVar("T")
Newline = Literal["auto", "keep", "lf", "cr"]
LONGEST_DELAY = 60_000


def _flag(default: T, flag: str, text: str) -> T:
    return setting(default, text, flag=flag, commands=("connect",))


def _is_console_charset(name: str) -> bool:
    sample = "\r\n\x1b[0m abc"
    try:
        return sample.encode(name, "replace") == sample.encode()
    except (LookupError, UnicodeError):
        return False


@frozen
class Settings:
    prefix_key: str = _flag("t", "--prefix-key", "The letter that, with Ctrl, opens the menu.")
    status_line: Literal["auto", "on", "off"] = _flag(
        "auto", "--status-line", "Auto shows it when attached or busy."
    )
    log: str = _flag("", "--log", "Add the terminal's output to this file.")
    timestamps: bool = _flag(False, "--timestamps", "Start each line of the log with the time.")
    log_plain: bool = _flag(False, "--log-plain", "Log each line as the screen showed it.")
    char_delay: int = _flag(0, "--char-delay", "Milliseconds after each key at a plain console.")
    line_delay: int = _flag(0, "--line-delay", "Milliseconds after each line at a plain console.")
    edit: bool = _flag(False, "--edit", "Edit each line here, and send it on Return.")
    local_echo: bool = _flag(False, "--local-echo", "Show keys, for a console that does not.")
    hex: bool = _flag(False, "--hex", "Show output as hex.")
    hex_input: bool = _flag(False, "--hex-input", "Send a byte for each two hex digits typed.")
    screen_timestamps: bool = _flag(
        False, "--screen-timestamps", "Start each line of the screen with the time."
    )
    newline: Newline = _flag(  # noqa: RUF009 (it makes a field)
        "auto", "--newline", "What ends the console's lines. Auto takes LF until it sees a CR."
    )
    enter: Literal["cr", "lf", "crlf"] = _flag("cr", "--enter", "What Return sends to a console.")
    backspace: Literal["keep", "bs", "del"] = _flag(
        "keep", "--backspace", "What Backspace sends to a console."
    )
    charset: str = _flag("", "--charset", "The far side's character set, such as cp437.")
    linger: float = _flag(
        2.0, "--linger", "When piped input ends, quit after this long without output."
    )

    def __attrs_post_init__(self) -> None:
        if len(self.prefix_key) != 1 or not "@" <= self.prefix_key.upper() <= "_":
            raise ValueError("prefix_key must be one letter, such as a for Ctrl-A")
        if not self.prefix_key.isascii() or self.prefix in b"\r\n\x1b":
            raise ValueError("prefix_key would take Return or Escape: choose another letter")
        for name in ("char_delay", "line_delay"):
            if not 0 <= getattr(self, name) <= LONGEST_DELAY:
                raise ValueError(f"{name} must be from 0 to {LONGEST_DELAY} milliseconds")
        if self.charset and not _is_console_charset(self.charset):
            raise ValueError("charset must be one that includes ASCII: latin-1 or cp437, say")
        if not self.linger >= 0:
            raise ValueError("linger must be a number of seconds, or inf")

    @property
    def prefix(self) -> bytes:
        return bytes([ord(self.prefix_key[0].upper()[0]) & 0x1F])

    @property
    def prefix_name(self) -> str:
        return f"Ctrl-{self.prefix_key.upper()}"
