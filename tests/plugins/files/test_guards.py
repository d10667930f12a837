"""Guards that the table of scenarios cannot see: another stands behind them, or root passes."""

import contextlib
import os
import stat

import pytest

from mowse import MowseError
from mowse_runtime.files import (
    Action,
    Change,
    CopyOrder,
    Disk,
    FileInfo,
    FilePath,
    FileType,
    Root,
    Tally,
    WriteOrder,
    part_name,
    rules,
)
from mowse_runtime.files.caller import CallerFiles
from mowse_runtime.testing import run_virtual
from tests.plugins.files.scenarios import LARGE
from tests.plugins.files.test_rules import push

FILE = FilePath("file")


def make_file(folder, **change):
    """The error, if any."""
    return Disk(Root(folder)).apply([Change(Action.MAKE_FILE, FILE, data=b"new", **change)])[0]


@pytest.mark.parametrize("held", [LARGE[:9000], bytes(9000), LARGE + b"more"], ids=range(3))
def test_only_a_part_that_begins_the_source_is_resumed(tmp_path, held):
    (tmp_path / "source").write_bytes(LARGE)
    (tmp_path / part_name("file")).write_bytes(held)
    push([tmp_path / "source"], tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == LARGE
    assert sorted(os.listdir(tmp_path)) == ["file", "source"]


def test_a_read_only_file_is_never_replaced(tmp_path, monkeypatch):
    (tmp_path / "file").write_bytes(b"old")
    monkeypatch.setattr(os, "access", lambda *_, **__: False)
    assert make_file(tmp_path, replace=True).strerror == "it is read-only"
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(("old", "mode"), [(None, 0o640), (0o6751, 0o751)])
def test_a_file_with_no_mode_gets_the_old_ones_or_the_usual(tmp_path, old, mode):
    if old:
        (tmp_path / "file").touch()
        (tmp_path / "file").chmod(old)
    umask = os.umask(0o027)
    try:
        assert make_file(tmp_path, replace=True) is None
    finally:
        os.umask(umask)
    assert stat.S_IMODE((tmp_path / "file").stat().st_mode) == mode


def test_a_pipe_is_never_opened(tmp_path):
    os.mkfifo(tmp_path / "file")
    with pytest.raises(OSError, match="not a file"):
        Disk(Root(tmp_path)).open(FILE)
    assert "not a file" in make_file(tmp_path, replace=True).strerror


@pytest.mark.parametrize(
    ("old", "in_place", "named", "error"),
    [
        (FileType.FOLDER, False, True, "it is a folder"),
        (FileType.OTHER, True, True, "not a file"),
        (FileType.BLOCK_DEVICE, False, True, "--in-place"),
        (FileType.BLOCK_DEVICE, True, False, "--in-place"),
        (FileType.BLOCK_DEVICE, True, True, ""),
    ],
)
def test_what_is_in_the_way_is_refused_before_anything_is_sent(old, in_place, named, error):
    folder = rules.Entry("folder", FILE, FileInfo(FileType.FOLDER), FILE, None)
    entry = rules.Entry("file", FILE, FileInfo(FileType.FILE), FILE, None if named else folder)
    entry.old, order = FileInfo(old), CopyOrder(("file",), ".", in_place=in_place)
    with pytest.raises(OSError, match=error) if error else contextlib.nullcontext():
        rules.check_target(entry, order)


def test_damaged_output_is_an_error():
    output = CallerFiles(None, "host", is_source=False).writing(WriteOrder(FILE))
    with pytest.raises(MowseError, match="SHA-256 differs"):
        run_virtual(output.finish(None, None, bytes(32)))


def test_failures_are_plain_text_and_the_first_hundred_are_named():
    tally = Tally()
    for _ in range(150):
        tally.fail("\x1b[2Jname")
    assert tally.complaint() == "\\x1b[2Jname (and 149 more)" and len(tally.problems) == 100


@pytest.mark.parametrize("plant", [os.link, os.symlink])
def test_a_link_under_the_parts_name_is_not_written_through(tmp_path, plant):
    (other := tmp_path / "other").write_bytes(b"old")
    plant(other, tmp_path / part_name("file"))
    assert Disk(Root(tmp_path)).look(FILE).held == 0
    assert make_file(tmp_path) is None
    assert (other.read_bytes(), (tmp_path / "file").read_bytes()) == (b"old", b"new")


def test_a_part_is_private_and_has_one_writer(tmp_path):
    first = Disk(Root(tmp_path)).create(WriteOrder(FILE))
    assert stat.S_IMODE((tmp_path / part_name("file")).stat().st_mode) == 0o600
    assert "another transfer" in make_file(tmp_path).strerror
    first.write(b"first")
    first.finish(None, None)
    first.close(keep=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]


@pytest.mark.parametrize(
    ("name", "error"), [("file", "took that name"), (part_name("file"), "was removed")]
)
def test_a_file_that_appears_meanwhile_is_left_alone(tmp_path, name, error):
    file = Disk(Root(tmp_path)).create(WriteOrder(FILE))
    (tmp_path / "other").write_bytes(b"another's")
    (tmp_path / "other").rename(tmp_path / name)
    with pytest.raises(OSError, match=error):
        file.finish(None, None)
    file.close(keep=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"another's"]


@pytest.mark.parametrize("path", ["{top}-twin/file", "sub/whole/..", "sub/up/../file", "nul\0"])
def test_a_confined_path_has_no_other_way_out(tmp_path, path):
    (top := tmp_path.resolve() / "root").joinpath("sub").mkdir(parents=True)
    (top / "sub/whole").symlink_to(top)
    (top / "sub/up").symlink_to("..")
    with pytest.raises(OSError, match=r"outside the root|NUL"):
        Root(top, confined=True).resolve(path.format(top=top))


@pytest.mark.parametrize("confined", [False, True])
def test_a_loop_of_links_ends(tmp_path, confined):
    (tmp_path / "file").symlink_to("file")
    with pytest.raises(OSError, match="symbolic links"):
        Root(tmp_path.resolve(), confined).open("file")


def test_a_folder_that_turns_into_a_link_is_not_entered(tmp_path, monkeypatch):
    (top := tmp_path.resolve() / "root").joinpath("sub").mkdir(parents=True)
    (tmp_path / "file").write_bytes(b"outside")

    def stat_then_swap(folder, name):
        found = os.stat(name, dir_fd=folder, follow_symlinks=False)
        if name == "sub":
            (top / "sub").rmdir()
            (top / "sub").symlink_to(tmp_path)
        return found

    monkeypatch.setattr("mowse_runtime.files.root.stat_at", stat_then_swap)
    with pytest.raises(OSError, match=r"Not a directory|symbolic links"):
        Root(top, confined=True).open("sub/file")


@pytest.mark.parametrize(("confined", "mode"), [(True, 0o700), (False, 0o777)])
def test_the_other_side_cannot_open_up_the_root(tmp_path, confined, mode):
    tmp_path.chmod(0o700)
    Disk(Root(tmp_path.resolve(), confined)).apply([Change(Action.STAMP, FilePath("."), 0o777)])
    assert stat.S_IMODE(tmp_path.stat().st_mode) == mode


def test_only_a_temporary_name_can_be_removed(tmp_path):
    names = ["file", part_name("file")]
    for name in names:
        (tmp_path / name).touch()
    Disk(Root(tmp_path)).apply([Change(Action.REMOVE, FilePath(name)) for name in names])
    assert os.listdir(tmp_path) == ["file"]


@pytest.mark.parametrize("in_place", [False, True])
def test_other_hard_links_keep_the_old_contents_unless_in_place(tmp_path, in_place):
    (tmp_path / "source").write_bytes(b"new")
    (tmp_path / "file").write_bytes(b"old")
    os.link(tmp_path / "file", tmp_path / "twin")
    push([tmp_path / "source"], tmp_path / "file", in_place=in_place)
    assert (tmp_path / "twin").read_bytes() == (b"new" if in_place else b"old")


def test_a_tree_may_be_a_hundred_folders_deep(tmp_path):
    (tmp_path / "top" / ("d/" * 101)).mkdir(parents=True)
    with pytest.raises(MowseError, match="more than 100 folders deep"):
        push([tmp_path / "top"], tmp_path / "copy", recursive=True)
    assert os.listdir(tmp_path / "copy" / ("d/" * 100)) == []
