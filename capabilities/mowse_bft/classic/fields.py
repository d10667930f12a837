"""The minors and arguments of 1987. On this wire, store is host to PC and fetch is PC to host."""

from __future__ import annotations

import os
import re
from enum import IntEnum

END = b"\xff"
CHUNK = 110
MAX_REQUEST = 112  # a longer one would never arrive (B17)
MAX_PC_PATH = 66
MAX_POSITION = 32767  # the PC's integers have 16 bits (B3)
NOTIFY, BINARY, IN_USE = 1, 2, 12
FIRST, NEXT = b" ", b"!"
FETCHING, STORING = b" ", b"!"
CANCEL_KINDS = {"path": b" ", "id": b"!", "entry": b'"'}


class Op(IntEnum):
    ADD_FETCH = 64
    ADD_STORE = 65
    CHECK = 66
    FETCH = 67
    SHUT_DOWN = 68
    POSITION = 69
    DATA = 70
    EOF = 71
    RECOVER_FETCH = 72
    RECOVER_STORE = 73
    READ_ERROR = 74
    STORE = 75
    WRITE_ERROR = 76
    READY = 77
    CANCEL = 78
    EXPAND = 80
    EXPANDED = 81


USER_REQUESTS = (Op.ADD_FETCH, Op.ADD_STORE, Op.RECOVER_FETCH, Op.RECOVER_STORE)


def pack(*fields: bytes | str) -> bytes:
    """Every field ends in FF (B14). Raises ValueError for one that holds that byte."""
    raw = [os.fsencode(field) for field in fields]
    if any(END in field for field in raw):
        raise ValueError("a 1987 program cannot take a name with the byte FF")
    return b"".join(field + END for field in raw)


def unpack(data: bytes, count: int) -> list[bytes]:
    """The first `count` fields; surplus ones are ignored. Raises ValueError."""
    fields = data.split(END, count)[:count]
    if len(fields) < count:
        raise ValueError("a message has too few fields")
    return fields


def unpack_search(data: bytes) -> tuple[bytes, bytes, bytes]:
    """The step, path, and id with direction of an 80. The id may itself be FF (B10)."""
    step, path = unpack(data, 2)
    tail = data[len(step) + len(path) + 2 :]
    found = re.match(rb".{1,2}?\xff[ !]\xff", tail, re.DOTALL)
    if not found:
        raise ValueError("a search has no id and direction")
    return step, path, found[0]


def flags_of(field: bytes) -> int:
    return field[-1] if field else 0


def flags_field(text: bool, notify: bool, more: int = 0) -> bytes:
    return ((0 if text else BINARY) | (NOTIFY if notify else 0) | more).to_bytes(4, "big")


def position_of(field: bytes) -> int:
    if not re.fullmatch(rb" *-?\d{1,18} *", field):
        raise ValueError("a position is not a number")
    return int(field)


def excuse(text: str) -> bytes:
    """Both programs use error text as a format string, in a short buffer (B13)."""
    plain = re.sub(r"[^ -~]|[%^]", "?", text)
    return plain[: CHUNK - 1].encode()
