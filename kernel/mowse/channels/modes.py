"""The terminal modes that the host keeps and the workstation obeys."""

from __future__ import annotations

import re
import struct

from attrs import evolve, frozen

from ..base.errors import OrderRefused

LAYOUT = struct.Struct(">3sHBcccBB")
MAX_LENGTH = 255  # of a line or a page: each has one byte in LAYOUT
WINDOW_HEAD = struct.Struct(">3sHHH")  # name, size of the rest, rows, columns; TERM follows
MAX_TERM = 64  # so that the message fits one classic packet


@frozen
class Modes:
    """What the STM control message carries. A length of 0 turns wrapping or paging off."""

    sync: bool = False
    crecho: bool = False
    lfecho: bool = False
    kill: bytes = b"@"
    erase: bytes = b"#"
    escape: bytes = b"\\"
    line_length: int = 79
    page_length: int = 23

    def __str__(self) -> str:
        return ",".join(
            [
                "crecho" if self.crecho else "^crecho",
                "lfecho" if self.lfecho else "^lfecho",
                f"ll{self.line_length}" if self.line_length else "^ll",
                f"pl{self.page_length}" if self.page_length else "^pl",
            ]
        )

    def changed(self, text: str) -> Modes:
        """Apply a mode string such as "crecho,^lfecho,ll79,^pl"."""
        modes = self
        for word in filter(None, (part.strip() for part in text.rstrip(".").split(","))):
            length = re.fullmatch(r"\^(ll|pl)|(ll|pl)([0-9]{1,3})", word)
            if word.lstrip("^") == "crecho":
                modes = evolve(modes, crecho=word[0] != "^")
            elif word.lstrip("^") == "lfecho":
                modes = evolve(modes, lfecho=word[0] != "^")
            elif not length or int(length[3] or 0) > MAX_LENGTH:
                raise OrderRefused(
                    f"{word!r} is no mode: use crecho, lfecho, llN or plN (N up to {MAX_LENGTH}), "
                    "or one of them after ^"
                )
            elif "ll" in word:
                modes = evolve(modes, line_length=int(length[3] or 0))
            else:
                modes = evolve(modes, page_length=int(length[3] or 0))
        return modes

    def encode(self) -> bytes:
        bits = self.sync | self.crecho << 1 | self.lfecho << 2
        editing = (self.kill, self.erase, self.escape)
        return LAYOUT.pack(b"STM", 6, bits, *editing, self.line_length, self.page_length)

    @classmethod
    def decode(cls, control: bytes) -> Modes:
        """Raises ValueError if the message is short."""
        if len(control) < LAYOUT.size:
            raise ValueError("an STM message is too short")
        _, _, bits, *rest = LAYOUT.unpack_from(control)
        return cls(bool(bits & 1), bool(bits & 2), bool(bits & 4), *rest)


@frozen
class Window:
    """The WIN control message, by which our workstation describes its terminal to our host."""

    rows: int = 24
    columns: int = 80
    term: str = "dumb"

    def encode(self) -> bytes:
        term = self.term.encode("ascii", "ignore")[:MAX_TERM]
        size = (min(self.rows, 0xFFFF), min(self.columns, 0xFFFF))
        return WINDOW_HEAD.pack(b"WIN", 4 + len(term), *size) + term

    @classmethod
    def decode(cls, control: bytes) -> Window | None:
        """None if this is some other control, or is short."""
        if not control.startswith(b"WIN") or len(control) < WINDOW_HEAD.size:
            return None
        term = re.fullmatch(rb"[\w.+-]{1,%d}" % MAX_TERM, control[WINDOW_HEAD.size :])
        _, _, rows, columns = WINDOW_HEAD.unpack_from(control)
        return cls(rows, columns, term[0].decode() if term else "dumb")
