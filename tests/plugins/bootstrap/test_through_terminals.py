"""Starting the host through a real picocom, which takes Ctrl-A for its own."""

import random
import sys
from pathlib import Path

from mowse_runtime.testing import wait_for
from tests.plugins.bootstrap.boards import GETTY, UNPACED, Board, program


def test_a_host_that_is_started_through_picocom_needs_no_flag(mowse_rig):
    rig, path = mowse_rig, program("picocom")
    board = Board(rig, "bash", mowse=Path(sys.executable).with_name("mowse"))
    port, board.line = board.line.a, rig.line(UNPACED, "terminal")
    argv = [sys.executable, "-ISc", GETTY, board.line.b, 3, path, "--quiet", "--nolock", port]
    command = ["sh", "-c", 'exec "$@" 3>/dev/null', "sh", *argv]
    picocom = rig.spawn(command, "picocom", start_new_session=True)
    board.connect()
    wait_for(lambda: board.say("\r\nboard$ ") or "board$" in board.shown())
    assert board.attach() == "installed"
    (board.here / "file").write_bytes(data := random.Random(1).randbytes(20_000))
    rig.mowse("cp", "file", ":")
    rig.mowse("cp", ":file", "back")
    assert [(board.root / "file").read_bytes(), (board.here / "back").read_bytes()] == [data] * 2
    assert picocom.poll() is None
