"""`mowse demo`, as real processes."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mowse import MowseError
from mowse_demo.stage import Copy, Stage
from mowse_runtime.testing import wait_for
from tests.plugins.native.deliver.toolchains import SHARED, built, script, without_the_extra
from tests.support import Screen

MOWSE = Path(sys.executable).with_name("mowse")


@pytest.fixture
def scratch(mowse_rig):
    """The demo's temporary folder. Afterwards no file is there, and no process names it."""
    folder = mowse_rig.folder / "tmp"
    folder.mkdir()
    mowse_rig.extra_env |= {"TMPDIR": str(folder), "PATH": os.defpath}
    yield folder
    assert list(folder.iterdir()) == []
    assert list((mowse_rig.folder / "workstation-home").iterdir()) == []
    assert not processes_in(folder)


def processes_in(folder):
    listing = subprocess.check_output(["ps", "-Aww", "-o", "args="], text=True, errors="replace")
    return [line for line in listing.splitlines() if str(folder) in line]


def test_with_no_terminal_and_no_compiler_it_measures_the_python_host(mowse_rig, scratch):
    without_the_extra(mowse_rig)
    script(mowse_rig, "cc", "exit 1")
    mowse_rig.extra_env["PATH"] = f"{mowse_rig.folder}:{os.defpath}"
    refused = mowse_rig.spawn([MOWSE, "demo", "--host", "native"])
    assert (refused.wait(), "cannot use the native host" in mowse_rig.log()) == (1, True)
    assert mowse_rig.spawn([MOWSE, "demo"]).wait() == 0, mowse_rig.log()
    report = mowse_rig.log()
    assert "This is the Python host" in report
    assert len(set(re.findall(r"SHA-256 matches on both sides: (\w+)", report))) == 2
    assert int(re.search(r"(\d+) commands ran", report)[1]) > 1
    carried, flipped = re.search(r"carried ([\d,]+) bytes, and flipped (\d+)", report).groups()
    assert int(carried.replace(",", "")) > 160_000
    assert int(flipped) > 0


@pytest.mark.parametrize("leave", ["exit\r", "\x14q"], ids=["exit", "menu"])
def test_on_a_terminal_it_is_a_shell_with_a_file_behind_it(mowse_rig, scratch, leave):
    screen = Screen(mowse_rig, [MOWSE, "demo", "--host", "python"])
    screen.wait("host$")
    screen.type('until [ -n "$(ls -A)" ]; do sleep 0.1; done; mowse status | grep "^session"\r')
    screen.wait("(host, process")
    screen.type(leave)
    assert screen.finish() == 0
    assert "For a real line" in screen.text
    assert not screen.is_raw


def test_where_it_can_be_built_the_native_host_is_sent_to_a_shell_with_no_python(
    mowse_rig, scratch
):
    built()
    mowse_rig.extra_env |= SHARED
    screen = Screen(mowse_rig, [MOWSE, "demo"])
    screen.wait("host$", 200)
    screen.type('command -v python3 || mowse status | grep "^session"\r')
    screen.wait("(native host, process")
    screen.type("exit\r")
    assert screen.finish() == 0
    assert "For a real line" in screen.text


def test_a_signal_leaves_nothing_behind(mowse_rig, scratch):
    demo = mowse_rig.spawn([MOWSE, "demo", "--host", "python"])
    wait_for(lambda: list(scratch.glob("*/host/capture.bin")), 120)
    demo.terminate()
    assert demo.wait() == 128 + signal.SIGTERM
    assert "Traceback" not in mowse_rig.log()


@pytest.mark.parametrize(
    ("script", "complaint"),
    [
        ("echo wrong > ../host/file", "arrived damaged"),
        ("echo 'disk full' >&2; exit 1", "did not arrive: disk full"),
    ],
)
def test_a_copy_that_goes_wrong_is_a_failure(monkeypatch, script, complaint):
    monkeypatch.setattr("mowse_demo.stage.MOWSE", ("sh", "-c", script))
    with Stage([]) as stage:
        copy = Copy(stage, "file", 100, "host")
        wait_for(lambda: not copy.moving)
        with pytest.raises(MowseError, match=complaint):
            copy.verdict()
