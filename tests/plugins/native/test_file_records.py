"""File operations that an ordinary copy seldom or never sends, written by hand."""

import hashlib
import json
import os

import pytest

import mowse_bft
from mowse import MowseError, StreamDamaged
from mowse_bft import encoding, filewire
from mowse_bft.filewire import Record
from mowse_bft.records import BftMinor, Fields, numbers
from mowse_runtime.files import FilePath, WriteOrder
from tests.plugins.native.host import NativePair

pytestmark = pytest.mark.real_time
BEGIN = (Record.BEGIN, numbers(2, 1) + b"\0\0")
PATH = FilePath("a", "", False)
CREATE = (Record.CREATE, encoding.encode_create(WriteOrder(PATH, 5, 0, replace=True)))


@pytest.fixture
def joined(tmp_path):
    return lambda: NativePair(tmp_path, plugins={"bft": mowse_bft})


def close(contents, mtime=None):
    return Record.CLOSE, encoding.encode_stamp(None, mtime) + hashlib.sha256(contents).digest()


async def answers(pair, *records, minor=BftMinor.FILES):
    found = []
    with pair.workstation.kernel.mowse.open_stream("bft_main_", minor) as stream:
        for kind, body in records:
            filewire.put(stream, kind, body)
        stream.write_eof()
        while head := await filewire.next_head(stream):
            found.append((head[0], await stream.read_exactly(head[1])))
    return found


async def test_a_patch_from_beyond_four_gibibytes_with_a_time_after_2038(joined, tmp_path):
    (tmp_path / "host").mkdir()
    far, mtime = 5 << 30, 2**32 * 10**9 + 7
    with (file := tmp_path / "host/a").open("wb") as old:
        old.seek(far)
        old.write(b"ab\xffd")
    patch = [
        (Record.COPY, numbers(far, 2)),
        (Record.ADD, numbers(far + 2) + b"\x02\x01"),
        (Record.DATA, b"!"),
    ]
    async with joined() as pair:
        look = (Record.LOOK, encoding.encode_path(PATH))
        found = await answers(pair, BEGIN, look, CREATE, *patch, close(b"ab\x01e!", mtime))
    assert encoding.read_look(Fields(found[0][1][1:])).size == far + 4
    assert (file.read_bytes(), file.stat().st_mtime_ns) == (b"ab\x01e!", mtime)


async def test_damage_never_reaches_the_file(joined, tmp_path):
    (tmp_path / "host").mkdir()
    (file := tmp_path / "host/a").write_bytes(b"old")
    outside = encoding.encode_path(FilePath("", "b/../../c", False))
    async with joined() as pair:
        for records in (
            [CREATE],
            [BEGIN, BEGIN],
            [BEGIN, (Record.DATA, b"x")],
            [BEGIN, (Record.RESULT, bytes(4))],
            [BEGIN, (99, b"")],
            [BEGIN, (Record.LOOK, outside)],
            [BEGIN, (Record.BASIS, b"\x09\x05abc")],
            [BEGIN, (Record.APPLY, numbers(0) + bytes(32))],
            [BEGIN, CREATE, CREATE],
            [BEGIN, CREATE, (Record.DATA, b"wrong"), close(b"right")],
        ):
            with pytest.raises(StreamDamaged):
                await answers(pair, *records)
        found = await answers(pair, BEGIN, CREATE, (Record.COPY, numbers(0, 5)), close(b"old"))
        assert [kind for kind, _ in found] == [Record.DONE, Record.BROKEN, Record.FAILED]
    assert os.listdir(pair.host_root) == ["a"] and file.read_bytes() == b"old"


async def test_the_first_version_is_refused_and_the_queue_is_empty(joined):
    async with joined() as pair:
        with pytest.raises(MowseError, match="nothing at minor 83"):
            await answers(pair, minor=83)
        with pair.workstation.kernel.mowse.open_stream("bft_main_", BftMinor.CONTROL) as stream:
            stream.write_record(numbers(1) + b"list\0")
            assert json.loads(await stream.read_record()) == {"rows": [], "more": 0}
