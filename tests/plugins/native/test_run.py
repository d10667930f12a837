"""What the run table leaves out: options, signals, limits of time, and a terminal."""

import signal
import subprocess
from pathlib import Path

import pytest

from mowse_runtime.testing import Rig, wait_for
from tests.plugins.native.host import link
from tests.support import Screen


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        link(rig)
        yield rig


def started(rig, script):
    """A `mowse run`, and the first line that its command prints."""
    process = rig.spawn(["mowse", "run", "--", "sh", "-c", script], stdout=subprocess.PIPE)
    return process, process.stdout.readline()


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def test_a_folder_and_variables(rig):
    (folder := rig.root("host") / "é").mkdir()
    done = rig.mowse("run", "-C", "é", "-e", "A=1=2", "--", "printenv", "A", "PWD")
    assert done.stdout == f"1=2\n{folder.resolve()}\n"
    done = rig.mowse("run", "-C", "~/absent", "--", "true", check=False)
    assert done.returncode == 126 and "host-home/absent: No such file" in done.stderr


def test_a_timeout_ends_even_a_command_that_ignores_it(rig):
    script = "trap '' TERM; echo before; sleep 100"
    done = rig.mowse("run", "--timeout", "0.75", "--", "sh", "-c", script, check=False)
    assert (done.returncode, done.stdout) == (124, "before\n")
    assert "sh was stopped: its 0.75 s were up" in done.stderr


def test_a_signal_is_passed_on(rig):
    process, _ = started(rig, "echo ready; exec sleep 100")
    process.send_signal(signal.SIGUSR1)
    assert process.wait(60) == 128 + signal.SIGUSR1


def test_a_command_does_not_outlive_its_caller(rig):
    process, pid = started(rig, "trap '' HUP; echo $$; exec sleep 100")
    process.kill()
    wait_for(lambda: has_ended(int(pid)))


def test_megabytes_each_way_at_once(rig):
    data = 100_000 * b"twenty bytes of it.\n"
    done = rig.mowse("run", "--", "tee", "/dev/stderr", input=data, text=False)
    assert done.stdout == done.stderr == data


def test_a_terminal(rig):
    script = "echo $TERM; stty size; trap 'stty size' WINCH; while :; do sleep 0.05; done"
    screen = Screen(rig, ["mowse", "run", "-t", "--", "sh", "-c", script], size=(25, 90))
    screen.wait("xterm\n25 90")
    wait_for(lambda: screen.resize(30, 100) or screen.pump() or "30 100" in screen.text)
    screen.type("\x03")
    assert screen.finish() == 128 + signal.SIGINT
