"""Reading the text files that users write, however their editor saved them."""

from __future__ import annotations

import codecs
from pathlib import Path

from mowse import UsageError

MAX_SIZE = 1 << 20
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path | str, data: bytes | None = None, fallback: str | None = None) -> str:
    """Read UTF-8 or UTF-16, with any line ends, as text with LF. `data` stands in for the file.

    Other bytes are an error that names the line, unless a `fallback` encoding is given.
    """
    if data is None:
        try:
            with open(path, "rb") as file:
                data = file.read(MAX_SIZE + 1)
        except OSError as error:
            raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_SIZE:
        raise UsageError(f"{path} is over {MAX_SIZE >> 20} MiB: is it the right file?")
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:  # UTF-16 without a mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8-sig":
            line = data.count(b"\n", 0, error.start) + 1
            raise UsageError(f"{path}:{line}: this is not UTF-8: save the file as UTF-8") from None
        text = data.decode(fallback, "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
