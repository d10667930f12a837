"""The native host on a real kernel with no Python, and with the things that real boards lack."""

import hashlib

import pytest

from tests.boards.bench import CTRL_T, ready_for

pytestmark = pytest.mark.boards
READ_ONLY = "mount -o remount,ro /"


@pytest.fixture
def board(mowse_rig):
    return ready_for(mowse_rig, "native")


def assert_copies(bench, folder):
    digest = hashlib.sha256(bench.random_file("file", 20_000)).hexdigest()
    bench.mowse("cp", "file", f":{folder}/")
    assert digest in bench.mowse("run", "--", "sha256sum", f"{folder}/file")


def test_one_key_sends_it_once(board):
    for _ in "12":
        board.attach()
        assert_copies(board, "/tmp")
        board.detach()
    assert board.log.count(b"sending it") == 1
    assert b"#8" not in board.log


def test_a_user_with_a_read_only_root_a_tiny_tmp_and_no_ptys(board):
    board.shell(f"umount /dev/pts; mount -o remount,size=200k /tmp; {READ_ONLY}")
    board.screen.type("exec su - user\r")
    board.screen.wait("user@board")
    board.attach()
    assert "/tmp/mowse-cache-1000/" in board.mowse("run", "--", "sh", "-c", "command -v mowse")
    assert_copies(board, "/tmp")
    assert b"no ptys" in board.log


def test_where_nothing_can_run_it_says_why_and_the_bare_shell_works(board):
    board.shell(f"mount -o remount,noexec /tmp; {READ_ONLY}")
    board.screen.type(CTRL_T + "a")
    board.until(lambda: b"still work" in board.log)
    assert b"Read-only file system" in board.log and b"mounted noexec" in board.log
    assert_copies(board, "/tmp")
