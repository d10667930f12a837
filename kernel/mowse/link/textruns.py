"""Finding someone else's text among bytes that failed their check.

A check that passes once the text is cut out is proof, and gives the text's exact edges. Where
noise or a crash has spoilt the frame as well, a run counts as text if scrambled bytes would
practically never look like it. Such a run is kept whole: a stray letter costs less than a lost one.
"""

from __future__ import annotations

import heapq
import itertools
import math
import re
import string
from collections.abc import Iterator

from .packets import SOP, check
from .signals import START, Signal

Span = tuple[int, int]

_CHARACTER = (
    rb"(?:[\t\n\r -~]|\x1b[\[\]()78=>c]|\x08|[\xc2-\xdf][\x80-\xbf]"
    rb"|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})"
)
TEXT = re.compile(_CHARACTER + rb"+")
_RUN = re.compile(_CHARACTER + rb"{8,}|[\t -~]*\r\n")  # shorter ones abound in any frame
_STRAY_CONTROL = re.compile(
    rb"[\x01-\x06\x0e-\x1a\x1c-\x1f]"
)  # text has none, in any character set
_LINE_END = re.compile(rb"\r\n|\n\r")
_STAMP = re.compile(rb"(?:<\d{1,3}>)?\[ *\d{1,8}\.\d{3,9}\]")
_WORD = re.compile(rb"[\w :=.-]{4}")  # a cell of the path test is three bytes long
_PROSE = re.compile(rb"[a-z]{2}|[A-Z]{3}|[0-9A-F]{4}|\r\n|\n\r")
_SIGNAL_TAIL = re.compile(rb"[ -_]{12}\n\Z")  # a console's line would end in CR LF
_DAMAGED_SIGNAL = (
    rb"\x01~[ -_]{0,56}(?:[^ -_\r\n\x01][ -_]{0,56}){0,3}(?:\n|\r(?!\n)|\Z|(?=\x01))"
    rb"|(?:\x01?[^\n]?~|\x01[^\n]?)[ -_]{14,56}(?:%s)"
)
# Ten digits, or a kind and a bare LF, tell it from the carets under a compiler's message.
_DAMAGED_PRINTABLE_SIGNAL = (
    rb"\^~[ -\"][ -_]{4,9}\n"
    rb"|\^~(?=(?:[^\n]?[ -_]){10})(?:[ -_]{0,56}[^ -_\r\n]){0,3}?[ -_]{0,56}(?:%s|\Z|(?=\^~))"
    rb"|(?:[^\n]?~|\^[^\n]?)[ -\"][ -_]{11,56}(?:%s)"
)
# A console's lines end in CR LF, and signals do so only where the path rewrites them.
_SIGNAL_END = {False: rb"\n|\r(?!\n)", True: rb"\n|\r\n?"}
_PACKET_END = re.compile(rb"[ -_]{2}[\r\n]\Z")  # LEN, CRC and EOP

CERTAIN_BITS = 34.0  # random bytes show this much evidence once in 17 GB
LIKELY_BITS = 13.0  # enough for all that stands between two frames, which has one chance to fit
TEXT_VALUES = 99  # how many byte values `TEXT` takes singly
LINE_END_BITS = 13.0  # CR LF, beyond what two bytes of text count for
# A 7-bit frame's bytes beside the text look like text for this many once in 500 and in 300,000.
EDGE, WIDE_EDGE = 24, 48
CELL_SIZES, FEWEST_CELLS = (2, 3), 3  # the shorter has had its byte swallowed
STUMP_STRAYS = 8  # bytes that are not text; a glitch at a reset makes fewer
MOST_TRIALS = 400  # bounds the time spent on one damaged frame

_SHARES = (  # of the bytes in kernel and boot logs
    (" ", 0.13),
    ("etaoinsrl", 0.38),
    ("cdhmupfgb", 0.16),
    ("wyvkx", 0.035),
    ("jqz", 0.003),
    ("0", 0.03),
    ("123456789", 0.065),
    (":.,-_/=", 0.075),
    (string.ascii_uppercase, 0.07),
    ("()[]", 0.012),
    ("\n", 0.015),
    ("\r\x08\x1b", 0.006),
    ("!\"#$%&'*+;<>?@\\^`{|}~\t", 0.01),
)
_UTF8_SHARE = 1 / 256  # no evidence either way
_LOG_SHARE = dict.fromkeys(range(256), math.log2(_UTF8_SHARE)) | {
    ord(char): math.log2(share / len(chars)) for chars, share in _SHARES for char in chars
}


def _by_letters(run: bytes, byte_bits: int) -> float:
    return sum(map(_LOG_SHARE.__getitem__, run)) + byte_bits * len(run)


