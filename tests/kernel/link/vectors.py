"""Makes docs/protocol-vectors.json from the code: `python -m tests.kernel.link.vectors`."""

import json
import zlib

from mowse import System
from mowse.base import varint
from mowse.link.extended import survey
from mowse.link.extended.acks import COUNT_MODULUS, Ack, data_header, nearest, short_header
from mowse.link.extended.coding import Coding
from mowse.link.extended.framing import Framer
from mowse.link.extended.lanes import Compressor
from mowse.link.handshake import Answer, Offer
from mowse.link.outbox import PrintableEncoder
from mowse.link.packets import Ctl, Encoder
from mowse.link.signals import Ping, Signal, SignalKind
from mowse.link.terms import MOST, OURS, Terms
from tests.support import ROOT

PATH = ROOT / "docs/protocol-vectors.json"
SESSION = 0x12345678
SMALL = Terms(4, 2, 2048, 1024, 4096, 512, 1024, 1024, 4, 4096, 0, 0)
KEY = data_header(1, True, 1, 0) + b"\x04#a"
HANDSHAKE = [
    (SignalKind.OFFER, Offer(2, 2, 2, SMALL.encode()).encode()),
    (SignalKind.ANSWER, Answer(2, 2, OURS.encode()).encode()),
    (SignalKind.PING, Ping(1.5, 0.25, False).encode()),
    (SignalKind.PONG, b""),
]
OTHER_SIGNALS = [
    (SignalKind.PROBED, bytes((1, 0, 0))),
    (SignalKind.REPORT, bytes((1, 1, 0, 0, 2))),  # the verdict, with only 01 unproven
    *((kind, b"") for kind in SignalKind if SignalKind.STRANGER <= kind <= SignalKind.GONE),
]
AWKWARD = data_header(2, False, 258, 66_051) + bytes(range(256))  # every value, over two blocks
MARKED = data_header(0, False, 2, 0) + bytes.fromhex("4730475e0027")  # scrambles to ^]^_ and \r~
FRAMES = [
    (KEY, 0, Coding()),
    (KEY, 4, Coding()),
    (KEY, 0, Coding(True, b"\x11\x13")),
    (MARKED, 0, Coding()),
    (MARKED, 0, Coding(tilde=True)),
    (AWKWARD, 0, Coding(avoided=b"\x01")),
    *((AWKWARD, parity, Coding()) for parity in (2, 8, 16, 32, 64)),
    (AWKWARD, 8, Coding(True, b"\x00\x7f", True)),
]
ACKS = [
    Ack(0, 0x05, 0, 1234, 17, ()),
    Ack(9, 0x23, 70_000, 16_777_215, 300, (3, 1, 5)),
    Ack(1, 0x05, 5, 0, 0, (4,)),  # frames 65,534 to 65,537
]
WRAPS = [(5, 0), (5, 16_777_200), (16_777_210, 16_777_220), (0, 50_331_640)]
TEXT = b"the same words, the same words again"


def signal(kind, body, encoder):
    wire = encoder.encode(Ctl.NATIVE, Signal(kind, SESSION, body).encode())
    return {"name": kind.name, "kind": int(kind), "body": body.hex(), "wire": wire.hex()}


def frame(body, parity, coding):
    wire = Framer(SESSION ^ System.WORKSTATION, coding).encode(body, parity)
    how = {"seven_bit": coding.seven_bit, "avoided": coding.avoided.hex(), "tilde": coding.tilde}
    return {"body": body.hex(), "parity": parity, **how, "wire": wire.hex()}


def ack(it):
    fields = {"newest": it.newest, "advice": it.advice, "total": it.total, "time": it.ticks}
    return fields | {"since": it.since, "runs": list(it.runs), "body": it.encode().hex()}


def lane():
    payloads, compressor = [b"#a", TEXT, TEXT, b"#b"], Compressor()
    wire = b"".join(part for payload in payloads for part in compressor.envelope(payload, 1e4))
    return {"payloads": [payload.hex() for payload in payloads], "bytes": wire.hex()}


def vectors():
    return {
        "format": "mowse-link-vectors",
        "version": 2,
        "about": "Strings of digits are hex. Frames are the workstation's. Deflate may differ.",
        "session": SESSION,
        "crc32": [{"data": b"123456789".hex(), "crc": zlib.crc32(b"123456789")}],
        "varints": [
            {"value": value, "bytes": varint.encode(value).hex()}
            for value in (0, 127, 128, 300, 1_048_640, 2**40)
        ],
        "terms": [
            {"terms": it._asdict(), "bytes": it.encode().hex()}
            for it in (MOST, OURS, SMALL, MOST._replace(stream_lanes=4))
        ],
        "handshake": [signal(*it, PrintableEncoder()) for it in HANDSHAKE],
        "signals": [signal(*it, PrintableEncoder()) for it in OTHER_SIGNALS],
        "version_1_signals": [signal(SignalKind.OFFER, Offer(1, 1, 3).encode(), Encoder())],
        "cells": [cell.hex() for cell in survey.CELLS],
        "frames": [frame(*it) for it in FRAMES],
        "acks": [ack(it) for it in ACKS],
        "short_headers": [
            {"lane": 2, "number": 70, "slot": 130, "header": short_header(2, 70, 130).hex()}
        ],
        "offsets": [
            {"field": field, "first_missing": near, "offset": nearest(field, COUNT_MODULUS, near)}
            for field, near in WRAPS
        ],
        "lane": lane(),
    }


if __name__ == "__main__":
    PATH.write_text(json.dumps(vectors(), indent=1) + "\n")
