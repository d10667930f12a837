"""What crosses the link for one command. docs/run-and-forward.md describes it."""

from __future__ import annotations

import json
import shlex
import struct
from collections.abc import Iterator
from enum import IntEnum

from mowse import Refused, RunTask, StreamClosed, UsageError
from mowse_runtime import read_request, signal_number

VERSION = 1
TERMINAL_VERSION = 2  # sent only to ask for a terminal, so that an older peer refuses that
START, SIGNAL, RESIZE = 64, 65, 66  # minors
WINDOW = struct.Struct(">HH")
TOKEN_SIZE = 8
HEAD_SIZE = 4
MAX_REQUEST = 256 << 10
MAX_NOTE = 4096
SENT_FIELDS = ("argv", "cwd", "env", "timeout")  # the rest of a task concerns only its caller
TERMINAL_FIELDS = ("terminal", "window")
TIMED_OUT, CANNOT_START, NOT_FOUND = 124, 126, 127


class FrameKind(IntEnum):
    STDOUT = 1
    STDERR = 2
    STARTED = 3
    NOTE = 4
    STATUS = 5


def encode_task(task: RunTask) -> bytes:
    fields = (*SENT_FIELDS, *TERMINAL_FIELDS) if task.terminal else SENT_FIELDS
    given = {name: value for name in fields if (value := getattr(task, name))}
    data = json.dumps(given, separators=(",", ":")).encode()
    if len(data) > MAX_REQUEST:
        raise UsageError(
            f"the command and its environment are over {MAX_REQUEST >> 10} KiB: "
            "pass the data on standard input"
        )
    return data


def decode_task(data: bytes) -> RunTask:
    try:
        args = json.loads(data)
        given = args if isinstance(args, dict) else {}
        return read_request(
            RunTask, {name: given.get(name) for name in (*SENT_FIELDS, *TERMINAL_FIELDS)}
        )
    except (ValueError, RecursionError, UsageError) as error:
        raise Refused(f"the request to run a command is malformed: {error}") from None


def describe(task: RunTask) -> str:
    """All that the user must see before agreeing to it."""
    settings = "".join(f"{shlex.quote(k)}={shlex.quote(v)} " for k, v in task.env.items())
    place = f" in {shlex.quote(task.cwd)}" if task.cwd else ""
    return f"run the command{place}: {settings}{shlex.join(task.argv)}"


def raw(word: str) -> bytes:
    """Text stands for its UTF-8 bytes, with other bytes as surrogate escapes."""
    return word.encode("utf-8", "surrogateescape")


def signal_named(given: object) -> str:
    """Signals travel by name, since their numbers differ between systems."""
    name = str(given).upper().removeprefix("SIG")
    if signal_number(name) is None:
        raise UsageError(f"there is no signal {given!r}: give a name such as TERM")
    return name


def frame(kind: FrameKind, body: bytes = b"") -> bytes:
    return bytes([kind]) + len(body).to_bytes(HEAD_SIZE - 1, "big") + body


class Decoder:
    """Splits the answer into frames. Output is passed on as it comes, in whatever pieces."""

    def __init__(self) -> None:
        self._held = b""
        self._kind, self._left = FrameKind.STDOUT, 0

    def feed(self, data: bytes) -> Iterator[tuple[FrameKind, bytes]]:
        data, self._held, at = self._held + data, b"", 0
        while at < len(data):
            if self._left:
                piece = data[at : at + self._left]
                at, self._left = at + len(piece), self._left - len(piece)
                yield self._kind, piece
                continue
            body = at + HEAD_SIZE
            if body > len(data):
                break
            kind, size = _parse_head(data[at:body])
            if kind in (FrameKind.STDOUT, FrameKind.STDERR):
                at, self._kind, self._left = body, kind, size
            elif body + size <= len(data):
                at = body + size
                yield kind, data[body:at]
            else:
                break
        self._held = data[at:]


_SIZES = {
    FrameKind.STARTED: range(1),
    FrameKind.NOTE: range(MAX_NOTE + 1),
    FrameKind.STATUS: range(1, 2),
}


def _parse_head(head: bytes) -> tuple[FrameKind, int]:
    size = int.from_bytes(head[1:], "big")
    if FrameKind.STDOUT <= head[0] <= FrameKind.STATUS:
        kind = FrameKind(head[0])
        if kind not in _SIZES or size in _SIZES[kind]:
            return kind, size
    raise StreamClosed("the other side's answer is malformed: run the same mowse on both sides")