def is_gibberish(run: bytes) -> bool:
    """Whether it is like a damaged signal or seven-bit frame, which are printable too."""
    return _by_letters(run, 8) < 0


def evidence(run: bytes, byte_bits: int) -> float:
    """How unlikely it is, in bits, that a frame of `byte_bits`-bit bytes holds this run."""
    if not _PROSE.search(run) or _SIGNAL_TAIL.search(run):  # a signal writes its zeros as blanks
        run = run.replace(b" ", b"")
    by_letters = _by_letters(run, byte_bits)
    line_ends = len(_LINE_END.findall(run))
    if not line_ends or is_gibberish(run):
        return by_letters
    by_range = len(run) * (byte_bits - math.log2(TEXT_VALUES)) + LINE_END_BITS * line_ends
    return max(by_letters, by_range)


def certain_runs(junk: bytes, byte_bits: int, doubt: float = CERTAIN_BITS) -> list[Span]:
    """The runs that are text beyond doubt. One that stops short of the end stops at a line's.

    A line too short to prove itself is believed beside a longer one, or if the number of lines
    is evidence of `doubt` bits.
    """
    runs = list(_RUN.finditer(junk))
    certain = {run for run in runs if evidence(run[0], byte_bits) >= CERTAIN_BITS}
    lines = {run for run in runs if b"\r\n" in run[0]}
    if certain & lines or _rarity_of_line_ends(len(lines), len(junk), byte_bits) >= doubt:
        certain |= lines
    spans = []
    for start, end in sorted(run.span() for run in certain):
        last = end if end == len(junk) else _ends(junk, start, end)[0]
        spans.append((_starts(junk, start, end)[0], last))
    return spans


def _rarity_of_line_ends(count: int, size: int, byte_bits: int) -> float:
    """How unlikely it is, in bits, that a frame of this size has so many by chance."""
    return count * (2 * byte_bits - math.log2(size + 1)) + math.log2(math.factorial(count))


def _starts(junk: bytes, start: int, end: int, edge: int = EDGE) -> list[int]:
    """Where the text in a run may begin, the likeliest first."""
    places = list(range(start, min(end, start + edge)))
    stamp = _STAMP.search(junk, start, end)
    if stamp and stamp.start() in places and not _LINE_END.search(junk, start, stamp.start()):
        places.remove(stamp.start())
        places.insert(0, stamp.start())
    return places


def _ends(junk: bytes, start: int, end: int) -> list[int]:
    """Where the text in a run may end, the likeliest first."""
    places = range(end, max(start, end - EDGE), -1)
    return sorted(places, key=lambda at: (junk[at - 2 : at] != b"\r\n", junk[at - 1 : at] != b"\n"))


def cuttings(junk: bytes, byte_bits: int) -> Iterator[list[Span]]:
    """The ways in which text may have been put into one frame, the likeliest first."""
    return itertools.islice(_cuttings(junk, byte_bits), MOST_TRIALS)


