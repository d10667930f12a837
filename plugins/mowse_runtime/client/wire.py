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
NOUNS = {CALL: "the arguments", RESULT: "the result"}
GONE = "the session ended before this had finished"

Item = dict[str, Any] | bytes


def frame(kind: bytes, value: Any) -> bytes:
    body = _body(kind, value)
    return HEAD.pack(kind, len(body)) + body


def _body(kind: bytes, value: Any) -> bytes:
    try:
        body: bytes = value if kind == BYTES else json.dumps(value).encode()
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{NOUNS.get(kind, 'an item')} must be plain JSON data ({error}): "
            "send bytes as items of their own, or as hex"
        ) from None
    if len(body) > MAX_FRAME:
        raise MowseError(f"the control socket takes at most {MAX_FRAME >> 20} MiB at a time")
    return body


def _item_kind(item: Item) -> bytes:
    if not isinstance(item, dict | bytes):
        raise TypeError(
            f"an item must be a dict or bytes, not {type(item).__name__}: "
            'send text as {"note": text}, or encode it'
        )
    return BYTES if isinstance(item, bytes) else ITEM


def carried_item(item: Item) -> Item:
    """An item as it would arrive. Raises TypeError if it cannot be sent."""
    kind = _item_kind(item)
    carried: Item = parse_body(kind, _body(kind, item))
    return carried


def carried_result(result: Any) -> Any:
    return parse_body(RESULT, _body(RESULT, result))


def call_frame(operation: str, args: dict[str, Any] | None) -> bytes:
    return frame(CALL, {"version": VERSION, "operation": operation, "args": args or {}})


def item_frame(item: Item) -> bytes:
    return frame(_item_kind(item), item)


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
