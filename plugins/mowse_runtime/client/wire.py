"""The control socket's framing: a kind byte, a 32-bit length, then JSON or bytes."""

from __future__ import annotations

import json
import struct
from typing import Any

from mowse import MowseError

VERSION = 1
HEAD = struct.Struct(">cI")
MAX_FRAME = 16 << 20
CALL, ITEM, BYTES, RESULT, ERROR, ALIVE = b"C", b"I", b"B", b"R", b"E", b"A"
GONE = "the session ended before this had finished"

Item = dict[str, Any] | bytes


def frame(kind: bytes, value: Any) -> bytes:
    body = value if kind == BYTES else json.dumps(value).encode()
    if len(body) > MAX_FRAME:
        raise MowseError(f"the control socket takes at most {MAX_FRAME >> 20} MiB at a time")
    return HEAD.pack(kind, len(body)) + body


def call_frame(operation: str, args: dict[str, Any] | None) -> bytes:
    return frame(CALL, {"version": VERSION, "operation": operation, "args": args or {}})


def item_frame(item: Item) -> bytes:
    return frame(BYTES if isinstance(item, bytes) else ITEM, item)


def error_frame(error: MowseError) -> bytes:
    return frame(ERROR, {"type": type(error).__name__, "text": str(error)})


def parse_head(head: bytes) -> tuple[bytes, int]:
    kind, size = HEAD.unpack(head)
    if kind not in (CALL, ITEM, BYTES, RESULT, ERROR, ALIVE) or size > MAX_FRAME:
        raise MowseError("that is not the mowse control protocol")
    return kind, size


def parse_body(kind: bytes, body: bytes) -> Any:
    """Decode a frame's body. An ERROR frame is raised."""
    if kind == BYTES:
        return body
    try:
        value = json.loads(body)
    except (ValueError, RecursionError):
        raise MowseError("the control socket got malformed JSON") from None
    if kind != RESULT and not isinstance(value, dict):
        raise MowseError("the control socket expected a JSON object")
    if kind == ERROR:
        from mowse.base.errors import error_named

        raise error_named(str(value.get("type")), str(value.get("text")))
    return value
