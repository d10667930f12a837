import json
import zlib
from itertools import pairwise

import pytest
from hypothesis import given, settings, strategies as st

from mowse import Refused
from mowse_bft import control, encoding, jobs
from mowse_bft.records import Fields
from mowse_bft.version1 import wire
from mowse_runtime.files import Reuse, apply_equal, delta, star_matches
from tests.capabilities.bft.kit import joined, noise
from tests.support import ROOT

FIXTURES = ROOT / "tests/fixtures/bft"


async def test_a_push_of_version_1_is_still_understood(mowse_pair):
    async with joined(mowse_pair) as pair:
        stream = pair.workstation.kernel.mowse.open_stream("bft_main_", 83)
        stream.write(bytes.fromhex((FIXTURES / "push-1.hex").read_text()))
        assert await stream.read_exactly(16) == bytes.fromhex("0b00 0e0c000206005121a783a0daaa03")
        link = pair.host.root / "t/b"
        assert link.is_symlink() and link.read_text() == "hello\n"
        assert (link.stat().st_mode & 0o777, link.stat().st_mtime_ns) == (0o640, 10**18)


def test_a_queue_file_and_a_list_of_version_1_are_still_read():
    job = jobs.decode((FIXTURES / "request-1.json").read_bytes())
    assert (job.ends, job.priority) == (("/home/user/app.bin", ":/data/==="), 2)
    answer = control.parse_answer((FIXTURES / "list-1.json").read_bytes(), "workstation")
    assert answer == ([job.row("workstation", "running", 10, 20)], 0)


def test_later_versions_are_left_alone(tmp_path):
    store = jobs.Store(tmp_path, "host")
    store.folder.mkdir(parents=True)
    later = {"format": 2, "check": zlib.crc32(b'{"format": 2}')}
    (path := store.folder / "abcdef.json").write_text(json.dumps(later))
    assert store.load() == ([], [f"{path} is from a later mowse: upgrade to run it"])
    assert path.exists()
    with pytest.raises(Refused, match="upgrade"):
        wire.TransferRequest.decode(b"\2\0\0")


def test_sizes_pass_4_gib():
    entries = [wire.Entry(wire.EntryType.FILE, "disk.img", size=5 << 40)]
    verdicts = {0: wire.Verdict(held=(1 << 32) + 1, proof=bytes(32))}
    assert wire.decode_offer(wire.encode_offer(entries)) == entries
    assert wire.decode_verdicts(wire.encode_verdicts(verdicts), entries) == verdicts


@pytest.mark.parametrize(
    ("pattern", "name", "made"),
    [
        ("===", "a.b.c", "a.b.c"),
        ("===.old", "a.b", "a.b.old"),
        ("=.src", "a.pl1", "a.src"),
        ("x.=", "a.b.c", "x.b"),
        ("==.txt", "a.b.c", "a.b.txt"),
        ("x.==.=", "a.b.c.d", "x.b.c.d"),
        ("x.==.y", "a", "x.y"),
        ("=.=", "a", None),
        ("==.==", "a.b", None),
        ("=", ".profile", None),
    ],
)
def test_equal_names(pattern, name, made):
    if made:
        assert apply_equal(pattern, name) == made
    else:
        with pytest.raises(ValueError, match="equal name"):
            apply_equal(pattern, name)


def test_star_names():
    found = [it for it in ("a", "a.b", "a.b.c", "ab", ".a") if star_matches("a.**", it)]
    assert found == ["a", "a.b", "a.b.c"]
    assert star_matches("[x]?", "[x]1") and not star_matches("*", ".hidden")


def test_the_cuts_of_version_1_have_not_moved():
    sizes = [len(chunk) for chunk in delta.Cutter(9).feed(noise(4000), True)]
    assert sizes == [368, 1352, 720, 1017, 359, 184]


PIECES = st.lists(st.sampled_from([noise(3000, 1), noise(700, 2), bytes(5000), b"x"]), max_size=12)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(PIECES, PIECES, st.integers(500, 9000), st.booleans())
def test_any_delta_rebuilds_the_new_version(old, new, step, in_place):
    old, new, signer = bytearray(b"".join(old)), b"".join(new), delta.Signer(0)
    signer.feed(bytes(old), True)
    signature = encoding.read_signature(Fields(encoding.encode_signature(signer.signature)))
    matcher, made = delta.Matcher(signature, in_place), b""
    for start, end in pairwise([*range(0, len(new), step), len(new)]):
        for piece in matcher.feed(new[start:end], end == len(new)):
            made += old[piece.offset :][: piece.size] if isinstance(piece, Reuse) else piece
            if in_place:
                old[: len(made)] = made
    assert made == new


def test_a_signature_has_a_limit(monkeypatch):
    monkeypatch.setattr(delta, "MAX_CHUNKS", 10)
    signer = delta.Signer(0)
    signer.feed(noise(100_000), True)
    assert signer.full and len(signer.signature.marks) == 10
