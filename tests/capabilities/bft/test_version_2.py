"""Version 2 of the wire: its sample, and another side that oversteps or is damaged."""

import asyncio
import contextlib
import hashlib
import itertools
import os

import pytest

from mowse import Refused, ReplyTimeout, Stream, StreamDamaged, UsageError
from mowse_bft import filewire
from mowse_bft.answers import Requests
from mowse_bft.client import RemoteFiles
from mowse_bft.filewire import Intent, Record, Scope
from mowse_bft.records import BftMinor
from mowse_runtime.files import (
    Action,
    Change,
    Disk,
    FileInfo,
    FilePath,
    FileType,
    ReadOrder,
    Reuse,
    Span,
    WriteOrder,
)
from mowse_runtime.testing import LineSpec
from tests.capabilities.bft.kit import (
    WAYS,
    Route,
    answering,
    cp,
    held,
    joined,
    noise,
    on_wire,
    put,
    snapshot,
)
from tests.support import ROOT


@contextlib.asynccontextmanager
async def commanding(node, scope, *paths):
    """The other side's files, with no rules in between."""
    other = "BFT" if node.system.label == "host" else "bft_main_"
    with node.kernel.mowse.open_stream(other, BftMinor.FILES) as stream:
        filewire.put(stream, Record.BEGIN, Intent(Scope(scope), paths).encode())
        listening = asyncio.ensure_future((requests := Requests(stream)).listen())
        try:
            yield RemoteFiles(requests, "other side", 15, itertools.count(), print)
        finally:
            listening.cancel()


def new(path, **more):
    return Change(Action.MAKE_FILE, path, data=b"new", **more)


async def write(far, order, pieces, contents):
    writing = far.writing(order)
    await writing.open()
    await writing.write(pieces)
    await writing.finish(None, None, hashlib.sha256(contents).digest())


async def test_the_sample_is_still_understood(mowse_pair):
    lines = (ROOT / "tests/fixtures/bft/push-2.hex").read_text().splitlines()
    sent, answered = (
        b"".join(bytes.fromhex(it[1:].partition("#")[0]) for it in lines if it.startswith(mark))
        for mark in "><"
    )
    async with joined(mowse_pair) as pair:
        stream = pair.workstation.kernel.mowse.open_stream("bft_main_", 86)
        stream.write(sent)
        assert await stream.read_exactly(len(answered)) == answered
        link = pair.host.root / "t/b"
        assert link.is_symlink() and link.read_text() == "hello\n"
        assert (link.stat().st_mode & 0o777, link.stat().st_mtime_ns) == (0o640, 10**18)
        assert (pair.host.root / "t/c").read_text() == "in pieces\n"


async def test_a_patch_adds_and_copies(mowse_pair):
    async with joined(mowse_pair) as pair:
        old = put(pair.host.root / "a", b"\xffbcdef")
        async with commanding(pair.workstation, Scope.WRITES, "", "a") as far:
            order = WriteOrder(FilePath("a"), replace=True)
            await write(far, order, [Reuse(3, 3), b"-", Reuse(0, 2, b"\x62\xff")], b"def-aa")
            assert old.read_bytes() == b"def-aa"
            with pytest.raises(OSError, match="old version"):
                await write(far, order, [Reuse(4, 1 << 62)], b"")
        assert os.listdir(pair.host.root) == ["a"]


async def test_consent_to_write_covers_only_what_was_named(mowse_pair):
    async with joined(mowse_pair) as pair:
        root, asked = pair.workstation.root, answering(pair, "yes", "yes", "no", "yes")
        put(root / "private/key")
        put(root / "d/old")
        (root / "d/way").symlink_to("../private")
        before = snapshot(root / "private")
        async with commanding(pair.host, Scope.WRITES, "", "notes") as far:
            others = [FilePath("", ".profile"), FilePath(".profile"), FilePath("", "notes/x")]
            folder = Change(Action.MAKE_FOLDER, FilePath("", "notes"))
            assert all(await far.apply([*map(new, others), folder]))
            key = FilePath("private/key")
            for found in (far.look([key]), far.read_small([key]), far.list([FilePath("")])):
                assert isinstance((await found)[0], OSError)
        async with commanding(pair.host, Scope.WRITES | Scope.RECURSIVE, "d", "t") as far:
            assert all(
                await far.apply(
                    [
                        *(new(FilePath("d", "way/x", follow)) for follow in (False, True)),
                        new(FilePath("d", "old")),
                        new(FilePath("d", "old"), replace=True),
                        Change(Action.STAMP, FilePath("d", "old"), 0o777),
                        Change(Action.REMOVE, FilePath("d", "old")),
                    ]
                )
            )
            assert isinstance((await far.digest([Span(FilePath("d", "old"))], ""))[0], OSError)
        async with commanding(pair.host, Scope.WRITES | Scope.RECURSIVE, "e", "t") as far:
            link = Change(Action.MAKE_LINK, FilePath("e"), data=b"private")
            assert (await far.apply([link, new(FilePath("e", "x"))]))[1]
        assert snapshot(root / "private") == before and (root / "d/old").read_bytes() == b"x"
        assert sorted(os.listdir(root)) == ["d", "e", "private"] and len(asked) == 4


