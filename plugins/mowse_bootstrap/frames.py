"""What is typed at a bare shell, and what it answers. docs/bare-consoles.md has the format."""

from __future__ import annotations

import functools
import hashlib
import re
from collections.abc import Callable
from typing import NamedTuple

LINE = 240  # every terminal driver takes 255 characters
LONG_LINE = 900  # where it is Linux, which takes 4095; longer would save next to nothing
TWICE = "twice"
"""The check that needs no tool: the length, and the text again."""
SUM_LENGTH = 8  # hex digits of a hash that are kept
SHORT_REPLY = 12  # up to this length the server does not start a tool to check a reply
QUIT = b"#quit"
HELLO = b"@0,0,@"
GOODBYE = b"@mowse-left@"
DAMAGED = b"@damaged@"
BUSY = b"mowse has this shell"
TICK = BUSY + b": type " + QUIT
_ACTIVE = re.compile(rb"\A-|[^A-Za-z0-9+/=_.:-]")
_REPLY_START = re.compile(rb"@(?=\d{1,9},\d{1,3},)")


def inert(text: bytes) -> bytes:
    """A printf format for `text` that means nothing to a shell or a terminal, quoted or not."""

    def octal(match: re.Match[bytes]) -> bytes:
        digit_follows = text[match.end() : match.end() + 1].isdigit()
        return (b"\\%03o" if digit_follows else b"\\%o") % match[0][0]

    return _ACTIVE.sub(octal, text)


@functools.cache
def _posix_crc() -> Callable[[bytes, int], int]:
    import crcmod

    crc: Callable[[bytes, int], int] = crcmod.mkCrcFun(0x104C11DB7, 0, False, 0)
    return crc


class Digest:
    """What sha256sum, md5sum or cksum prints first."""

    def __init__(self, tool: str) -> None:
        name = tool.removesuffix("sum")
        self._hash = None if tool == "cksum" else hashlib.new(name, usedforsecurity=False)
        self._crc = self._size = 0

    def update(self, data: bytes) -> Digest:
        if self._hash:
            self._hash.update(data)
        else:
            self._crc, self._size = _posix_crc()(data, self._crc), self._size + len(data)
        return self

    def text(self) -> str:
        if self._hash:
            return self._hash.hexdigest()
        size = self._size.to_bytes((self._size.bit_length() + 7) // 8, "little")
        return str(_posix_crc()(size, self._crc) ^ 0xFFFFFFFF)


def check(tool: str, text: bytes) -> bytes:
    if tool == TWICE:
        return b"%d.%s" % (len(text), text)
    found = Digest(tool).update(text).text().encode()
    return found if tool == "cksum" else found[:SUM_LENGTH]


def request(
    tool: str, number: int, function: str, count: int, text: bytes, line: int = LINE
) -> bytes:
    """Lines that call a function of the server. To any other shell they are comments."""
    fields = (b"%d" % number, function.encode(), b"%d" % count, text)
    whole = b",".join((*fields, check(tool, b".".join(fields))))
    lines = (whole[at : at + line] for at in range(0, len(whole), line))
    return b"#:" + b"\n#+".join(lines) + b"\n#=\n"


class Reply(NamedTuple):
    number: int
    status: int
    text: bytes

    def line(self, tool: str) -> bytes:
        """As the server prints it."""
        body = b"%d,%d,%s" % self
        return b"@%s@%s@" % (body, check(tool if len(body) > SHORT_REPLY else TWICE, body))


def _endings(tool: str, body: bytes) -> tuple[bytes, ...]:
    """Some shells count a text's length in bytes, and some in characters."""
    if tool == TWICE and not body.isascii():
        return b"@" + check(tool, body), b"@%d.%s" % (len(body.decode(errors="replace")), body)
    return (b"@" + check(tool, body),)


def find_reply(tool: str, line: bytes) -> tuple[Reply, bytes] | None:
    """The sound reply that ends a line of output, if one does, and the bytes that it takes up."""
    line = line.rstrip(b"\r\n")
    for start in _REPLY_START.finditer(line):
        both = line[start.end() : -1]
        # The text may hold any character, so where it is sent twice it is found by its length.
        cuts = [(tool, both.rfind(b"@"))]
        cuts += [(TWICE, (len(both) - 2 - digits) // 2) for digits in range(1, 7)]
        for used, cut in cuts:
            body = both[: max(0, cut)]
            if body.count(b",") >= 2 and both[cut:] in _endings(used, body):
                number, status, text = body.split(b",", 2)
                return Reply(int(number), int(status), text), line[start.start() :]
    return None
