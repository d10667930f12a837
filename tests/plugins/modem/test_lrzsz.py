"""The installed commands, against the real lrzsz."""

import os
import random
import shutil
import signal
import subprocess

import pytest

from mowse_runtime.testing import LineSpec, wait_for
from tests.support import Screen

pytestmark = pytest.mark.skipif(not shutil.which("sz"), reason="needs lrzsz")
DATA = random.Random(1).randbytes(20_000) + bytes(range(256)) * 4 + b"end"
CLEAN = LineSpec(baud=0)
NOISY = LineSpec(baud=921600, ber=1e-5, seed=3)


def connect(rig, spec=CLEAN, *options):
    line = rig.line(spec)
    rig.connect(line.a, "-b", spec.baud or 921600, *options)
    wait_for(lambda: os.path.exists(rig.env()["MOWSE_CONTROL"]), 60)
    for side in ("workstation", "host"):
        (rig.root(side) / side).write_bytes(DATA)
    return line


def far(rig, line, *argv):
    with open(os.open(line.b, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as port:
        if argv[0] != "rx":
            return rig.spawn([*argv, "-q"], "host", stdin=port, stdout=port)
        # As it exits, rx flushes the terminal that it reads, which on a pty can lose its last ACK.
        feeder = rig.spawn(["cat"], "host", stdin=port, stdout=subprocess.PIPE)
        return rig.spawn([*argv, "-q"], "host", stdin=feeder.stdout, stdout=port)


def padded(data):
    return data + b"\x1a" * (-len(data) % 128)


@pytest.mark.parametrize(
    ("spec", "program", "protocol"),
    [
        (CLEAN, "rx workstation", "auto"),
        (CLEAN, "rx -c workstation", "xmodem-1k"),
        (NOISY, "rb", "auto"),
        (NOISY, "rz", "auto"),
        (CLEAN, "rz -e", "zmodem"),
    ],
)
def test_sending(mowse_rig, spec, program, protocol):
    receiver = far(mowse_rig, connect(mowse_rig, spec), *program.split())
    mowse_rig.mowse("send", "--protocol", protocol, "workstation")
    assert receiver.wait(60) == 0
    expected = padded(DATA) if "rx" in program else DATA
    assert (mowse_rig.root("host") / "workstation").read_bytes() == expected


@pytest.mark.parametrize(
    ("spec", "program", "options"),
    [
        (CLEAN, "sx", "-p xmodem host"),
        (NOISY, "sb -k", "-p ymodem"),
        (NOISY, "sz", ""),
        (CLEAN, "sz -e -o --start-8k", ""),
    ],
)
def test_receiving(mowse_rig, spec, program, options):
    sender = far(mowse_rig, connect(mowse_rig, spec), *program.split(), "host")
    mowse_rig.mowse("receive", *options.split())
    assert sender.wait(60) == 0
    assert (mowse_rig.root() / "host").read_bytes() == (padded(DATA) if program == "sx" else DATA)


def test_a_file_that_the_receiver_refuses_is_a_failure(mowse_rig):
    line = connect(mowse_rig)
    (mowse_rig.root("host") / "workstation").write_text("old")
    far(mowse_rig, line, "rz")
    done = mowse_rig.mowse("send", "workstation", check=False)
    assert (done.returncode, "refused workstation" in done.stderr) == (1, True)


def test_ctrl_c_ends_the_sender_and_keeps_the_old_file(mowse_rig):
    line = connect(mowse_rig, LineSpec(baud=19200))
    (mowse_rig.root() / "host").write_text("old")
    sender = far(mowse_rig, line, "sz", "-w", "1024", "host")
    command = mowse_rig.spawn(["mowse", "receive", "--overwrite"], stderr=subprocess.DEVNULL)
    wait_for(lambda: line.sent["ba"] > 1500, 60)
    command.send_signal(signal.SIGINT)
    assert command.wait(60) == 130
    assert sender.wait(60) != 0
    assert sorted(os.listdir(mowse_rig.root())) == ["host", "workstation"]
    assert (mowse_rig.root() / "host").read_text() == "old"


def test_the_terminal_asks_about_a_far_sz_and_sends_by_key(mowse_rig):
    line = mowse_rig.line(CLEAN)
    (mowse_rig.root("host") / "host").write_bytes(DATA)
    screen = Screen(mowse_rig, ["mowse", "connect", line.a], size=(24, 200))
    screen.wait(lambda _: screen.is_raw)
    sender = far(mowse_rig, line, "sz", "host")
    screen.wait("send files by ZMODEM")
    assert line.sent["ab"] == 0
    screen.type("\x14m")
    screen.wait("Allow it?")
    screen.type("y\r")
    screen.wait(lambda _: sender.poll() is not None)
    assert (mowse_rig.root() / "host").read_bytes() == DATA
    screen.wait("1 file received")
    (mowse_rig.root("host") / "host").unlink()
    receiver = far(mowse_rig, line, "rz")
    screen.type("\x14S")
    screen.wait("File to send")
    screen.type("host\r")
    screen.wait(lambda _: receiver.poll() is not None)
    assert (mowse_rig.root("host") / "host").read_bytes() == DATA
