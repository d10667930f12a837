"""`mowse run -t`, and `mowse rsh` under the programs that it is for."""

import subprocess

import pytest

from mowse_runtime.testing import LineSpec, Rig
from tests.plugins.bootstrap.boards import Board, program
from tests.plugins.native.host import LINKS
from tests.support import Screen


@pytest.fixture(scope="module", params=LINKS)
def rig(request):
    with Rig() as rig:
        LINKS[request.param](rig)
        yield rig


def at_keyboard(rig, script):
    screen = Screen(rig, ["mowse", "run", "-t", "--", "sh", "-c", script], size=(30, 100))
    screen.wait(lambda _: screen.is_raw)
    return screen


def test_the_command_has_our_terminal_and_follows_its_size(rig):
    script = "trap 'stty size' WINCH; trap 'exit 7' INT; echo $TERM; stty size; "
    screen = at_keyboard(rig, script + "while :; do sleep 0.1; done")
    screen.wait("xterm\n30 100")
    screen.resize(40, 90)
    screen.wait("40 90")
    screen.type("\x03")
    assert screen.finish() == 7
    assert not screen.is_raw


def test_a_password_is_not_shown(rig):
    screen = at_keyboard(rig, "stty -echo; echo Password:; read x </dev/tty; echo ${#x} letters")
    screen.wait("Password:")
    screen.type("secret\r")
    screen.wait("6 letters")
    assert "secret" not in screen.text


def test_tilde_dot_gives_up_and_restores_the_terminal(rig):
    screen = at_keyboard(rig, "trap '' INT; sleep 999")
    screen.type("\r~.")
    assert screen.finish() == 130
    assert not screen.is_raw


def test_piped_input_ends_on_a_terminal_too(rig):
    assert rig.mowse("run", "-t", "--", "wc", "-c", input="abc").stdout.endswith("3\n")


def test_a_terminal_is_refused_by_a_bare_shell(mowse_rig):
    board = Board(mowse_rig).connect()
    done = mowse_rig.mowse("run", "-t", "--", "true", check=False)
    assert (done.returncode, board.line.sent["ab"]) == (1, 0)
    assert "needs an attached host" in done.stderr


def test_a_terminal_is_refused_by_a_released_host(mowse_rig, released):
    line = mowse_rig.line(LineSpec(baud=0))
    mowse_rig.connect(line.a)
    mowse_rig.spawn([released, "attach", line.b], "host")
    mowse_rig.status()
    assert mowse_rig.mowse("run", "--", "echo", "plain").stdout == "plain\n"
    assert "same mowse" in mowse_rig.mowse("run", "-t", "--", "true", check=False).stderr


def test_rsync_copies_a_tree_both_ways(rig):
    (rig.root() / "tree").mkdir()
    (rig.root() / "tree" / "a b").write_text("contents")
    for words in (["tree/", "root@board:there/"], ["board:there/", "back/"]):
        rsync = [program("rsync"), "-a", "-e", "mowse rsh", *words]
        subprocess.run(rsync, env=rig.env(), cwd=rig.root(), check=True, timeout=120)
    assert (rig.root("host") / "there" / "a b").read_text() == "contents"
    assert (rig.root() / "back" / "a b").read_text() == "contents"


def test_git_clones_and_pushes(rig):
    script = """git init -q --bare "$0/app.git" && git clone -q board:app.git && cd app &&
    git -c user.name=test -c user.email=test@localhost commit -q --allow-empty -m pushed &&
    git push -q origin HEAD && git -C "$0/app.git" log --format=%s"""
    program("git")
    env = rig.env() | {"GIT_SSH_COMMAND": "mowse rsh"}
    argv = ["sh", "-c", script, rig.root("host")]
    assert subprocess.check_output(argv, env=env, cwd=rig.root(), timeout=120) == b"pushed\n"


def test_rsh_takes_the_host_for_a_sessions_name(mowse_rig):
    mowse_rig.extra_env["MOWSE_CONTROL"] = ""
    for name in ("one", "two"):
        line = mowse_rig.line(LineSpec(baud=0), name)
        mowse_rig.connect(line.a, "--session", name)
        mowse_rig.attach(line.b, "--root", mowse_rig.root(name))
        mowse_rig.mowse("status", "--wait", 60, "--session", name)
    assert mowse_rig.mowse("rsh", "me@two", "echo", "${PWD##*/}").stdout == "two\n"
    assert "several sessions" in mowse_rig.mowse("rsh", "three", "true", check=False).stderr
