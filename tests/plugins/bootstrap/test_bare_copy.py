"""`mowse cp` with nothing attached."""

import os
import random
import subprocess
from pathlib import Path

import pytest

from mowse import MowseError
from mowse_runtime.testing import LineSpec, wait_for
from tests.plugins.bootstrap.boards import BASICS, USUAL, Board, program, with_mounts

DATA = bytes(range(256)) + b"-%s\\n\\c\x007" + random.Random(1).randbytes(9000)


def round_trip(board, data=DATA):
    (board.here / "out").write_bytes(data)
    assert board.copy("out", ":") == {"files": 1, "bytes": len(data), "skipped": 0}
    assert (board.root / "out").read_bytes() == data
    board.copy(":out", "back")
    assert (board.here / "back").read_bytes() == data


@pytest.mark.parametrize("shell", ["dash", "bash", "busybox", "zsh"])
def test_the_command_copies_both_ways_and_says_that_it_is_the_slow_way(mowse_rig, shell):
    board, name = Board(mowse_rig, shell).connect(), "-a 'b\" $(c) é*\n;"
    (board.here / name).write_bytes(DATA)
    (board.here / name).chmod(0o751)
    os.utime(board.here / name, (1e9, 1e9))
    assert "bare shell, which is slower" in mowse_rig.mowse("cp", "--", name, ":").stderr
    mowse_rig.mowse("cp", f":{name}", "back")
    for copy in (board.root / name, board.here / "back"):
        assert copy.read_bytes() == DATA
        assert (copy.stat().st_mode & 0o777, copy.stat().st_mtime) == (0o751, 1e9)
    assert board.files() == [name]


@pytest.mark.parametrize(
    "tools",
    [
        ("mv", "rm", "od"),
        ("mv", "rm", "od", "cksum", "head", "tail"),
        ("mv", "rm", "dd", "base64", "sha256sum"),
        ("mv", "rm", "dd", "base64", "wc"),
    ],
    ids="+".join,
)
def test_whichever_tools_are_there_will_do(mowse_rig, tools):
    round_trip(Board(mowse_rig, tools=tools).connect(), DATA[:3000])


def test_busybox_without_base64_or_od(mowse_rig):
    board = Board(mowse_rig, "busybox")
    for tool in ("base64", "od", "md5sum"):
        (board.bin / tool).unlink()
    round_trip(board.connect(), DATA[:2000])


def test_a_missing_tool_is_named(mowse_rig):
    board = Board(mowse_rig, tools=("mv", "rm")).connect()
    (board.here / "empty").touch()
    board.copy("empty", ":")
    assert (board.root / "empty").read_bytes() == b""
    with pytest.raises(MowseError, match="needs base64 or od"):
        board.copy(":empty", "back")


@pytest.mark.parametrize("tools", [USUAL, (*BASICS, "od")], ids=["sums", "no sums"])
def test_noise_changes_nothing(mowse_rig, tools):
    spec = LineSpec(baud=0, ber=1e-5, drop=2e-5, insert=2e-5, seed=3)
    board = Board(mowse_rig, tools=tools, spec=spec).connect()
    round_trip(board, DATA[: 9000 if tools == USUAL else 2000])
    assert board.files() == ["out"]


def test_trees_links_patterns_and_files_that_are_there_already(mowse_rig):
    board = Board(mowse_rig).connect()
    tree = board.here / "tree"
    (tree / "deep" / "empty").mkdir(parents=True)
    files = {".hidden": b"h", "a.log": b"a", "deep/b.log": b"b", "deep/c.log": b""}
    for name, data in files.items():
        (tree / name).write_bytes(data)
    (tree / "link").symlink_to("deep")
    with pytest.raises(MowseError, match="use -r"):
        board.copy("tree", ":")
    assert board.copy("tree", ":", recursive=True)["files"] == 5
    board.copy(":tree", "again", recursive=True)
    for copy in (board.root / "tree", board.here / "again"):
        assert {name: (copy / name).read_bytes() for name in files} == files
        assert os.readlink(copy / "link") == "deep"
        assert (copy / "deep" / "empty").is_dir()
    (tree / "deep" / "b.log").write_bytes(b"B")
    assert board.copy(":tree/deep/*.log", "tree/deep") == {"files": 1, "bytes": 1, "skipped": 1}
    with pytest.raises(MowseError, match="-n refuses"):
        board.copy("tree/.hidden", ":tree/a.log", no_clobber=True)
    assert (board.root / "tree" / "a.log").read_bytes() == b"a"


def test_one_bad_file_does_not_stop_the_rest_and_nothing_leads_elsewhere(mowse_rig):
    board, outside = Board(mowse_rig).connect(), mowse_rig.root("outside")
    (board.root / "good").write_text("good")
    (board.root / "folder").mkdir()
    (board.root / "folder" / "file").touch()
    (board.here / "folder").symlink_to(outside)
    os.mkfifo(board.root / "fifo")
    with pytest.raises(MowseError, match=r"absent on the host: No such file.*2 more"):
        board.copy(":absent", ":fifo", ":folder", ":good", ".", recursive=True)
    assert (board.here / "good").read_text() == "good"
    assert not list(outside.iterdir())
    with pytest.raises(MowseError, match="device, pipe or socket"):
        board.copy("good", ":fifo")
    with pytest.raises(MowseError, match="no such folder"):
        board.copy("good", ":absent/")


def test_a_listing_costs_the_line_no_more_than_its_length(mowse_rig):
    board = Board(mowse_rig, "busybox").connect()
    for number in range(2000):
        (board.root / f"entry-{number}").touch()
    (board.root / "wanted.log").write_text("yes")
    assert board.copy(":*.log", ".")["files"] == 1
    assert board.line.sent["ab"] < 20_000  # it is not asked for a page at a time