async def test_consent_to_read_covers_only_what_was_named(mowse_pair):
    async with joined(mowse_pair) as pair:
        root = pair.workstation.root
        answering(pair, "yes", "yes")
        for name in ("a.log", "key", "d/f"):
            put(root / name)
        (root / "d/way").symlink_to("../key")
        async with commanding(pair.host, Scope.RECURSIVE, "*.log", "d") as far:
            assert list((await far.list([FilePath("", follow=True)]))[0]) == ["a.log"]
            paths = [FilePath("a.log"), FilePath("d", "f"), FilePath("key"), FilePath("d/../key")]
            found = await far.read_small([*paths, FilePath("d", "way", True), FilePath("d", "way")])
            assert [isinstance(it, OSError) for it in found] == [False, False, *(True,) * 4]
            assert (await far.apply([new(FilePath("d", "x"))]))[0]
            with pytest.raises(OSError, match="asked for"):
                await far.reading(ReadOrder(FilePath("key"))).open()
            with pytest.raises(Refused, match="leaves the destination"):
                await far.look([FilePath("d", "../key")])


async def test_the_right_to_write_gives_no_byte_away(mowse_pair):
    async with joined(mowse_pair, workstation={"allow": ("write",)}) as pair:
        put(pair.workstation.root / "a", noise(100_000))
        put(pair.host.root / "a", b"!" + noise(100_000))
        await cp(pair.host, "a", ":")
        assert on_wire(pair) < 30_000
        async with commanding(pair.host, Scope.WRITES, "", "a") as far:
            assert isinstance((await far.digest([Span(FilePath("a"), 1)], ""))[0], OSError)
            with pytest.raises(Refused, match="whole chunks"):
                await write(far, WriteOrder(FilePath("a"), replace=True), [Reuse(0, 1)], b"!")


@pytest.mark.parametrize("name", ["..", "../x", "/x", "", "."])
async def test_a_listing_cannot_lead_out_of_the_destination(
    mowse_pair, monkeypatch, tmp_path, name
):
    async with joined(mowse_pair) as pair:
        put(pair.host.root / "t/f")
        monkeypatch.setattr(Disk, "list", lambda disk, path: {name: FileInfo(FileType.FILE)})
        with pytest.raises(Refused, match="leaves the destination"):
            await cp(pair.workstation, ":t", ".", recursive=True)
        assert not list(tmp_path.rglob("x"))


@WAYS
@pytest.mark.parametrize("names", [["a"], ["a", "b"]])
@pytest.mark.parametrize("times", [1, 4])
async def test_wrong_contents_never_land(mowse_pair, monkeypatch, way, names, times):
    send, garbled = Stream.write, []

    def noisy(self, data):
        if b"payload" in data and len(garbled) < times:
            garbled.append(data := data.replace(b"payload", b"garbage"))
        send(self, data)

    monkeypatch.setattr(Stream, "write", noisy)
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        for name in names:
            put(route.source / name, b"payload")
        if times == 1:
            await route.cp(*names, ".")
            assert garbled and snapshot(route.target) == snapshot(route.source)
        else:
            with pytest.raises(StreamDamaged, match="SHA-256"):
                await route.cp(*names, ".")
            assert not os.listdir(route.target)


@WAYS
async def test_a_timeout_on_a_cut_line_keeps_the_part(mowse_pair, way):
    async with joined(mowse_pair) as pair:
        route, clock = Route(pair, way), asyncio.get_running_loop().time
        put(route.source / "a", noise(300_000))
        start = clock()
        asyncio.get_running_loop().call_later(2, pair.line.cut)
        with pytest.raises(ReplyTimeout, match="within 5 s"):
            await route.cp("a", ".", timeout=5)
        assert clock() - start < 5.1
        pair.line.restore()
        await asyncio.sleep(15)
        assert held(route.target) > 100_000
        await route.cp("a", ".")
        assert snapshot(route.target) == snapshot(route.source)


@WAYS
async def test_a_tree_costs_no_round_trip_for_each_file_or_folder(mowse_pair, way):
    async with joined(mowse_pair, spec=LineSpec(baud=921600, delay=0.5, tick=0.02)) as pair:
        route, clock = Route(pair, way), asyncio.get_running_loop().time
        await asyncio.sleep(5)
        for contents in (b"old", b"new"):
            for number in range(150):
                put(route.source / f"t/{number % 30}/{number}", contents)
            start = clock()
            await route.cp("t", ".", recursive=True)
            assert clock() - start < 8 and snapshot(route.target) == snapshot(route.source)


async def test_progress_names_the_file_that_is_moving(mowse_pair):
    async with joined(mowse_pair) as pair:
        put(pair.workstation.root / "t/a")
        put(pair.workstation.root / "t/large", noise(200_000))
        items = []
        await cp(pair.workstation, "t", ":", recursive=True, on_item=items.append)
        assert {it["path"] for it in items if 0 < it["done"] < it["total"]} == {"t/large"}


@pytest.mark.parametrize("name", ["copy", "submit", "list", "cancel", "recover", "load", "unload"])
async def test_a_misspelt_argument_is_refused(mowse_pair, name):
    async with joined(mowse_pair) as pair:
        with pytest.raises(UsageError, match="no argument 'no_clober'"):
            await pair.workstation.invoke(f"bft.{name}", {"no_clober": True})
