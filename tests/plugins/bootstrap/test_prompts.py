"""Nothing is typed at what is not a shell."""

import sys

import pytest

from mowse import MowseError
from mowse_bootstrap import prompts
from mowse_runtime.testing import wait_for
from tests.plugins.bootstrap.boards import Board

PROMPTER = """import sys
with open("typed", "a", buffering=1) as log:
    while True:
        log.write(input(sys.argv[1]) + "\\n")
"""


def prompter(prompt):
    return [sys.executable, "-ISc", PROMPTER, prompt]


def typed(board):
    return (board.root / "typed").read_text()


@pytest.mark.parametrize(
    ("screen", "word"),
    [
        (b"Debian GNU/Linux 12\r\n\r\nboard login: ", "login prompt"),
        (b"board login: roo", "login prompt"),
        (b"me@host's password: ", "login prompt"),
        (b"Enter passphrase for key '/home/me/.ssh/id': ", "login prompt"),
        (b"\r\n=> ", "boot loader"),
        (b"U-Boot# ", "boot loader"),
        (b"\x1b[1;32mbarebox@\x1b[1;36mBoard:/\x1b[0m ", "boot loader"),
        (b"grub> ", "boot loader"),
        (b"Hit any key to stop autoboot:  3 \x08\x08\x08 2 ", "boot loader"),
        (b">>> ", "a program"),
        (b"(gdb) ", "a program"),
        (b"uart:~$ ", "a program"),
        (b"Do you want to continue? [Y/n] ", "question"),
        (b"\x1b[?1049h\x1b[H~\r\n~\r\n", "full-screen"),
    ],
)
def test_what_is_refused(screen, word):
    assert word in prompts.objection(screen)


@pytest.mark.parametrize(
    "screen",
    [
        b"Last login: Tue Dec  1\r\nroot@board:~# ",
        b"\x1b[?2004h\x1b]0;me@login: ~\x07\x1b[01;32mme@login\x1b[00m:~$ ",
        b"/ # \x1b[6n",
        b"zynq:~# ",
        b"board$ echo login: really?",
        b"\x1b[?1049hvim\x1b[?1049l\r\nboard% ",
    ],
)
def test_what_is_not(screen):
    assert prompts.objection(screen) is None


@pytest.mark.parametrize("echo", [b"abc d", b"ab \rc d", b"abc\rc d", b"abc\r\r\n d\x1b[K"])
def test_an_echo_is_known_however_it_wraps(echo):
    assert prompts.echoed(echo) == b"abc d"


@pytest.mark.parametrize(
    ("prompt", "word"), [("board login: ", "log in"), ("grub> ", "boot loader")]
)
def test_a_prompt_on_the_screen_is_explained_and_gets_not_one_byte(mowse_rig, prompt, word):
    board = Board(mowse_rig, prompter(prompt))
    wait_for(lambda: board.line.sent["ba"] >= len(prompt))
    board.connect()
    with open(board.line.b, "w") as console:  # opening a port drops what came before
        console.write(f"\n{prompt}")
    wait_for(lambda: board.client.invoke("status")["meters"].get("bytes_received"))
    (board.here / "file").touch()
    for command in (("run", "--", "reboot"), ("cp", "file", ":")):
        done = mowse_rig.mowse(*command, check=False)
        assert done.returncode == 1
        assert word in done.stderr
    with pytest.raises(MowseError, match=word):
        board.attach()
    assert board.line.sent["ab"] == 0


@pytest.mark.parametrize(("prompt", "word"), [("login: ", "log in"), ("hisilicon # ", "POSIX")])
def test_an_unseen_or_unknown_prompt_gets_only_a_blank_and_an_echo(mowse_rig, prompt, word):
    board = Board(mowse_rig, prompter(prompt))
    wait_for(lambda: board.line.sent["ba"] >= len(prompt))
    with pytest.raises(MowseError, match=word):
        board.connect().run("reboot")
    lines = typed(board).splitlines()
    assert all(line == " " or line.startswith(" echo mowse$((") for line in lines)
    assert word == "POSIX" or set(lines) <= {" "}


def test_a_reboot_midway_stops_the_typing(mowse_rig):
    board = Board(mowse_rig).connect()
    with board.client.start("bare.run", {"argv": ["sh", "-c", "echo; sleep 60"]}) as call:
        next(item for item in call if isinstance(item, bytes))
        board.power_off()
        board.boot(prompter("board login: "))
        with pytest.raises(MowseError, match=r"shell has gone.*login prompt"):
            list(call)
    assert "#quit" not in typed(board)
