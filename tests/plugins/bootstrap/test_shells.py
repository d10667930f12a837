"""Any POSIX shell at any usual prompt works, and a refusal names the cause and a way round it."""

import os
import random
import subprocess
import sys
import time

import pytest

from mowse import MowseError
from mowse_runtime.testing import wait_for
from tests.plugins.bootstrap.boards import SHELLS, Board, program

DATA = random.Random(1).randbytes(12_000)
ASKS_FOR_CURSOR = r"""PROMPT_COMMAND='printf "\033[6n"; read -rsdR _'"""


def bash_with(rig, habits, **options):
    (rig.folder / "habits").write_text(habits)
    return Board(rig, [program("bash"), "--rcfile", rig.folder / "habits", "-i"], **options)


def test_a_board_that_stalls_as_the_server_starts_is_waited_for(mowse_rig):
    relay = (
        "import os, pty, time\n"
        "def keys(fd):\n"
        "    time.sleep(1.5 * (b';break' in (typed := os.read(fd, 4096))))\n"
        "    return typed\n"
        "pty.spawn(['sh', '-i'], stdin_read=keys)"
    )
    board = Board(mowse_rig, [sys.executable, "-c", relay]).connect()
    assert board.run("sh", "-c", "echo out") == (0, b"out\n", b"")
    assert "@" not in board.shown()


@pytest.mark.parametrize("shell", SHELLS)
def test_every_shell_copies_and_runs_and_shows_none_of_it(mowse_rig, shell):
    board = Board(mowse_rig, shell, env={"LANG": "C.UTF-8"}).connect()
    (board.here / "tree").mkdir()
    (board.here / "tree" / "big é").write_bytes(3 * DATA)
    (board.here / "tree" / "small").write_bytes(DATA[:99])
    board.copy("tree", ":", recursive=True)
    board.copy(":tree", "back", recursive=True)
    assert (board.here / "back" / "big é").read_bytes() == 3 * DATA
    assert (board.here / "back" / "small").read_bytes() == DATA[:99]
    before = board.line.sent["ab"]
    assert board.run("sh", "-c", "echo out; echo err >&2; exit 3") == (3, b"out\n", b"err\n")
    assert board.line.sent["ab"] - before < 15_000  # nothing had to be typed again and again
    assert board.run("sleep", "60", timeout=0.1)[0] == 124
    assert [it for it in board.files() if "history" not in it] == [
        "tree",
        "tree/big é",
        "tree/small",
    ]
    assert "mowse" not in board.shown()
    assert len(board.shown()) < 300


@pytest.mark.parametrize("prompt", ["zynq> ", "~ \u279c ", "\\n[\\t] \\w\\n$ ", 70 * "x" + "# "])
def test_prompts_of_any_shape(mowse_rig, prompt):
    board = bash_with(mowse_rig, f"PS1='{prompt}'").connect()
    for _ in range(2):
        assert board.run("sh", "-c", "echo fine")[:2] == (0, b"fine\n")


def test_a_prompt_that_looks_like_a_boot_loaders_can_be_vouched_for(mowse_rig):
    board = Board(mowse_rig, env={"PS1": "=> "}).connect()
    with pytest.raises(MowseError, match=r"boot loader.*--prompt TEXT"):
        board.run("sh", "-c", ":")
    board.disconnect()
    assert board.connect("--prompt", "=>").run("sh", "-c", "exit 4")[0] == 4


def test_a_hook_that_asks_for_the_cursor_is_answered_with_no_terminal(mowse_rig):
    board = bash_with(mowse_rig, ASKS_FOR_CURSOR).connect()
    for _ in range(2):
        assert board.run("sh", "-c", "echo fine")[:2] == (0, b"fine\n")


def test_a_hook_that_asks_for_the_cursor_is_answered_once_in_a_terminal(mowse_rig):
    board = bash_with(mowse_rig, f"PS1='board$ '; {ASKS_FOR_CURSOR}")
    base = [program("tmux"), "-f", os.devnull, "-S", "tmux.sock"]
    where = {"env": mowse_rig.env(), "cwd": board.here}

    def tmux(*words):
        return subprocess.check_output([*base, *map(str, words)], text=True, **where)

    tmux("new-session", "-d", f"mowse connect {board.line.a}")
    mowse_rig.cleanup.callback(subprocess.run, [*base, "kill-server"], **where)
    wait_for(lambda: "connected to" in tmux("capture-pane", "-p"), 60)
    for _ in range(2):
        assert mowse_rig.mowse("run", "--", "sh", "-c", "echo fine").stdout == "fine\n"
    tmux("send-keys", "echo $((6*7))", "Enter")
    wait_for(lambda: "board$ echo $((6*7))\n42\nboard$" in tmux("capture-pane", "-p"))


@pytest.mark.parametrize("seen", ["before connecting", "after connecting"])
@pytest.mark.parametrize("name", ["tmux", "screen"])
def test_a_multiplexer_on_the_board_is_named_with_the_way_out(mowse_rig, name, seen):
    shell = program("dash")
    sockets = mowse_rig.root("sockets")
    sockets.chmod(0o700)
    tmux = ["-f", os.devnull, "-S", sockets / "s", "new", shell, ";", "set", "destroy-unattached"]
    screen = ["-c", mowse_rig.folder / "screenrc", shell]
    screen[1].write_text("autodetach off\nstartup_message off\n")
    argv = [program(name), *(tmux if name == "tmux" else screen)]
    env = {"TERM": "xterm", "SCREENDIR": sockets, "LANG": "C.UTF-8"}
    board = Board(mowse_rig, env=env)
    board.power_off()
    if seen == "after connecting":
        board.connect()
    before = board.line.sent["ba"]
    board.boot(argv)
    wait_for(lambda: board.line.sent["ba"] > before + 50)
    if seen == "before connecting":
        board.connect()
    with pytest.raises(MowseError, match=r"tmux or screen.*detach from it"):
        board.run("sh", "-c", ":")
    assert board.line.sent["ab"] < 1000


def test_a_terminal_that_a_killed_program_left_raw(mowse_rig):
    wrapper = ["/bin/sh", "-c", f'{program("stty")} raw; exec "$@"', "sh"]
    board = Board(mowse_rig, "busybox", wrapper=wrapper).connect()
    for _ in range(2):
        assert board.run("sh", "-c", "echo fine")[:2] == (0, b"fine\n")


def test_char_delay_paces_what_is_typed(mowse_rig):
    board = Board(mowse_rig).connect("--char-delay", "20")
    with board.client.start("bare.run", {"argv": ["true"]}):
        wait_for(lambda: board.line.sent["ab"] > 10)
        began, before = time.monotonic(), board.line.sent["ab"]
        wait_for(lambda: board.line.sent["ab"] > before + 60, 60)
        assert time.monotonic() - began > 1


def test_a_line_delay_alone_does_not_stop_the_work(mowse_rig):
    board = Board(mowse_rig).connect("--line-delay", "15")
    assert board.run("sh", "-c", "echo fine")[:2] == (0, b"fine\n")
