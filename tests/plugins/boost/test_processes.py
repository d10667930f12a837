"""Boost through the installed command: real kills, a real console, and the released version."""

import os
import random
import shutil
import signal

import pytest

from mowse_runtime import take_terminal
from mowse_runtime.testing import LineSpec, wait_for
from tests.transports.net.servers import needs, ser2net

FIRST, TOP = 115200, 921600
BOOST = ("--boost", str(TOP))


def start_copy(rig, size=3_000_000):
    (rig.root() / "big").write_bytes(random.Random(1).randbytes(size))
    return rig.spawn(["mowse", "cp", "big", ":"])


def both(line):
    return line.baud(line.a), line.baud(line.b)


@pytest.mark.parametrize("victim", ["workstation", "host"])
def test_kill_9_leaves_both_ports_at_their_first_speed(mowse_rig, victim):
    line = mowse_rig.link(LineSpec(top_baud=TOP), BOOST)
    start_copy(mowse_rig)
    wait_for(lambda: "moves at" in mowse_rig.log() and both(line) == (TOP, TOP))
    mowse_rig.nodes[victim].kill()
    wait_for(lambda: both(line) == (FIRST, FIRST))


@pytest.mark.parametrize("shell", ["sh -i", "bash --norc -i", "busybox ash -i"])
def test_a_killed_host_gives_its_console_back_at_the_first_speed(mowse_rig, shell):
    if not shutil.which(shell.split()[0]):
        pytest.skip(f"{shell} is not installed")
    line = mowse_rig.line(LineSpec(top_baud=TOP))
    with open(os.open(line.b, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as tty:
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), tty)
        argv = ["sh", "-c", f"stty sane; exec {shell}"]
        process = mowse_rig.spawn(
            argv, "host", start_new_session=True, preexec_fn=take_terminal, **streams
        )
    mowse_rig.cleanup.callback(process.kill)

    def type_line(text):
        with open(os.open(line.a, os.O_WRONLY | os.O_NOCTTY), "wb") as keyboard:
            keyboard.write(text + b"\r")

    mowse_rig.connect(line.a, *BOOST)
    type_line(b"mowse attach")
    mowse_rig.status()
    start_copy(mowse_rig)
    wait_for(lambda: "moves at" in mowse_rig.log() and both(line) == (TOP, TOP))
    os.kill(mowse_rig.status("host")["pid"], signal.SIGKILL)
    wait_for(lambda: mowse_rig.status(wait=None)["state"] == "raw" and both(line) == (FIRST, FIRST))
    for name in ("first", "second"):
        type_line(b"\x15echo >" + name.encode())
        wait_for((mowse_rig.root("host") / name).exists)
    assert both(line) == (FIRST, FIRST)


@needs("ser2net")
def test_it_works_through_rfc2217_and_a_kill_lowers_the_far_port(mowse_rig):
    line = mowse_rig.line(LineSpec(top_baud=TOP))
    with ser2net(mowse_rig.folder, "rfc2217", line.a) as url:
        mowse_rig.connect(url, *BOOST)
        mowse_rig.attach(line.b)
        mowse_rig.status()
        assert start_copy(mowse_rig, 100_000).wait(60) == 0
        assert "moves at" in mowse_rig.log()
        start_copy(mowse_rig)
        wait_for(lambda: both(line) == (TOP, TOP))
        mowse_rig.nodes["workstation"].kill()
        wait_for(lambda: line.baud(line.a) != TOP and line.baud(line.b) == FIRST)


def test_a_released_host_keeps_its_speed(mowse_rig, released):
    line = mowse_rig.line(LineSpec(top_baud=TOP))
    mowse_rig.connect(line.a, *BOOST)
    mowse_rig.spawn([released, "attach", line.b], "host")
    mowse_rig.status()
    assert start_copy(mowse_rig, 20_000).wait(60) == 0
    assert mowse_rig.log().count("may be an older mowse") == 1 and both(line) == (FIRST, FIRST)
