"""The rules by themselves, with this machine's disk at both ends."""

import os
import shutil
import subprocess
import types
from pathlib import Path

import pytest

from mowse import CopyTask, MowseError
from mowse_runtime.files import (
    Disk,
    FilePath,
    LocalFiles,
    Root,
    Worker,
    landing,
    local,
    part_name,
    perform_copy,
)
from mowse_runtime.files.root import closing_fd
from mowse_runtime.testing import run_virtual, wait_for
from tests.plugins.files.scenarios import LARGE
from tests.plugins.files.table import build, check_random, check_table, survey


async def at_once(work, *args):
    return work(*args)


def copier(far=None):
    far = far or LocalFiles(Disk(Root("/")), Worker(at_once), "host")
    node = types.SimpleNamespace(root="/", confined=False, offload=at_once)

    async def copy(args, on_item=lambda item: None):
        async def send(item):
            on_item(item)

        call = types.SimpleNamespace(send=send)
        return await perform_copy(CopyTask(**args), call, node, far, "workstation")

    return copy


def test_the_table(tmp_path):
    run_virtual(check_table(copier(), tmp_path, "push"))


def test_random_trees(tmp_path):
    run_virtual(check_random(copier(), tmp_path, "push", range(100)))


class FoldingDisk(Disk):
    """As FAT: a name finds whatever is spelt the same but for its case."""

    def _locate(self, path):
        known = path.named
        for name in path.below.split("/") if path.below else ():
            listed = os.listdir(known) if os.path.isdir(known) else ()
            known += "/" + next((it for it in listed if it.lower() == name.lower()), name)
        return super()._locate(path._replace(below=known[len(path.named) + 1 :]))


def push(sources, destination, far=None, **flags):
    args = {"sources": tuple(map(str, sources)), "destination": f":{destination}", **flags}
    return run_virtual(copier(far)(args))


@pytest.mark.parametrize("named", [False, True])
def test_two_names_never_become_one_file(tmp_path, named):
    tree = {"xt_DSCP.ko": "upper", "xt_dscp.ko": "lower", "D/f": "upper", "d/f": "lower"}
    build(source := tmp_path / "source", tree, 5)
    (target := tmp_path / "fat").mkdir()
    sources = sorted(source.iterdir()) if named else [f"{source}/."]
    for _ in range(2):
        far = LocalFiles(FoldingDisk(Root("/")), Worker(at_once), "host")
        with pytest.raises(
            MowseError, match=r"fat/d on the host: that disk takes it for D.*1 more"
        ):
            push(sources, target, far, recursive=True)
        files = {name: it[1] for name, it in survey(target).items() if it[1]}
        assert files == {"xt_DSCP.ko": b"upper", "D/f": b"upper"}


def test_a_file_in_proc_may_be_of_any_length(tmp_path):
    with subprocess.Popen(["sleep", "60"], env={"LONG": "x" * 100_000}) as child:
        try:
            if not (source := Path(f"/proc/{child.pid}/environ")).exists():
                pytest.skip("there is no /proc")
            wait_for(source.read_bytes)
            push([source, "/proc/version"], tmp_path)
            assert (tmp_path / "environ").read_bytes() == b"LONG=" + b"x" * 100_000 + b"\0"
        finally:
            child.kill()


def test_a_part_is_resumed_where_all_files_have_another_owner(tmp_path, monkeypatch):
    monkeypatch.setattr(landing, "user_ids", lambda: (os.geteuid() + 1, 0))
    (tmp_path / part_name("a")).write_bytes(bytes(100))
    assert Disk(Root(tmp_path)).look(FilePath("a")).held == 100


@pytest.mark.parametrize("kind", ["ubifs", "jffs2", "overlay", "ext4"])
def test_free_space_is_believed_only_where_nothing_is_compressed(tmp_path, monkeypatch, kind):
    room = os.statvfs_result((1, 1, 10**6, 500, 500, 0, 0, 0, 0, 255))
    monkeypatch.setattr(os, "fstatvfs", lambda fd: room)
    monkeypatch.setattr(landing, "file_system_of", lambda fd: kind)
    build(tmp_path / "t", {"new": LARGE, "old": "old"}, 5)
    source, target = tmp_path / "t/new", tmp_path / "t/old"
    before = target.stat().st_ino
    if kind == "ext4":
        with pytest.raises(MowseError, match=r"500 bytes are free.*--in-place"):
            push([source], target)
    push([source], target, in_place=kind == "ext4")
    assert target.read_bytes() == LARGE and (target.stat().st_ino == before) == (kind == "ext4")


@pytest.fixture
def device(tmp_path):
    (image := tmp_path / "image").write_bytes(b"\xff" * 65536)
    if not shutil.which("losetup"):
        pytest.skip("it needs losetup")
    made = subprocess.run(["losetup", "--find", "--show", image], capture_output=True, text=True)
    if made.returncode:
        pytest.skip("a loop device needs root")
    yield Path(made.stdout.strip())
    subprocess.run(["losetup", "--detach", made.stdout.strip()], check=True)


def test_a_block_device_is_flashed_and_dumped_only_in_place(tmp_path, device):
    build(top := tmp_path / "t", {"fits": (LARGE, 0o777), "too large": bytes(65537)}, 5)
    mode = device.stat().st_mode
    for source, target in ((top / "fits", device), (device, top / "dump")):
        with pytest.raises(MowseError, match=r"block device.*--in-place"):
            push([source], target)
    with pytest.raises(MowseError, match="holds only 65,536 bytes"):
        push([top / "too large"], device, in_place=True)
    held_as_by_a_mount = os.open(device, os.O_RDONLY | os.O_EXCL)
    with closing_fd(held_as_by_a_mount), pytest.raises(MowseError, match="busy"):
        push([top / "fits"], device, in_place=True)
    push([top / "fits"], device, in_place=True)
    push([device], top / "dump", in_place=True)
    assert (top / "dump").read_bytes() == LARGE.ljust(65536, b"\xff")
    assert device.stat().st_mode == mode


def test_bytes_are_added_without_a_carry():
    one, other = LARGE[:999], LARGE[-999:]
    assert local.add_bytes(one, other) == bytes(
        sum(pair) % 256 for pair in zip(one, other, strict=True)
    )


@pytest.mark.skipif(os.geteuid() != 0, reason="only root may give a file away")
@pytest.mark.parametrize("contents", ["small", LARGE], ids=["small", "large"])
def test_an_overwritten_file_keeps_its_owner(tmp_path, contents):
    build(top := tmp_path / "t", {"new": contents, "old": "old"}, 5)
    os.chown(top / "old", 12, 34)
    push([top / "new"], top / "old")
    about = (top / "old").stat()
    assert (about.st_uid, about.st_gid, about.st_size) == (12, 34, len(contents))
