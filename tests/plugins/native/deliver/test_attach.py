"""`--attach` on boards with no Python, with the host built by this machine's compiler."""

import random
import re
import sys
from pathlib import Path

import pytest

from mowse import MowseError
from mowse_runtime.testing import LineSpec, wait_for
from tests.plugins.bootstrap.boards import BASICS, SHELLS, USUAL, Board, system_python, with_mounts
from tests.plugins.native.deliver.toolchains import configure, equip, script, without_the_extra
from tests.support import ROOT

INSTALLED = Path(sys.executable).with_name("mowse")


@pytest.fixture
def build(mowse_rig):
    return equip(mowse_rig)


def kept(folder):
    (host,) = folder.glob("**/native-*/bin/mowse")
    return host


def again(board):
    board.client.invoke("detach")
    return board.attach()


def assert_works(board):
    data = random.Random(1).randbytes(30_000)
    (board.here / "file").write_bytes(data)
    assert "slower" not in board.rig.mowse("cp", "file", ":").stderr
    assert (board.root / "file").read_bytes() == data
    assert "native host" in board.rig.mowse("run", "--", "mowse", "--help").stdout


def test_it_is_sent_once_and_again_if_damaged_and_older_ones_go(mowse_rig, build):
    board = Board(mowse_rig, "busybox")
    stale = board.home / ".cache/mowse/native-0123456789abcdef/bin"
    stale.mkdir(parents=True)
    stale.parent.parent.chmod(0o700)
    board.connect("--attach")
    assert mowse_rig.status(wait=120)["native"]
    assert_works(board)
    host = kept(board.home)
    assert host.read_bytes() == build.host
    assert b".shstrtab" not in build.host + build.loader  # which no kernel reads
    assert sorted(host.parents[2].rglob("*")) == [host.parents[1], host.parent, host]

    before = board.line.sent["ab"]
    assert again(board) == "cached"
    assert board.line.sent["ab"] - before < len(build.host) / 10  # pongs count, so not exact
    host.unlink()
    host.write_bytes(build.host[:-1] + b"?")
    host.chmod(0o700)
    assert again(board) == "sent"
    host.chmod(0o600)
    assert again(board) == "sent"
    assert host.read_bytes() == build.host
    assert "#8" not in board.shown()
    assert "@" not in board.shown()


@pytest.mark.parametrize("shell", sorted(SHELLS.keys() - {"busybox"}))
def test_each_shell_takes_it_and_finds_it_again(mowse_rig, build, shell):
    board = Board(mowse_rig, shell).connect()
    assert (board.attach(), again(board)) == ("sent", "cached")


def test_no_tool_to_decode_unpack_or_check_on_a_noisy_seven_bit_line(mowse_rig, build):
    spec = LineSpec(baud=0, ber=1e-5, drop=1e-5, insert=1e-5, seven_bit=True, seed=7)
    board = Board(mowse_rig, tools=BASICS, spec=spec).connect()
    assert board.attach() == "sent"
    assert kept(board.home).read_bytes() == build.host
    assert_works(board)


@pytest.mark.parametrize("mount", ["ro", "noexec", "size=64k"])
def test_a_home_that_will_not_do_is_passed_over_and_left_clean(mowse_rig, build, mount):
    home = mowse_rig.root("a board's home")
    wrapper = with_mounts(f'-t tmpfs -o {mount} none "{home}"')
    board = Board(mowse_rig, wrapper=wrapper, env={"HOME": home}).connect()
    assert board.attach() == "sent"
    assert kept(board.tmp).read_bytes() == build.host
    assert mowse_rig.log().count("sending it") == 1
    assert "native" not in board.run("sh", "-c", 'echo "$HOME"/.cache/mowse/*')[1].decode()[-30:]
    assert again(board) == "cached"


@pytest.mark.parametrize("fault", ["open", "link"])
def test_a_copy_that_others_could_have_changed_is_not_run(mowse_rig, build, fault):
    board = Board(mowse_rig).connect()
    board.attach()
    place = kept(board.home).parents[2]
    if fault == "open":
        place.chmod(0o777)
    else:
        place.symlink_to(place.rename(place.with_name("elsewhere")))
    assert again(board) == "sent"
    assert mowse_rig.mowse("run", "--", "sh", "-c", "command -v mowse").stdout.strip() == str(
        kept(board.tmp)
    )


