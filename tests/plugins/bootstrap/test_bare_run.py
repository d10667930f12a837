"""`mowse run` with nothing attached."""

import os
import random
import signal
import subprocess

import pytest

from mowse import MowseError
from mowse_runtime.testing import LineSpec, wait_for
from tests.plugins.bootstrap.boards import BASICS, Board, program, with_mounts
from tests.support import alive

WORDS = ["two words", "", "$HOME", "`id`", "a'b\"c\\", "*", "line\nbreak", "é\x03\t", "-n", "%s"]


@pytest.mark.parametrize("shell", ["dash", "bash", "busybox"])
def test_arguments_streams_status_and_signals(mowse_rig, shell):
    board, data = Board(mowse_rig, shell).connect(), random.Random(2).randbytes(20000)
    script = 'cat; printf "<%s>" "$@" >&2; exit 42'
    argv = ("run", "--", "sh", "-c", script, "sh", *WORDS)
    done = mowse_rig.mowse(*argv, input=data, text=False, check=False)
    assert (done.returncode, done.stdout) == (42, data)
    note, _, errors = done.stderr.decode().partition("\n")
    assert "slower" in note
    assert errors == "".join(f"<{word}>" for word in WORDS)

    script = "trap 'echo caught; exit 7' INT; echo waiting; while :; do sleep 1; done"
    argv = ["mowse", "run", "--", "sh", "-c", script]
    process = mowse_rig.spawn(argv, stdout=subprocess.PIPE, preexec_fn=hear_interrupts)
    assert process.stdout.readline() == b"waiting\n"  # streamed: the command has not ended
    process.send_signal(signal.SIGINT)
    assert (process.stdout.read(), process.wait(60)) == (b"caught\n", 7)
    assert not board.files()


def hear_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_folder_environment_and_commands_that_cannot_start(mowse_rig):
    board = Board(mowse_rig).connect()
    (board.root / "a b").mkdir()
    (board.root / "text").touch()
    found = board.run("sh", "-c", 'echo "${PWD##*/} $X"', cwd="a b", env={"X": "1 '2'"})
    assert found == (0, b"a b 1 '2'\n", b"")
    assert board.run("sh", "-c", "kill -TERM $$") == (128 + signal.SIGTERM, b"", b"")
    assert board.run("absent")[0] == 127
    assert "no such command" in board.notes
    assert board.run("./text")[0] == 126
    assert board.run("sh", cwd="absent")[0] == 126
    assert "cannot enter the folder absent" in board.notes
    with pytest.raises(MowseError, match="under 100 KiB"):
        board.run("sh", "x" * 110_000)


def test_a_timeout_or_a_caller_that_leaves_ends_the_command_and_its_children(mowse_rig):
    board = Board(mowse_rig).connect()
    argv = ["sh", "-c", "sleep 300 & echo $!; wait"]
    with board.client.start("bare.run", {"argv": argv}) as call:
        child = int(next(item for item in call if isinstance(item, bytes))[1:])
        assert alive(child)
    wait_for(lambda: not alive(child) and not board.files())
    assert board.run("sleep", "300", timeout=0.2)[0] == 124


def test_the_spool_goes_even_if_the_dying_job_gets_in_the_way(mowse_rig):
    habits = mowse_rig.folder / "habits"
    refuse_once = '[ "$1" = -rf -a -z "$tried" ] && { tried=1; return 1; }'
    habits.write_text(f'rm() {{ {refuse_once}; command rm "$@"; }}')
    board = Board(mowse_rig, [program("bash"), "--rcfile", habits, "-i"]).connect()
    with board.client.start("bare.run", {"argv": ["sh", "-c", "echo up; sleep 300"]}) as call:
        next(item for item in call if isinstance(item, bytes))
    wait_for(lambda: not board.files())


def test_noise_neither_damages_nor_repeats_a_command(mowse_rig):
    spec = LineSpec(baud=0, ber=2e-5, drop=4e-5, insert=4e-5, seed=5)
    board = Board(mowse_rig, tools=(*BASICS, "od", "cksum"), spec=spec).connect()
    words = random.Random(3).randbytes(1500).hex()
    found = board.run("sh", "-c", f"echo {words} >>log; cat log")
    assert found == (0, f"{words}\n".encode(), b"")
    assert (board.root / "log").read_text() == f"{words}\n"
    assert board.files() == ["log"]


def test_a_shell_with_no_echo_and_a_dumb_terminal_and_hostile_habits(mowse_rig):
    habits = mowse_rig.folder / "habits"
    habits.write_text("set -u -C; alias rm='rm -i' mv=false; IFS=x; _r=junk; PS1='~ \u279c '")
    for name, setup in (("quiet", "stty -echo;"), ("dumb", "")):
        with type(mowse_rig)(mowse_rig.root(name)) as rig:
            wrapper = ["/bin/sh", "-c", f'PATH=/usr/bin:/bin {setup or ":;"} exec "$@"', "sh"]
            shell = [program("bash"), "--rcfile", habits, "-i"]
            board = Board(rig, shell, wrapper=wrapper, env={"TERM": "dumb"}).connect()
            assert board.run("sh", "-c", "echo fine") == (0, b"fine\n", b"")
            assert not board.files()


def test_output_that_does_not_fit_is_reported(mowse_rig):
    small = mowse_rig.root("small")
    mounts = with_mounts(f"-t tmpfs -o size=8k none {small}")
    board = Board(mowse_rig, wrapper=mounts, env={"TMPDIR": small}).connect()
    with pytest.raises(MowseError, match="filled the far side's temporary folder"):
        board.run("cat", "/dev/zero")
    assert not os.listdir(f"/proc/{board.process.pid}/root{small}")


def test_two_commands_in_a_pipeline_share_the_console_and_say_so(mowse_rig):
    Board(mowse_rig, "busybox").connect()
    pipeline = "mowse run -- seq 30000 </dev/null | mowse run -- wc -l"  # more than a pipe holds
    done = subprocess.run(
        pipeline, shell=True, env=mowse_rig.env(), capture_output=True, text=True, timeout=120
    )
    assert done.stdout == "30000\n"
    assert "other work has the console" in done.stderr


def test_a_script_that_cannot_start_says_why_and_one_with_no_first_line_runs(mowse_rig):
    board = Board(mowse_rig).connect()
    for text, status, note in (
        ("#!/bin/sh\r\nexit 0\r\n", 126, "Windows line endings"),
        ("#! /no/perl -w\n", 126, "/no/perl"),
        ("exit 9\n", 9, ""),
    ):
        (board.root / "script").write_bytes(text.encode())
        (board.root / "script").chmod(0o755)
        assert (board.run("./script")[0], note in board.notes) == (status, True)
