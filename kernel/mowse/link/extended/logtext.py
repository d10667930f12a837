"""Telling log lines, printed over the link by someone else, from the frames around them."""

from __future__ import annotations

import math
import re
import string
from collections.abc import Iterator

LINE_END = re.compile(rb"[\t -~]{5}(\r*\n|\n\r)")
STAMP = re.compile(rb"(?:<\d{1,3}>)?\[ *\d{1,8}\.\d{3,9}\]")
WORDY = re.compile(rb"[a-z]{2}")
PRINTABLE = bytes(range(0x20, 0x7F)) + b"\t"
EVIDENCE = 34.0  # bits; random bytes show this much once in 17 GB
MAX_LINE = 1024

_SHARES = (
    (" ", 0.14),
    ("etaoinsrl", 0.40),
    ("cdhmupfgb", 0.17),
    ("wyvkx", 0.035),
    ("jqz", 0.003),
    ("0", 0.025),
    ("123456789", 0.065),
    (":.,-_/=", 0.075),
    (string.ascii_uppercase, 0.065),
    ("()[]", 0.012),
    ("!\"#$%&'*+;<>?@\\^`{|}~\t", 0.01),
)
_LOG_ODDS = {ord(c): math.log2(share / len(chars)) for chars, share in _SHARES for c in chars}


def log_lines(junk: bytes, seven_bit: bool) -> Iterator[tuple[int, int]]:
    """Yield the span of each whole line that is far likelier to be prose than chance."""
    chance, floor = (7 if seven_bit else 8), 0
    for found in LINE_END.finditer(junk):
        end = found.start(1)
        first = max(floor, end - MAX_LINE)
        first += len(junk[first:end].rstrip(PRINTABLE))
        best, start = -math.inf, end
        score = chance * len(found[1]) - 2.0
        for at in range(end - 1, first - 1, -1):
            score += _LOG_ODDS[junk[at]] + chance
            if score > best:
                best, start = score, at
        stamp = STAMP.search(junk, first, end)
        wordy = len(WORDY.findall(junk, start, end)) >= 2  # a damaged signal has no small letters
        if stamp or (best >= EVIDENCE and wordy):
            start -= start > first and junk[start - 1 : start].isupper()
            alone = first == floor and best - score < 12  # nothing but text since the last line
            yield stamp.start() if stamp else first if alone else start, found.end()
            floor = found.end()


def is_text(data: bytes) -> bool:
    return not data.translate(None, PRINTABLE + b"\r\n\x1b\b")
