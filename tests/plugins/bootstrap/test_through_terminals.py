"""Meeting through real terminal programs, which take Ctrl-A for their own."""

import random
import sys
from pathlib import Path

from mowse_runtime.testing import wait_for
from tests.plugins.bootstrap.boards import GETTY, UNPACED, Board, program


def behind(rig, name, *words, **env):
    """Run a terminal program. Returns it, and the line on which its user would sit."""
    line = rig.line(UNPACED, "terminal")
    argv = [sys.executable, "-ISc", GETTY, line.b, 3, program(name), *words]
    options = {"env": rig.env() | env, "start_new_session": True}
    return rig.spawn(["sh", "-c", 'exec "$@" 3>/dev/null', "sh", *argv], name, **options), line


def assert_copies(rig, far_root):
    (rig.root() / "file").write_bytes(data := random.Random(1).randbytes(20_000))
    rig.mowse("cp", "file", ":")
    rig.mowse("cp", ":file", "back")
    assert [(far_root / "file").read_bytes(), (rig.root() / "back").read_bytes()] == [data] * 2


def test_a_host_that_is_started_through_picocom_needs_no_flag(mowse_rig):
    board = Board(mowse_rig, "bash", mowse=Path(sys.executable).with_name("mowse"))
    picocom, board.line = behind(mowse_rig, "picocom", "-q", "--nolock", board.line.a)
    board.connect()
    wait_for(lambda: board.say("\r\nboard$ ") or "board$" in board.shown())
    assert board.attach() == "installed"
    assert_copies(mowse_rig, board.root)
    assert picocom.poll() is None


def test_a_host_that_is_started_by_hand_behind_screen(mowse_rig):
    rig, cable = mowse_rig, mowse_rig.line(UNPACED)
    (sockets := rig.folder / "screens").mkdir(mode=0o700)
    env = {"TERM": "vt100", "SCREENDIR": str(sockets)}
    _, line = behind(rig, "screen", "-c", "/dev/null", "-fn", cable.a.resolve(), **env)
    quit_screen = [program("screen"), "-X", "quit"]  # its session would outlive the terminal
    rig.cleanup.callback(lambda: rig.spawn(quit_screen, "screen", env=rig.env() | env).wait())
    rig.connect(line.a)
    rig.attach(cable.b, "--escape", "0x01")
    print(rig.status(wait=25))
    assert_copies(rig, rig.root("host"))
