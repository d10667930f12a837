"""Damage that comes after the line's own checks: a board whose tools or disk change the bytes."""

import pytest

from mowse import MowseError
from tests.plugins.bootstrap.boards import BASICS, USUAL, Board, program

LARGE, SMALL = b"some data. " * 3100, b"some data."


def board_with(rig, tool, script, tools=USUAL):
    """`script` stands in for the tool, and has the real one as $real."""
    board = Board(rig, tools=set(tools) - {tool}, sed=program("sed"))
    (board.bin / tool).write_text(f"#!/bin/sh\nreal={program(tool)}\n{script}\n")
    (board.bin / tool).chmod(0o755)
    return board.connect()


def check_the_old_file_stays(board, way, data, error):
    source, target = (board.here, board.root)[:: 1 if way == "push" else -1]
    (source / "file").write_bytes(data)
    (target / "file").write_bytes(b"old")
    with pytest.raises(MowseError, match=error):
        board.copy(*(("file", ":") if way == "push" else (":file", ".")))
    assert [path.read_bytes() for path in target.iterdir()] == [b"old"]


@pytest.mark.parametrize(("check", "new"), [("sha256sum", "date"), ("cksum", "date"), ("wc", "d")])
def test_a_large_file_that_changes_on_the_far_disk(mowse_rig, check, new):
    script = f"""for part in .mowse-*; do
        [ -s $part ] && sed s/data/{new}/ $part >$TMPDIR/new && cat $TMPDIR/new >$part
    done; exec $real "$@" """
    board = board_with(mowse_rig, check, script, (*BASICS, "base64", "gzip"))
    check_the_old_file_stays(board, "push", LARGE, "checksum there is wrong")


def test_a_small_file_that_changes_on_its_way_to_the_far_disk(mowse_rig):
    board = board_with(mowse_rig, "dd", '$real "$@" | sed s/data/date/')
    check_the_old_file_stays(board, "push", SMALL, "checksum there is wrong")


def test_a_fetch_that_differs_from_the_far_file(mowse_rig):
    board = board_with(mowse_rig, "sha256sum", "sed s/data/date/ | $real")
    check_the_old_file_stays(board, "pull", LARGE, "changed")
