import asyncio
import errno
import fcntl
import os
import random

import pytest

from mowse import MowseError, NotAttached, System, UsageError
from mowse.base.events import Progress
from mowse_bft.peer import Peer
from mowse_runtime.files import landing
from mowse_runtime.testing import LineSpec
from tests.capabilities.bft.kit import (
    AS_USER,
    PROFILES,
    WAYS,
    Route,
    cp,
    held,
    joined,
    noise,
    on_wire,
    partials,
    put,
    snapshot,
    until,
)

VERSIONS = pytest.mark.usefixtures("either_version")


def odd_tree(top):
    for number in range(150):
        put(top / f"d{number % 3}" / f"f{number}", noise(number * 3, number))
    for name in ("empty", "with space", "-dash", "a=b", "st*r", "new\nline", "é"):
        put(top / name, name.encode() * (name != "empty"))
    try:
        put(top / os.fsdecode(b"latin\xe9"))
    except OSError as error:  # APFS takes only UTF-8
        assert error.errno == errno.EILSEQ
    put(top / "deep/er/large", noise(50_000)).chmod(0o751)
    (top / "hollow").mkdir(mode=0o750)
    (top / "link").symlink_to("deep/er")
    (top / "dangling").symlink_to("/no/where")
    os.utime(top / "empty", ns=(0, -5_000_000_123))
    os.utime(top / "deep", (1e9, 1e9))


@WAYS
@PROFILES
async def test_a_tree_arrives_whole_and_is_then_skipped(mowse_pair, profile, way):
    async with joined(mowse_pair, profile=profile) as pair:
        route = Route(pair, way)
        odd_tree(route.source / "tree")
        first = await route.cp("tree", ".", recursive=True)
        assert snapshot(route.target) == snapshot(route.source)
        put(route.source / "tree/d0/f3", b"123456789")
        (route.source / "tree/-dash").chmod(0o600)
        again = await route.cp("tree", ".", recursive=True)
        assert snapshot(route.target) == snapshot(route.source)
    assert first["skipped"] == 0
    assert again == {"files": 1, "bytes": 9, "skipped": first["files"] - 1}


@WAYS
@VERSIONS
async def test_destinations_mean_what_they_do_to_cp(mowse_pair, way):
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        put(route.source / "t/a", b"a").chmod(0o6755)
        put(route.source / "b", b"b")
        (route.source / "l").symlink_to("b")
        put(route.target / "real", b"old")
        (route.target / "alias").symlink_to("real")
        await route.cp("t", "new", recursive=True)
        await route.cp("t", "new", recursive=True)
        await route.cp("t/.", "flat/", recursive=True)
        await route.cp("b", "l", "flat")
        await route.cp("b", "alias")
        await route.cp("b", "===")
        for paths, text in [
            (("b", "l", "real"), "no such folder"),
            (("b", "missing/"), "no such folder"),
            (("t", "."), r"folder \(use -r\)"),
            (("b", "./b", "new"), "written that name already"),
        ]:
            with pytest.raises(MowseError, match=text):
                await route.cp(*paths)
        files = {name: it[2] for name, it in snapshot(route.target).items() if it[2]}
        assert (route.target / "new/a").stat().st_mode & 0o7777 == 0o755
    assert files == {
        **dict.fromkeys(("new/a", "new/t/a", "flat/a"), b"a"),
        **dict.fromkeys(("flat/b", "flat/l", "real", "===", "new/b"), b"b"),
        "alias": "real",
    }


@VERSIONS
async def test_star_names_on_the_other_side(mowse_pair):
    async with joined(mowse_pair) as pair:
        for name in ("a.log", "b.log", ".c.log", "d.txt"):
            put(pair.host.root / name)
        await cp(pair.workstation, ":*.log", ".")
        assert sorted(os.listdir(pair.workstation.root)) == ["a.log", "b.log"]
        with pytest.raises(MowseError, match="nothing matches"):
            await cp(pair.workstation, ":*.none", ".")


@WAYS
@pytest.mark.parametrize("size", [10, 100_000])
@VERSIONS
async def test_one_bad_file_does_not_stop_the_rest(mowse_pair, way, size):
    async with joined(mowse_pair) as pair:
        route, notes = Route(pair, way), []
        for name in ("blocked", "there", "good"):
            put(route.source / name, noise(size))
        os.mkfifo(route.source / "pipe")
        (route.target / "blocked").mkdir()
        put(route.target / "there", b"old")
        names = ("missing", "pipe", "blocked", "there", "good")
        with pytest.raises(MowseError, match=r"missing on the \w+: No such file.*and 3 more"):
            await route.cp(*names, ".", no_clobber=True, on_item=notes.append)
        said = " ".join(item.get("note", "") for item in notes)
        assert all(why in said for why in ("not a file", "it is a folder", "-n refuses"))
        assert (route.target / "there").read_bytes() == b"old"
        assert (route.target / "good").read_bytes() == noise(size)
        assert not partials(route.target)


