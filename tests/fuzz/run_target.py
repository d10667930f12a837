"""A request to run a command, and the frames that answer one."""

import contextlib

from mowse import PeerError, UsageError
from mowse_run.protocol import Decoder, FrameKind, decode_task, describe, encode_task, frame

SEEDS = [
    b'{"argv":["ls","\\udcff"],"cwd":"/tmp","env":{"A":"b"},"timeout":1.5}',
    frame(FrameKind.STARTED)
    + frame(FrameKind.STDOUT, b"out")
    + frame(FrameKind.NOTE, b"x")
    + b"\5\0\0\1\3",
]


def decoded(pieces):
    decoder, seen = Decoder(), []
    try:
        for piece in pieces:
            for kind, body in decoder.feed(piece):
                seen += [(kind, byte) for byte in body] or [kind]
                assert kind is not FrameKind.STATUS or len(body) == 1
    except PeerError:
        seen.append("malformed")
    return seen


def run(data):
    assert decoded([data]) == decoded(bytes([byte]) for byte in data)
    try:
        request = decode_task(data)
    except PeerError:
        return
    assert describe(request)
    with contextlib.suppress(UsageError):
        assert decode_task(encode_task(request)) == request