@pytest.mark.parametrize("shell", ["dash", "busybox"])
def test_a_full_or_read_only_disk_keeps_the_old_file(mowse_rig, shell):
    full, fixed = mowse_rig.root("full"), mowse_rig.root("fixed")
    mounts = with_mounts(f"-t tmpfs -o size=8k none {full}", f"-t tmpfs -o ro none {fixed}")
    board = Board(mowse_rig, shell, wrapper=mounts).connect()
    seen = f"/proc/{board.process.pid}/root{full}"
    (board.here / "file").write_text("old")
    board.copy("file", f":{full}")
    (board.here / "file").write_bytes(DATA)
    with pytest.raises(MowseError, match="No space left"):
        board.copy("file", f":{full}")
    with pytest.raises(MowseError, match="Read-only"):
        board.copy("file", f":{fixed}")
    assert os.listdir(seen) == ["file"]
    assert os.path.getsize(f"{seen}/file") == 3


@pytest.mark.parametrize("ending", ["the caller leaves", "the session ends", "the session dies"])
def test_an_interrupted_copy_leaves_nothing_and_the_prompt_returns(mowse_rig, ending):
    board = Board(mowse_rig).connect()
    (board.here / "big").write_bytes(bytes(50 << 20))
    args = {"sources": ["big"], "destination": ":", "cwd": str(board.here)}
    with board.client.start("bare.copy", args) as call:
        next(item for item in call if item.get("done"))
        assert board.files()[0].endswith(".part")
        if ending == "the session dies":
            mowse_rig.nodes["workstation"].kill()
        if ending != "the caller leaves":
            board.disconnect()
    if ending != "the session dies":
        wait_for(lambda: not board.files())
    if ending != "the caller leaves":
        board.connect()
    assert board.run("sh", "-c", "echo back")[:2] == (0, b"back\n")
    assert not board.files()


def test_text_is_compressed_both_ways_and_streams_stand_for_files(mowse_rig):
    board = Board(mowse_rig, "busybox").connect()
    text = "".join(f"line {number} of the log\n" for number in range(10_000))
    mowse_rig.mowse("cp", "-", ":log", input=text)
    assert (board.root / "log").read_text() == text
    assert mowse_rig.mowse("cp", ":log", "-").stdout == text
    assert max(board.line.sent.values()) < len(text) / 3


def test_in_place_fits_where_a_second_copy_does_not(mowse_rig):
    small = mowse_rig.root("small")
    mounts = with_mounts(f"-t tmpfs -o size=100k none {small}")
    board = Board(mowse_rig, "busybox", wrapper=mounts).connect()
    old, new = (random.Random(seed).randbytes(60_000) for seed in (1, 2))
    (board.here / "file").write_bytes(old)
    board.copy("file", f":{small}")
    (board.here / "file").write_bytes(new)
    with pytest.raises(MowseError, match=r"No space left.*--in-place"):
        board.copy("file", f":{small}")
    board.copy("file", f":{small}", in_place=True)
    assert Path(f"/proc/{board.process.pid}/root{small}/file").read_bytes() == new


def test_a_block_device_is_dumped_and_flashed_in_place(mowse_rig):
    image, old = mowse_rig.folder / "image", random.Random(1).randbytes(128 << 10)
    image.write_bytes(old)
    made = subprocess.run([program("losetup"), "-f", "--show", image], capture_output=True)
    if made.returncode:
        pytest.skip("this user may not make a loop device")
    device = made.stdout.decode().strip()
    mowse_rig.cleanup.callback(subprocess.run, ["losetup", "-d", device])
    board, new = Board(mowse_rig, "busybox").connect(), random.Random(2).randbytes(70_001)
    board.copy(f":{device}", "dump", in_place=True)
    assert (board.here / "dump").read_bytes() == old
    (board.here / "new").write_bytes(new)
    board.copy("new", f":{device}", in_place=True)
    assert image.read_bytes() == new + old[len(new) :]
    (board.here / "new").write_bytes(bytes(len(old) + 1))
    with pytest.raises(MowseError, match="holds only"):
        board.copy("new", f":{device}", in_place=True)
    assert image.read_bytes() == new + old[len(new) :]


def test_files_are_synced_before_they_are_renamed_and_folders_after(mowse_rig):
    calls, links = mowse_rig.folder / "calls", {}
    for tool in ("sync", "mv"):
        links[tool] = mowse_rig.folder / tool
        links[tool].write_text(f'#!/bin/sh\necho {tool} >>{calls}\nexec {program(tool)} "$@"\n')
        links[tool].chmod(0o755)
    board = Board(mowse_rig, **links).connect()
    for name, size in (("small", 10), ("large", 50_000)):
        (board.here / name).write_bytes(bytes(size))
        calls.write_text("")
        board.copy(name, ":")
        assert calls.read_text().split() == ["sync", "mv", "sync"]


def test_a_fetch_whose_session_was_killed_resumes_and_leaves_no_part(mowse_rig):
    board, data = (
        Board(mowse_rig, spec=LineSpec(baud=2_000_000)),
        random.Random(1).randbytes(300_000),
    )
    (board.root / "big").write_bytes(data)
    args = {"sources": [":big"], "destination": ".", "cwd": str(board.here)}
    with board.connect().client.start("bare.copy", args) as call:
        next(item for item in call if item.get("done", 0) > 200_000)
        mowse_rig.nodes["workstation"].kill()
        board.disconnect()
    before = board.line.sent["ba"]
    board.connect().copy(":big", ".")
    assert os.listdir(board.here) == ["big"]
    assert (board.here / "big").read_bytes() == data
    assert board.line.sent["ba"] - before < len(data)
