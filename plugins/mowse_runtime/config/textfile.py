"""Reading the text files that users write, however their editor saved them."""

from __future__ import annotations

import codecs
import re
import sys
from collections.abc import Callable
from pathlib import Path

from mowse import UsageError, printable

MAX_SIZE = 1 << 20
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ENCODING_NAMES = {"cp1252": "Windows Latin-1", "latin-1": "Latin-1", "cp437": "DOS code page 437"}
NOT_UTF_8 = "[\udc80-\udcff]+"  # what surrogateescape makes of such bytes
SHOWN = 60  # characters of a doubtful line that its warning repeats
ADVICE = "save the file as UTF-8"


def read_text(
    path: Path | str,
    data: bytes | None = None,
    fallback: str | None = None,
    warn: Callable[[str], object] | None = None,
) -> str:
    """Read UTF-8 or UTF-16, with any line ends, as text with LF. `data` stands in for the file.

    Other bytes are an error that names the line, unless a `fallback` encoding is given. Then only
    those bytes are read in it. Any guess is told to `warn`, or else printed on standard error.
    """
    if data is None:
        try:
            with open(path, "rb") as file:
                data = file.read(MAX_SIZE + 1)
        except OSError as error:
            raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_SIZE:
        raise UsageError(f"{path} is over {MAX_SIZE >> 20} MiB: is it the right file?")
    warn = warn or _print_warning
    if encoding := next((name for mark, name in MARKS if data.startswith(mark)), None):
        return _read_wide(path, data, encoding)
    if b"\0" in data[:2]:
        text = _read_wide(path, data, "utf-16-be" if data[0] == 0 else "utf-16-le")
        warn(f"{path}:1: this has no byte-order mark, and is guessed to be UTF-16: {ADVICE}")
        return text
    text = _with_plain_line_ends(data.decode("utf-8-sig", "surrogateescape"))
    stray = re.search(NOT_UTF_8, text)
    if not stray:
        return text
    line = text.count("\n", 0, stray.start()) + 1
    if fallback is None:
        raise UsageError(f"{path}:{line}: this is not UTF-8: {ADVICE}")
    mixed = not re.sub(NOT_UTF_8, "", text).isascii()
    text = re.sub(
        NOT_UTF_8,
        lambda run: run[0].encode(errors="surrogateescape").decode(fallback, "replace"),
        text,
    )
    cause = (
        "the file mixes UTF-8 with other bytes, which are" if mixed else "this is not UTF-8, and is"
    )
    reading = printable(text.split("\n")[line - 1].strip(), SHOWN)
    name = ENCODING_NAMES.get(fallback, fallback)
    warn(f'{path}:{line}: {cause} guessed to be {name}, giving "{reading}": {ADVICE}')
    return text


def _read_wide(path: Path | str, data: bytes, encoding: str) -> str:
    """Lines that `echo >>` has added in UTF-8 would pass for Chinese, so they are looked for."""
    tail = data.rpartition(b"\0")[2]  # a wide line end holds a NUL, and UTF-8 holds none
    appended = len(tail) > 1 and tail.endswith(b"\n")
    try:
        text = _with_plain_line_ends(data.decode(encoding))
    except UnicodeDecodeError as error:
        text = _with_plain_line_ends(data[: error.start].decode(encoding, "replace"))
    else:
        if not appended or re.search(NOT_UTF_8, tail.decode(errors="surrogateescape")):
            return text
    line = text.count("\n") + 1
    raise UsageError(
        f"{path}:{line}: the file starts as {encoding.upper()}, and this is not: {ADVICE}"
    )


def _with_plain_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _print_warning(text: str) -> None:
    print(f"mowse: {printable(text)}", file=sys.stderr)
