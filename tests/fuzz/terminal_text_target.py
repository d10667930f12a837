"""Keys and console output, through each conversion. Where the input is cut changes nothing."""

import re

from mowse_runtime.node.autobaud import Sample
from mowse_wsterm.conversion import HexInput, View
from mowse_wsterm.plain_text import LONGEST as LONGEST_LINE, PlainText
from mowse_wsterm.recoded import RECODED, plain_key
from mowse_wsterm.settings import Settings

SEEDS = [
    b"\x1b[27;5;116~\x1b[116:84;6:3u\x1b[57441u",
    b"0x1b 4\x7f41\x1b[1;1R",
    b"cat ax\b \bb\x1b[2D\x1b[1P\x1b[3@\x1b[K\xc3\xa9\r\nbare\nline\r",
]
LONGEST = 100
WHOLE_SEQUENCE = re.compile(rb"\x1b\[[0-?]*[@-~]")
VIEWS = [Settings(newline=newline) for newline in ("auto", "cr", "lf")]
VIEWS += [Settings(hex=True), Settings(charset="cp437"), Settings(charset="shift_jis")]


def logged(pieces):
    log, settled, unfinished = PlainText(), b"", b""
    for piece in pieces:
        text, unfinished = log.feed(piece)
        settled += text
        assert b"\x1b" not in text + unfinished and len(unfinished) <= 4 * LONGEST_LINE
    return (settled + unfinished).split()


def run(data):
    for found in RECODED.finditer(data):
        assert len(plain_key(found)) <= 1
    halves = data[: len(data) // 2], data[len(data) // 2 :]
    typed = HexInput(True).convert(data), b"".join(map(HexInput(True).convert, halves))
    logs = logged([data]), logged(halves)
    if b"\x1b" not in WHOLE_SEQUENCE.sub(b"", data):  # a broken one can be read in two ways
        assert typed[0] == typed[1] and logs[0] == logs[1]
    whole, cut = (View(VIEWS[len(data) % len(VIEWS)], True, lambda: False) for _ in range(2))
    shown = whole.shown(data, plain=True), b"".join(cut.shown(it, plain=True) for it in halves)
    assert len({it.replace(b"\r\r\n", b"\r\n") for it in shown}) == 1
    assert data.startswith(b"".join(map(Sample().sieve, halves)))