def _cuttings(junk: bytes, byte_bits: int) -> Iterator[list[Span]]:
    runs = [
        run.span()
        for run in _RUN.finditer(junk)
        if b"\r\n" in run[0] or evidence(run[0], byte_bits) >= LIKELY_BITS
    ]
    choices = [
        [(first, _ends(junk, start, end)[0]) for first in _starts(junk, start, end)]
        for start, end in runs
    ]
    if runs:
        yield [choice[0] for choice in choices]
    if leading := TEXT.match(junk):
        yield from ([(0, end)] for end in _ends(junk, *leading.span()))
    if len(runs) == 1:
        for rank, end in enumerate(_ends(junk, *runs[0])):
            starts = _starts(junk, *runs[0], EDGE if rank else WIDE_EDGE)
            yield from ([(start, end)] for start in starts if start < end)
    elif runs:
        yield from ([span] for choice in choices for span in choice[: EDGE // len(runs)])
        yield from _likeliest_first(junk, choices, byte_bits)


def _likeliest_first(junk: bytes, choices: list[list[Span]], bits: int) -> Iterator[list[Span]]:
    """Each way to take one span from every list, by how much their letters are like text."""

    def cost(span: Span) -> float:
        return -_by_letters(junk[span[0] : span[1]], bits)

    costs = {span: cost(span) for choice in choices for span in choice}
    ranked = [sorted(choice, key=costs.__getitem__) for choice in choices]
    waiting = [(0.0, (0,) * len(ranked), 0)]
    while waiting:
        total, ranks, first = heapq.heappop(waiting)
        yield [spans[rank] for spans, rank in zip(ranked, ranks, strict=True)]
        for at in range(first, len(ranked)):  # never an earlier one, so none is reached twice
            spans, rank = ranked[at], ranks[at]
            if rank + 1 < len(spans):
                dearer = total + costs[spans[rank + 1]] - costs[spans[rank]]
                heapq.heappush(waiting, (dearer, (*ranks[:at], rank + 1, *ranks[at + 1 :]), at))


def around_stumps(junk: bytes, start: int, runs: list[Span]) -> list[Span]:
    """All from `start` on, but for any piece of a frame that lies between the certain `runs`."""
    edges, spans = [start, *itertools.chain.from_iterable(runs), len(junk)], []
    for after, before in zip(edges[::2], edges[1::2], strict=True):
        texts = [text.span() for text in TEXT.finditer(junk, after, before)]
        strays = before - after - sum(end - first for first, end in texts)
        if strays >= STUMP_STRAYS and _STRAY_CONTROL.search(junk, after, before):
            spans.append((start, texts[0][1] if texts and texts[0][0] == after else after))
            start = texts[-1][0] if texts and texts[-1][1] == before else before
    return [*spans, (start, len(junk))]


def inside(junk: bytes, spans: list[Span]) -> bytes:
    return b"".join(junk[start:end] for start, end in spans)


def outside(junk: bytes, spans: list[Span]) -> bytes:
    edges = [0, *itertools.chain.from_iterable(spans), len(junk)]
    return inside(junk, list(zip(edges[::2], edges[1::2], strict=True)))


def without_split_packets(junk: bytes) -> bytes:
    """Take out each classic packet or signal that passes its check around some lines of text."""
    pattern = rb"\x01([^\x01\n]*\r\n(?:[^\x01\n]*\r\n)*)([^\x01\n]*[ -_]|)[\r\n]"

    def text_of(match: re.Match[bytes]) -> bytes:
        lines, tail = match.groups()
        heads = range(lines.index(b"\n"))
        return next((lines[at:] for at in heads if check(lines[:at] + tail).ok), match[0])

    def text_in_signal(match: re.Match[bytes]) -> bytes:
        lines, tail = match.groups()
        heads = range(len(START), lines.index(b"\n"))
        whole = (at for at in heads if Signal.decode(lines[len(START) : at] + tail))
        return next((lines[at:] for at in whole), match[0])

    if START in junk:
        junk = re.sub(rb"(\^~[^\n]*\r\n(?:[^\n]*\r\n)*)([ -_]*)[\r\n]", text_in_signal, junk)
    return re.sub(pattern, text_of, junk) if SOP in junk else junk


def without_damaged_signals(junk: bytes, printable: bool, end_in_cr: bool) -> bytes:
    pattern = _DAMAGED_PRINTABLE_SIGNAL if printable else _DAMAGED_SIGNAL
    return re.sub(pattern.replace(b"%s", _SIGNAL_END[end_in_cr]), b"", junk)


def without_damaged_packets(junk: bytes, eop: int) -> bytes:
    """Classic packets hold plain text, so they are told by their shape. None ends in CR LF."""
    kept = []
    for line in re.findall(rb"[^\n%c]*(?:\r*\n|%c)|.+" % (eop, eop), junk, re.DOTALL):
        before, started, packet = line.partition(bytes([SOP]))
        if line.endswith(b"\r\n"):  # perhaps it cut a packet short: drop its CTL and escapes
            stump = re.split(rb"[\x01\x0e\x0f].", started + packet)[-1]
            kept.append(before + stump[_starts(stump, 0, len(stump))[0] :] if stump else before)
        elif started:
            kept.append(before)
        elif not (_PACKET_END.search(line) and (SOP in junk or _length_fits(line))):
            kept.append(line)
    return b"".join(kept)


def _length_fits(line: bytes) -> bool:
    """Whether LEN is right for a packet whose first byte was spoilt or lost."""
    return (line[-3] - ord(" ") - len(line)) % 64 in (0, 1)


def is_mostly_cells(text: bytes) -> bool:
    """A cell that is sent again has a line to itself, between two characters that count up."""
    lines = text.split(b"\n")
    cells = sum(len(line) in CELL_SIZES and line[0] + 1 == line[-1] for line in lines)
    return cells >= FEWEST_CELLS and 2 * cells >= len(lines)


def without_cells(text: bytes) -> bytes:
    """Drop the lines that are cells of the path test: those count upwards, or make no word."""
    lines = text.splitlines(keepends=True)
    kept = b"".join(line for line in lines if line == b"\r\n" or _has_words(line))
    return kept if kept.strip() else b""


def _has_words(line: bytes) -> bool:
    rises = sum(a + 1 == b for a, b in zip(line, line[2:], strict=False))
    return bool(_WORD.search(line)) and 2 * rises < len(line) - 2
