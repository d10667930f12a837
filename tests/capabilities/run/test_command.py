"""`mowse run` as installed. One link to each host serves the whole file."""

import os
import random
import shutil
import signal
import subprocess

import pytest

from mowse_runtime.testing import Rig, wait_for
from tests.plugins.native.host import LINKS
from tests.support import Screen

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}


@pytest.fixture(scope="module", params=LINKS)
def rig(request):
    with Rig() as rig:
        LINKS[request.param](rig)
        yield rig


def test_arguments_arrive_as_given(rig):
    words = ["two words", "", "$HOME", "*", "'\"", "a\nb", "--timeout", "é", os.fsdecode(b"\xff")]
    done = rig.mowse("run", "--", "printf", "%s\\0", *words, text=False)
    assert done.stdout.split(b"\0")[:-1] == list(map(os.fsencode, words))


def test_a_config_flag_after_the_program_is_the_programs(rig):
    assert rig.mowse("run", "-n", "echo", "--config", "app.yaml").stdout == "--config app.yaml\n"
    ours = rig.mowse("run", "-C", ".", "--config", "app.yaml", "echo", check=False)
    assert (ours.returncode, "app.yaml" in ours.stderr) == (2, True)


def test_input_output_status_folder_and_environment(rig):
    data, script = (
        random.Random(1).randbytes(1_000_000),
        'cat; echo "${PWD##*/} $A $B" >&2; exit 42',
    )
    (rig.root("host") / "sub").mkdir()
    options = ("-C", "sub", "-e", "A=x=y", "-e", "B", "sh", "-c", script)
    env = rig.env() | {"B": "passed"}
    done = rig.mowse("run", *options, input=data, text=False, check=False, env=env)
    assert (done.returncode, done.stderr) == (42, b"sub x=y passed\n")
    assert done.stdout == data


def test_it_streams_while_others_run(rig):
    cat = rig.spawn(["mowse", "run", "--", "cat"], bufsize=0, **PIPES)
    cat.stdin.write(b"first\n")
    assert cat.stdout.readline() == b"first\n"
    assert rig.mowse("run", "-n", "cat", input="not read").stdout == ""
    cat.stdin.close()
    assert cat.wait(60) == 0


def test_a_signal_overtakes_input_that_is_not_being_read(rig):
    script = "trap 'exit 5' TERM; echo up; sleep 999 & wait"
    run = rig.spawn(["mowse", "run", "sh", "-c", script], bufsize=0, **PIPES)
    assert run.stdout.readline() == b"up\n"
    os.set_blocking(run.stdin.fileno(), False)
    stalls = []

    def full():
        stalls.append(run.stdin.write(bytes(1 << 20)) is None)
        return stalls[-10:] == [True] * 10

    wait_for(full, 60)
    run.send_signal(signal.SIGTERM)
    assert run.wait(60) == 5


def test_ctrl_c_is_passed_on_and_a_quick_second_gives_up(rig):
    script = "trap 'echo caught' INT; echo up; while :; do sleep 0.05; done"
    screen = Screen(rig, ["mowse", "run", "sh", "-c", script])
    screen.wait("up")
    screen.type("\x03")
    screen.wait("caught")
    screen.wait(lambda _: screen.child.kill(signal.SIGINT) or not screen.child.isalive())
    assert screen.child.exitstatus == 130


@pytest.mark.skipif(not shutil.which("ps"), reason="ps is not installed")
def test_suspending_it_suspends_the_command(rig):
    run = rig.spawn(["mowse", "run", "sh", "-c", "echo $$; exec cat"], bufsize=0, **PIPES)
    far = int(run.stdout.readline())

    def stopped(pid):
        return subprocess.check_output(["ps", "-o", "stat=", "-p", str(pid)]).startswith(b"T")

    run.send_signal(signal.SIGTSTP)
    wait_for(lambda: stopped(far) and stopped(run.pid))
    run.send_signal(signal.SIGCONT)
    assert run.communicate(b"awake", timeout=60)[0] == b"awake"


def test_a_closed_output_ends_it_quietly(rig):
    run = rig.spawn(["mowse", "run", "yes"], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert run.stdout.readline() == b"y\n"
    run.stdout.close()
    assert (run.wait(60), run.stderr.read()) == (141, b"")


@pytest.mark.parametrize(
    ("args", "status", "said"),
    [
        (("--timeout", "0.1", "sleep", "99"), 124, "its 0.1 s were up"),
        (("--timeout", "-1", "true"), 2, "must be above 0"),
        (("no-such-program",), 127, "command not found"),
        (("-C", "~/absent", "true"), 126, "host-home/absent"),
    ],
)
def test_failures_get_one_line(rig, args, status, said):
    done = rig.mowse("run", *args, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (status, 1)
    assert said in done.stderr


def test_a_timeout_ends_even_a_command_that_ignores_it(rig):
    script = "trap '' TERM; exec sleep 999"
    done = rig.mowse("run", "--timeout", "0.75", "--", "sh", "-c", script, check=False)
    assert done.returncode == 124
    assert "sh was stopped: its 0.75 s were up" in done.stderr


def test_a_host_must_be_allowed_to_run(mowse_rig):
    mowse_rig.link()
    done = mowse_rig.mowse("run", "true", side="host", check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "--allow run" in done.stderr


def test_megabytes_each_way_at_once(rig):
    data = 100_000 * b"twenty bytes of it.\n"
    done = rig.mowse("run", "--", "tee", "/dev/stderr", input=data, text=False)
    assert done.stdout == done.stderr == data