@AS_USER
@WAYS
async def test_no_permission(mowse_pair, way):
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        put(route.source / "secret").chmod(0)
        put(route.source / "a", b"new")
        put(route.target / "locked", b"old").chmod(0o444)
        (route.target / "shut").mkdir(mode=0o555)
        for paths, text in [
            (("secret", "."), "secret.*Permission denied"),
            (("a", "locked"), "locked.*read-only"),
            (("a", "shut"), "shut/a.*Permission denied"),
        ]:
            with pytest.raises(MowseError, match=text):
                await route.cp(*paths)
        assert (route.target / "locked").read_bytes() == b"old"


@WAYS
@pytest.mark.parametrize("size", [30_000, 2_000_000])
async def test_a_full_disk_keeps_the_old_file_and_stops_the_sender(
    mowse_pair, monkeypatch, way, size
):
    write = landing.Landing.write

    def cramped(self, data):
        if os.fstat(self.fd).st_size + len(data) > 20_000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(self, data)

    monkeypatch.setattr(landing.Landing, "write", cramped)
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        put(route.source / "a", noise(size))
        put(route.target / "a", b"old")
        with pytest.raises(MowseError, match=r"write .*a on the .*No space left"):
            await route.cp("a", ".")
        assert os.listdir(route.target) == ["a"] and (route.target / "a").read_bytes() == b"old"
        assert on_wire(pair) < 500_000


@VERSIONS
async def test_a_file_too_large_for_the_disk_is_refused_at_once(mowse_pair, monkeypatch):
    room = os.statvfs_result((1, 1, 10**6, 50_000, 50_000, 0, 0, 0, 0, 255))
    monkeypatch.setattr(os, "fstatvfs", lambda fd: room)
    monkeypatch.setattr(landing, "file_system_of", lambda fd: "tmpfs")
    async with joined(mowse_pair) as pair:
        put(pair.workstation.root / "a", noise(2_000_000))
        with pytest.raises(MowseError, match="50,000 bytes are free"):
            await cp(pair.workstation, "a", ":")
        assert on_wire(pair) < 500_000


@WAYS
@pytest.mark.parametrize("change", ["edit", "cut", "remove"])
async def test_a_source_that_changes_midway_fails(mowse_pair, way, change):
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        source = put(route.source / "a", noise(2_000_000))
        os.utime(source, (1, 1))
        put(route.target / "a", b"old")
        copy = asyncio.ensure_future(route.cp("a", "."))
        await until(lambda: held(route.target) > 40_000)
        if change == "remove":
            source.unlink()
        else:
            source.write_bytes(noise(2_000_000 if change == "edit" else 10, 1))
        with pytest.raises(MowseError, match=r"read .*a on the .*changed"):
            await copy
        assert os.listdir(route.target) == ["a"] and (route.target / "a").read_bytes() == b"old"


@WAYS
@VERSIONS
async def test_cancelling_leaves_nothing(mowse_pair, way):
    async with joined(mowse_pair, baud=115200) as pair:
        route, items = Route(pair, way), []
        put(route.source / "a", noise(300_000))
        copy = asyncio.ensure_future(route.cp("a", ".", on_item=items.append))
        await until(lambda: held(route.target) > 50_000)
        copy.cancel()
        await asyncio.sleep(10)
        assert not os.listdir(route.target)
        assert items[-1]["total"] == 300_000 > items[-1]["done"] > 30_000
        for events in pair.events.values():
            lines = [event.text for event in events if isinstance(event, Progress)]
            assert "kB/s" in lines[-2] and "left" in lines[-2] and lines[-1] == ""


@WAYS
@pytest.mark.parametrize("changed", [False, True])
@VERSIONS
async def test_a_repeated_copy_resumes_only_from_a_matching_part(mowse_pair, way, changed):
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        source = put(route.source / "a", noise(100_000))
        copy = asyncio.ensure_future(route.cp("a", "."))
        await until(lambda: held(route.target) > 60_000)
        await pair.kill(System.HOST)
        pair.start(System.HOST)
        with pytest.raises(NotAttached):
            await copy
        await pair.attached()
        if changed:
            source.write_bytes(b"!" + noise(100_000)[1:])
        before = on_wire(pair)
        await route.cp("a", ".")
        assert snapshot(route.target) == snapshot(route.source)
        assert (on_wire(pair) - before > 60_000) == changed


