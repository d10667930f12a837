"""Any two versions of a file, through bsdiff's patch and the records that carry it."""

import bsdiff4

from mowse_bft.patches import _pieces_of
from mowse_runtime.files.local import add_bytes

SEEDS = [b"one two three|three 1 two", b"|new", b"\xff\0\1\2|\1\1\2\3\xff"]
LONGEST = 100


def run(data):
    """A byte FF stands for a run that is long enough to be copied."""
    old, _, new = data.replace(b"\xff", bytes(range(124)) * 17, 3).partition(b"|")
    made = b""
    for piece in _pieces_of(bsdiff4.diff(old, new)):
        if isinstance(piece, bytes):
            made += piece
        else:
            part = old[piece.offset : piece.offset + piece.size]
            assert piece.offset >= 0 and len(part) == piece.size
            made += add_bytes(part, piece.plus) if piece.plus else part
    assert made == new
