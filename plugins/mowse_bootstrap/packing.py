"""Data as text that a bare shell can make and undo, with whichever tools it has."""

from __future__ import annotations

import base64
import gzip
import zlib
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from . import frames

MAX_UNPACKED = 64 << 20


class Encoder(NamedTuple):
    command: str
    word: int
    """The length of the words that it prints."""


ENCODERS = {  # the best first
    "base64": Encoder("base64", 76),
    "od": Encoder("od -An -v -tx1", 2),
    "hexdump": Encoder('hexdump -ve \'32/1 "%02x" " "\'', 64),
}


def pack(data: bytes, tools: AbstractSet[str], variable: str) -> tuple[str, bytes]:
    """A command that prints the data, and the shortest text for it to find in `variable`."""
    if "base64" not in tools:
        return f'printf "${variable}"', frames.inert(data)
    decoder = f'printf %s "${variable}"|base64 -d'
    if "gzip" in tools and len(packed := gzip.compress(data, mtime=0)) < len(data):
        return f"{decoder}|gzip -d", base64.b64encode(packed)
    return decoder, base64.b64encode(data)


def encoder(tools: AbstractSet[str]) -> Encoder | None:
    """The far side's filter whose output `unpack` undoes."""
    found = next((ENCODERS[tool] for tool in ENCODERS if tool in tools), None)
    if found and "gzip" in tools:
        return found._replace(command=f"gzip|{found.command}")
    return found


def unpack(text: str, tools: AbstractSet[str]) -> bytes:
    """Raises ValueError."""
    data = base64.b64decode(text, validate=True) if "base64" in tools else bytes.fromhex(text)
    if "gzip" not in tools:
        return data
    unpacker = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)  # with gzip's header
    try:
        data = unpacker.decompress(data, MAX_UNPACKED)
    except zlib.error as error:
        raise ValueError(error) from None
    if not unpacker.eof:
        raise ValueError(f"it is cut short, or over {MAX_UNPACKED >> 20} MiB")
    return data
