"""Fitting a console to the user's terminal: character sets, line ends, hex and timestamps."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable
from datetime import datetime

from .escapes import Scanner
from .settings import Settings

LINES = re.compile(rb"[^\n]*\n|[^\n]+")
BARE_LF = re.compile(rb"(?<!\r)\n")
HEX_ROW = 16  # bytes
ENTER = {"cr": b"\r", "lf": b"\n", "crlf": b"\r\n"}
BACKSPACE = {"bs": (b"\x7f", b"\b"), "del": (b"\b", b"\x7f")}


def transcoder(source: str, target: str) -> Callable[[bytes], bytes]:
    """Converts a stream, however it is cut up. With either name empty, it changes nothing."""
    if not (source and target):
        return bytes
    decoder = codecs.getincrementaldecoder(source)("replace")
    encoder = codecs.getincrementalencoder(target)("replace")
    return lambda data: encoder.encode(decoder.decode(data))


def as_sent(keys: bytes, settings: Settings) -> bytes:
    """Keys for a plain console, with the Return and the Backspace that it expects."""
    if settings.backspace != "keep":
        keys = keys.replace(*BACKSPACE[settings.backspace])
    return keys.replace(b"\r", ENTER[settings.enter])


class View:
    """How output is shown. `hex`, `timestamps` and `newline` may be changed at any time."""

    def __init__(
        self, settings: Settings, on_terminal: bool, full_screen: Callable[[], bool]
    ) -> None:
        self._full_screen = full_screen
        self.hex, self.timestamps = settings.hex, settings.screen_timestamps
        self.newline = settings.newline if on_terminal or settings.newline != "auto" else "keep"
        self._decode = transcoder(settings.charset, "utf-8")
        self._seen_return = self._after_return = self._in_line = False
        self._hex_column = 0

    def shown(self, data: bytes, plain: bool) -> bytes:
        """`plain` says that it came from the console itself, and not from a host's terminal."""
        text = self._decode(data)
        if self.hex:
            text = self._in_hex(data)
        elif plain:
            text = self._with_line_ends(text)
        if text and self.timestamps and not self._full_screen():
            stamp = f"[{datetime.now().time().isoformat('milliseconds')}] ".encode()
            stamped = stamp.join(LINES.findall(text))
            text = stamped if self._in_line else stamp + stamped
        if text:
            self._in_line = not text.endswith(b"\n")
        return text

    def start_line(self) -> None:
        """Something of ours has been put on the screen, and has ended the line."""
        self._in_line, self._hex_column = False, 0

    def _in_hex(self, data: bytes) -> bytes:
        rows, at = [], 0
        while at < len(data):
            row = data[at : at + HEX_ROW - self._hex_column]
            at, self._hex_column = at + len(row), (self._hex_column + len(row)) % HEX_ROW
            rows.append(row.hex(" ") + (" " if self._hex_column else "\r\n"))
        return "".join(rows).encode()

    def _with_line_ends(self, text: bytes) -> bytes:
        """A console that has ever sent CR is taken to mean what it says by LF, as vi does."""
        after_return, self._after_return = self._after_return, text.endswith(b"\r")
        if self.newline == "cr":
            rest = text.removeprefix(b"\n") if after_return else text
            return rest.replace(b"\r\n", b"\r").replace(b"\r", b"\r\n")
        if self.newline == "lf":
            return BARE_LF.sub(b"\r\n", text)
        if self.newline == "auto" and not self._seen_return:
            before, found, rest = text.partition(b"\r")
            self._seen_return = bool(found)
            return before.replace(b"\n", b"\r\n") + found + rest
        return text


class HexInput:
    """Makes a byte of each two hex digits. Other keys, and the terminal's replies, are ignored."""

    def __init__(self, on: bool) -> None:
        self.on = on
        self._scanner, self._digits = Scanner(), b""

    def toggle(self) -> None:
        self.on, self._digits = not self.on, b""

    def convert(self, keys: bytes) -> bytes:
        text = b"".join(piece for piece, sequence in self._scanner.scan(keys) if sequence is None)
        for key in re.findall(rb"[0-9A-Fa-fXx\b\x7f]", text):
            # Backspace takes back half a byte, and so does the x of 0x.
            whole = self._digits[: len(self._digits) // 2 * 2]
            self._digits = whole if key in b"Xx\b\x7f" else self._digits + key
        size = len(self._digits) // 2 * 2
        digits, self._digits = self._digits[:size], self._digits[size:]
        return bytes.fromhex(digits.decode())