@WAYS
@VERSIONS
async def test_a_folder_interrupted_under_a_new_name_is_not_nested_by_the_repeat(mowse_pair, way):
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        put(route.source / "t/sub/a", noise(100_000))
        copy = asyncio.ensure_future(route.cp("t", "new", recursive=True))
        await until(lambda: held(route.target) > 10_000)
        await pair.kill(System.HOST)
        pair.start(System.HOST)
        with pytest.raises(NotAttached, match="repeat the command"):
            await copy
        await pair.attached()
        await route.cp("t", "new", recursive=True)
        assert snapshot(route.target / "new") == snapshot(route.source / "t")


@WAYS
async def test_a_few_edits_cost_under_five_percent(mowse_pair, way):
    chance, old = random.Random(1), noise(2_000_000)
    new = bytearray(old)
    for _ in range(12):
        at = chance.randrange(len(new))
        new[at : at + chance.choice((0, 4, 300))] = chance.randbytes(chance.choice((1, 4, 200)))
    async with joined(mowse_pair) as pair:
        route = Route(pair, way)
        put(route.source / "a", new)
        put(route.target / "a", old)
        await route.cp("a", ".")
        assert snapshot(route.target) == snapshot(route.source)
        assert on_wire(pair) < 100_000


@VERSIONS
async def test_the_same_size_and_time_do_not_pass_for_the_same_file(mowse_pair):
    async with joined(mowse_pair) as pair:
        for seed, node in enumerate((pair.workstation, pair.host)):
            for size in (100, 40_000):
                os.utime(put(node.root / str(size), noise(size, seed)), (5, 5))
        assert (await cp(pair.workstation, "100", "40000", ":"))["files"] == 2
        assert snapshot(pair.host.root) == snapshot(pair.workstation.root)


@WAYS
async def test_a_new_file_costs_one_round_trip(mowse_pair, way):
    async with joined(mowse_pair, spec=LineSpec(delay=0.3)) as pair:
        route, clock = Route(pair, way), asyncio.get_running_loop().time
        put(route.source / "a", b"small")
        await asyncio.sleep(5)
        start = clock()
        await route.cp("a", ".")
        assert clock() - start < 0.9


async def test_the_file_is_synced_before_its_rename_and_the_folder_after(mowse_pair, monkeypatch):
    steps, rename = [], os.rename
    async with joined(mowse_pair) as pair:
        put(pair.workstation.root / "a", noise(100))
        put(pair.host.root / "a", b"old")
        await asyncio.sleep(1)
        monkeypatch.delattr(fcntl, "F_FULLFSYNC", raising=False)
        monkeypatch.setattr(os, "fsync", lambda fd: steps.append(os.fstat(fd).st_ino))
        monkeypatch.setattr(os, "rename", lambda *a, **k: (steps.append("rename"), rename(*a, **k)))
        await cp(pair.workstation, "a", ":")
        root = pair.host.root
        assert steps == [(root / "a").stat().st_ino, "rename", root.stat().st_ino]


async def test_eight_copies_run_at_once_and_more_wait(mowse_pair, monkeypatch):
    begun, open_stream = [], Peer.open_stream
    async with joined(mowse_pair) as pair:
        await asyncio.sleep(5)
        monkeypatch.setattr(Peer, "open_stream", lambda *it: begun.append(it) or open_stream(*it))
        names = [put(pair.workstation.root / f"f{n}", noise(3000, n)).name for n in range(30)]
        pair.line.cut()
        copies = asyncio.gather(*(cp(pair.workstation, name, ":") for name in names))
        await asyncio.sleep(1)
        assert len(begun) == 8
        pair.line.restore()
        await copies
        assert snapshot(pair.host.root) == snapshot(pair.workstation.root)


@pytest.mark.parametrize(
    "paths", [("a", "b"), (":a", ":b"), ("a", ":b", "."), ("a\0", ":"), ("a" * 5000, ":"), (":",)]
)
async def test_misuse(mowse_pair, paths):
    async with joined(mowse_pair) as pair:
        with pytest.raises(UsageError):
            await cp(pair.workstation, *paths)
