"""`mowse connect --attach` and its key."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mowse import MowseError
from mowse_bootstrap.bundle import HOST_PLUGINS
from mowse_runtime.testing import LineSpec, wait_for
from tests.plugins.bootstrap.boards import (
    Board,
    program,
    some_python,
    system_python,
    with_mounts,
)


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    return tmp_path_factory.mktemp("bundles")


@pytest.fixture(autouse=True)
def build_once(mowse_rig, built):
    state = Path(mowse_rig.env()["XDG_STATE_HOME"], "mowse")
    state.mkdir(parents=True)
    (state / "bundles").symlink_to(built)


def detach(board):
    board.client.invoke("detach")


def test_a_system_python_gets_the_host_once_and_a_damaged_copy_again(mowse_rig):
    board = Board(mowse_rig, "busybox", python3=system_python()).connect("--attach")
    assert mowse_rig.status(wait=120)["native"]
    assert "sending it" in mowse_rig.log()
    listed = mowse_rig.mowse("run", "--", "mowse", "plugins").stdout
    assert all(name in listed for name in HOST_PLUGINS)
    assert "failed" not in listed
    assert "Example:" in mowse_rig.mowse("run", "--", "mowse", "cp", "--help").stdout
    (board.here / "file").write_text("over the link")
    assert "slower" not in mowse_rig.mowse("cp", "file", ":").stderr
    assert (board.root / "file").read_text() == "over the link"
    (cached,) = (board.home / ".cache" / "mowse").iterdir()
    assert list(cached.rglob("kernel.*.pyc"))

    detach(board)
    before = board.line.sent["ab"]
    assert board.attach() == "cached"
    assert board.line.sent["ab"] - before < 12_000
    assert board.attach() == "running"

    detach(board)
    (cached / "lib" / "mowse" / "base" / "text.py").write_text("")
    assert board.attach() == "sent"


def test_an_installed_mowse_is_started_as_it_is(mowse_rig):
    board = Board(mowse_rig, "bash", mowse=Path(sys.executable).with_name("mowse"))
    assert board.connect("--profile", "classic").attach() == "installed"
    assert mowse_rig.status()["profile"] == "classic"
    assert not (board.home / ".cache").exists()


def test_a_host_that_will_not_start_says_why(mowse_rig):
    broken = mowse_rig.folder / "broken"
    broken.write_text("#!/bin/sh\necho 'a library is missing' >&2; exit 1\n")
    broken.chmod(0o755)
    with pytest.raises(MowseError, match="failed there: a library is missing"):
        Board(mowse_rig, mowse=broken).connect().attach()


def test_a_noisy_seven_bit_line_a_read_only_home_and_the_oldest_python(mowse_rig):
    spec = LineSpec(baud=0, ber=1e-5, drop=1e-5, insert=1e-5, seven_bit=True, seed=7)
    home = mowse_rig.root("home")
    mounts = with_mounts(f"-t tmpfs -o ro none {home}")
    config = mowse_rig.folder / "far.toml"
    config.write_text("[defaults]\nreconnect = false\n")
    env = {"HOME": home, "MOWSE_CONFIG": config}
    python = some_python("3.10", "3.11", "3.12", "3.13")
    board = Board(mowse_rig, spec=spec, wrapper=mounts, env=env, python=python).connect()
    assert board.attach() == "sent"
    assert mowse_rig.mowse("run", "--", "sh", "-c", "command -v mowse").stdout.startswith(
        f"{board.tmp}/mowse-cache-0/"
    )


@pytest.mark.parametrize("version", ["2.7", "3.9", None])
def test_an_old_python_or_none_is_named_and_the_bare_shell_still_works(mowse_rig, version):
    links = {"python": some_python(version)} if version else {}
    board = Board(mowse_rig, **links).connect("--attach", "--host", "python")
    wait_for(lambda: "needs Python 3.10 or newer" in mowse_rig.log(), 60)
    assert (f"only Python {version}." if version else "has no Python") in mowse_rig.log()
    assert board.run("sh", "-c", "exit 3")[0] == 3


def test_with_no_room_anywhere_nothing_is_sent(mowse_rig):
    home, tmp = mowse_rig.root("home"), mowse_rig.root("tmp")
    mounts = with_mounts(f"-t tmpfs -o ro none {home}", f"-t tmpfs -o size=200k none {tmp}")
    env = {"HOME": home, "TMPDIR": tmp}
    board = Board(mowse_rig, wrapper=mounts, env=env, python3=system_python())
    board.connect("--host", "python")
    with pytest.raises(MowseError, match=r"writable space, but .*Read-only.* is too full"):
        board.attach()
    assert board.line.sent["ab"] < 12_000


def test_a_write_that_fails_midway_leaves_nothing(mowse_rig):
    limited = ["/bin/sh", "-c", 'ulimit -f 40; exec "$@"', "sh"]
    board = Board(mowse_rig, wrapper=limited, python3=system_python()).connect("--host", "python")
    with pytest.raises(MowseError, match="cannot be put there: File too large"):
        board.attach()
    assert board.files() == [".cache", ".cache/mowse"]
    assert board.run("sh", "-c", ":")[0] == 0


def test_a_workstation_that_died_while_sending_is_got_over(mowse_rig):
    board = Board(mowse_rig, spec=LineSpec(baud=921600), python3=system_python())
    board.connect("--attach")
    wait_for(lambda: board.line.sent["ab"] > 20_000, 120)
    mowse_rig.nodes["workstation"].kill()
    board.disconnect()
    assert board.connect().run("sh", "-c", "echo back")[:2] == (0, b"back\n")
    assert board.files() == [".cache", ".cache/mowse"]


def test_connect_one_key_copy_inside_tmux(mowse_rig):
    board = Board(mowse_rig, "bash", python3=system_python())
    base = [program("tmux"), "-f", os.devnull, "-S", "tmux.sock"]
    where = {"env": mowse_rig.env(), "cwd": board.here}

    def tmux(*words):
        return subprocess.check_output([*base, *map(str, words)], text=True, **where)

    def wait(text):
        wait_for(lambda: text in tmux("capture-pane", "-pJ"), 120)

    tmux("new-session", "-d", f"mowse connect {board.line.a}")
    mowse_rig.cleanup.callback(subprocess.run, [*base, "kill-server"], **where)
    wait("connected to")
    tmux("send-keys", "echo half-typed >never", "C-t", "a")
    assert mowse_rig.status(wait=120)["attached"]
    (board.here / "firmware").write_bytes(bytes(range(256)))
    mowse_rig.mowse("cp", "firmware", ":")
    tmux("send-keys", "wc -c firmware; mowse detach", "Enter")
    wait("256 firmware")
    wait("the host detached")
    wait_for(lambda: tmux("capture-pane", "-p").rstrip().endswith("board$"))
    tmux("send-keys", "echo ${_mowse-clean}${_MOWSE-ed}; mowse --version", "Enter")
    wait("cleaned")
    wait("mowse, version")
    assert os.listdir(board.root) == ["firmware"]


def test_a_crash_while_sending_is_shown_and_nothing_is_typed_at_the_boot(mowse_rig):
    log = mowse_rig.folder / "console.log"
    board = Board(mowse_rig, spec=LineSpec(baud=115200), python3=system_python())
    board.connect("--attach", "--log", log)
    wait_for(lambda: board.line.sent["ab"] > 25_000, 120)
    board.say("[   12.5] usb 1-1: new device\n")
    wait_for(lambda: b"usb 1-1: new device" in log.read_bytes())
    board.reset()
    board.say("Kernel panic - not syncing: test\n\nU-Boot 2023.01\n")
    wait_for(lambda: "cannot start the host" in mowse_rig.log(), 40)
    typed = board.line.sent["ab"]
    board.say("Hit any key to stop autoboot:  2\n\nboard login: ")
    wait_for(lambda: b"board login: " in log.read_bytes())
    assert board.line.sent["ab"] == typed < 100_000
    assert b"Kernel panic - not syncing: test" in log.read_bytes()
    assert not re.search(rb"<\w+\.\w+\.\w+>|@receiving@", log.read_bytes())