def test_with_nowhere_to_run_each_reason_is_given_and_the_bare_shell_works(mowse_rig, build):
    home, tmp = mowse_rig.root("home"), mowse_rig.root("tmp")
    wrapper = with_mounts(f"-t tmpfs -o ro none {home}", f"-t tmpfs -o noexec none {tmp}")
    board = Board(mowse_rig, wrapper=wrapper, env={"HOME": home, "TMPDIR": tmp}).connect()
    with pytest.raises(MowseError, match=r"no Python.*Read-only.*mounted noexec.*set `folder`"):
        board.attach()
    assert board.line.sent["ab"] < 12_000
    assert board.run("sh", "-c", "exit 3")[0] == 3


def test_a_chosen_folder_and_kind_win_over_an_installed_mowse(mowse_rig):
    equip(mowse_rig, settings='folder = "my hosts"')
    board = Board(mowse_rig, mowse=INSTALLED).connect("--host", "native")
    assert board.attach() == "sent"
    assert kept(board.root / "my hosts")
    assert_works(board)


@pytest.mark.parametrize("kind", ["auto", "native", "python"])
def test_one_that_is_installed_is_started_unless_another_kind_is_chosen(mowse_rig, build, kind):
    mowse_rig.mowse("build-host", "-o", "mowse")
    board = Board(mowse_rig, mowse=mowse_rig.root() / "mowse").connect("--host", kind)
    if kind == "python":
        with pytest.raises(MowseError, match="has no Python"):
            board.attach()
    else:
        assert board.attach() == "installed"


def test_a_usable_python_comes_first(mowse_rig):
    configure(mowse_rig, 'compiler = "false"')
    assert Board(mowse_rig, python3=system_python()).connect().attach() == "sent"
    assert "native" not in mowse_rig.log()


def test_a_python_that_is_too_old_is_passed_over(mowse_rig, build):
    python = script(mowse_rig, "python", "echo =3.6.9,linux,0x86_64; exit 1")
    board = Board(mowse_rig, python3=python).connect()
    assert board.attach() == "sent"
    assert kept(board.home)


def test_an_unknown_kind_is_refused_before_anything_is_typed(mowse_rig):
    board = Board(mowse_rig).connect("--host", "c")
    with pytest.raises(MowseError, match="--host takes one of auto, python, native"):
        board.attach()
    assert not board.line.sent["ab"]


def test_without_the_extra_the_command_that_gets_it_is_named(mowse_rig):
    without_the_extra(mowse_rig)
    board = Board(mowse_rig, "busybox", spec=LineSpec()).connect()
    with pytest.raises(MowseError, match=r"no Python.*mowse\[native\].* install .*zig.*still work"):
        board.attach()
    (board.here / "file").write_bytes(random.Random(1).randbytes(100_000))
    extra = re.search(r'(?m)^native = \["(.*)"\]', (ROOT / "pyproject.toml").read_text())[1]
    assert f"'{extra}'`, then Ctrl-T a" in mowse_rig.mowse("cp", "file", ":").stderr
    (board.here / "short").write_text("no advice")
    assert "Ctrl-T a" not in mowse_rig.mowse("cp", "short", ":").stderr


def test_another_system_is_refused(mowse_rig):
    uname = script(mowse_rig, "uname", "echo NetBSD vax")
    with pytest.raises(MowseError, match="is for Linux, and that is NetBSD"):
        Board(mowse_rig, tools=USUAL, uname=uname).connect().attach()


def test_a_build_that_cannot_run_there_is_found_out_before_the_host_is_sent(mowse_rig):
    compiler = script(mowse_rig, "cc", r"""for last do :; done; printf '\177ELF\0\0' >"$last" """)
    configure(mowse_rig, f'compiler = "{compiler}"')
    board = Board(mowse_rig).connect("--attach")
    wait_for(lambda: "does not run there" in mowse_rig.log(), 60)
    assert "sending it" not in mowse_rig.log()
    assert board.files() == [".cache", ".cache/mowse"]
