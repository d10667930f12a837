"""A far side that dies or prints under a link, with real processes."""

import os
import random
import signal

from mowse_runtime.testing import LineSpec, wait_for
from tests.plugins.test_main_job import Console, needs
from tests.support import Screen

pytestmark = needs("setsid")


def test_a_host_ends_with_the_process_that_its_shell_waits_for(mowse_rig):
    console = Console(mowse_rig, "--status-line", "off").attach()
    os.kill(os.getpgid(mowse_rig.status("host")["pid"]), signal.SIGKILL)
    wait_for(lambda: console.pump() or mowse_rig.status(wait=None)["state"] == "raw")
    wait_for(lambda: console.modes() == console.far_modes)
    assert mowse_rig.mowse("status", side="host", check=False).returncode == 1


def test_a_host_killed_in_an_upload_leaves_no_frames_for_the_shell(mowse_rig):
    rig = mowse_rig
    (rig.root() / "big").write_bytes(random.Random(1).randbytes(300_000))
    console = Console(rig, "--status-line", "off").attach()
    pid = rig.status("host")["pid"]
    rig.cleanup.callback(rig.spawn(["mowse", "cp", "big", ":"]).kill)
    wait_for(lambda: console.pump() or rig.status()["meters"]["bytes_sent"] > 10_000)
    start = len(console.raw)
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: console.pump() or rig.status(wait=None)["state"] == "raw")
    console.wait("Killed")
    wait_for(lambda: console.modes() == console.far_modes)
    console.type("echo is-$WHICH\r")  # a frame's bytes before it would spoil the command
    console.wait("is-outer")
    assert b"not found" not in console.raw[start:]
    assert b"rror" not in console.raw[start:]


def test_a_boot_loader_is_shown_and_is_sent_nothing(mowse_rig):
    rig = mowse_rig
    line = rig.line(LineSpec())
    console = Screen(rig, ["mowse", "connect", line.a, "--status-line", "off"])
    console.wait("connected to")
    rig.attach(line.b)
    console.wait("host$")
    far = os.open(line.b, os.O_RDWR | os.O_NOCTTY)
    rig.cleanup.callback(os.close, far)
    pid = rig.status("host")["pid"]
    rig.cleanup.callback(os.kill, pid, signal.SIGKILL)
    os.kill(pid, signal.SIGSTOP)
    wait_for(lambda: console.pump() or rig.status(wait=None)["stalled"])
    sent = rig.status(wait=None)["meters"]["bytes_sent"]
    os.write(far, b"\r\nU-Boot 2024.01\r\nDRAM:\r\nHit any key to stop autoboot:  2 ")
    console.wait("Hit any key")
    wait_for(lambda: console.pump() or rig.status(wait=None)["state"] == "raw")
    assert "DRAM:" in console.text
    assert rig.status(wait=None)["meters"]["bytes_sent"] == sent
