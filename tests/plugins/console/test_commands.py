"""`mowse console`, `Session` and pyserial, through real processes."""

import os
import shlex
import signal
import socket
import subprocess
import sys
import termios
from pathlib import Path

import pytest
import serial

from mowse import MowseError
from mowse_runtime import Session
from mowse_runtime.testing import wait_for

SECRET = "hunter2-xyz"
GETTY = "pty:" + shlex.join(
    [sys.executable, str(Path(__file__).with_name("getty.py")), SECRET[::-1]]
)


def connect(rig, line, *options):
    node = rig.connect(line, "--log", "log", *options)
    wait_for((rig.folder / "workstation.sock").exists, 60)
    return node


def console(rig, *args, **options):
    return rig.mowse("console", *args, **options)


@pytest.fixture
def far(mowse_rig):
    """The far end of a serial port that a session has."""
    master, slave = os.openpty()
    with open(master, "r+b", buffering=0) as end, open(slave):
        connect(mowse_rig, os.ttyname(slave))
        yield end


@pytest.fixture
def own_home(mowse_rig, monkeypatch):
    for name, value in mowse_rig.env().items():
        monkeypatch.setenv(name, value)


def test_expect_type_read_and_speed(mowse_rig, far):
    far.write(b"booted\r\nversion 1.2\r\n# ")
    assert console(mowse_rig, "expect", r"version \S+$").stdout == "version 1.2\n"
    late = console(mowse_rig, "expect", "booted", "--timeout", "0.1", check=False)
    assert (late.returncode, "no output matched" in late.stderr) == (1, True)
    assert console(mowse_rig, "expect", "(", check=False).returncode == 2
    assert console(mowse_rig, "read", text=False).stdout == b"\r\n# "
    console(mowse_rig, "type", "-e", r"é\x03")
    assert far.read(100) == "é\x03\r".encode()
    assert console(mowse_rig, "speed", "9600", "-s", "2").stdout == "9600 8N2\n"
    assert termios.tcgetattr(far)[4] == termios.B9600


def test_login_then_attach_leaves_the_password_nowhere(mowse_rig):
    mowse_rig.extra_env["MOWSE_PASSWORD"] = SECRET
    node = connect(mowse_rig, GETTY, "--login", "root", "--attach", "--debug", "d", "--trace", "t")
    del mowse_rig.extra_env["MOWSE_PASSWORD"]
    mowse_rig.status()
    console(mowse_rig, "type", "env; echo =$((6*7))=")
    seen = console(mowse_rig, "expect", "--all", "=42=").stdout
    assert "Password: " in seen and "PATH=" in seen
    written = [(mowse_rig.root() / name).read_text(errors="replace") for name in ("log", "d", "t")]
    if (listed := Path(f"/proc/{node.pid}/environ")).exists():
        written.append(listed.read_text())
    for text in (seen, mowse_rig.log(), *written):
        assert SECRET not in text and SECRET.encode().hex() not in text


def test_a_session_logs_in_with_a_command(own_home, tmp_path):
    options = {"login": "root", "password_command": f"echo {SECRET}", "log": tmp_path / "log"}
    with Session.open(GETTY, **options) as board:
        board.type("echo =$((6*7))=")
        assert board.expect(r"=(\d+)=")[1] == "42"
    assert "=42=" in (tmp_path / "log").read_text()
    for command, why in (("echo wrong", "refused"), (f"echo {SECRET} >&2; exit 3", "status 3")):
        with pytest.raises(MowseError, match=why) as failure:
            Session.open(GETTY, login="root", password_command=command, attach=True)
        assert SECRET not in str(failure.value)
    with pytest.raises(MowseError, match="cannot write the log"):
        Session.open(GETTY, log=tmp_path)


FLASHER = """
import os, serial, sys
assert sys.argv[1] == os.environ["MOWSE_PORT"] and "MOWSE_PASSWORD" not in os.environ
port = serial.Serial(sys.argv[1], 9600, exclusive=True)
port.write(b"?")
assert port.read(3) == b"ack"
sys.exit(7)
"""


def test_lend_gives_the_status_and_keeps_the_first_boot_line(mowse_rig, far):
    mowse_rig.extra_env["MOWSE_PASSWORD"] = SECRET
    far.write(b"before\n")
    console(mowse_rig, "expect", "before")
    lender = mowse_rig.spawn(["mowse", "console", "lend", sys.executable, "-c", FLASHER, "{port}"])
    assert far.read(1) == b"?"
    far.write(b"ackfirst boot line\n")
    assert lender.wait(60) == 7
    assert console(mowse_rig, "expect", "-a", "line").stdout == "\nfirst boot line\n"
    assert termios.tcgetattr(far)[4] == termios.B115200
    log = (mowse_rig.root() / "log").read_text()
    assert "before" in log and "first boot line" in log
    assert console(mowse_rig, "lend", "--", "no-such-flasher", check=False).returncode == 127


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [("lender", signal.SIGKILL, -9), ("lender", signal.SIGTERM, 143), ("command", 9, 137)],
)
def test_the_port_comes_back_after_a_kill(mowse_rig, far, victim, number, status):
    script = "echo $$; exec cat {port}" if victim == "command" else "cat {port} & echo $$; wait"
    argv = ["mowse", "console", "lend", "--", "sh", "-c", script]
    lender = mowse_rig.spawn(argv, stdout=subprocess.PIPE)
    command = int(lender.stdout.readline())
    assert "lent already" in console(mowse_rig, "lend", "true", check=False).stderr
    os.kill(command if victim == "command" else lender.pid, number)
    assert (lender.stdout.read(), lender.wait(60)) == (b"", status)  # so no reader is left
    console(mowse_rig, "type", "-n", "x")
    assert far.read(1) == b"x"
    far.write(b"back")
    console(mowse_rig, "expect", "back")


def test_a_network_line_is_hung_up_for_the_loan(mowse_rig):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        place = f"127.0.0.1:{server.getsockname()[1]}"
        connect(mowse_rig, f"tcp://{place}")
        with server.accept()[0] as first:
            told = console(mowse_rig, "lend", "echo", "{port}", "{address}", "${port}").stdout
            assert (told, first.recv(1)) == (f"socket://{place} {place} ${{port}}\n", b"")
        with server.accept()[0] as second:
            second.sendall(b"again")
            console(mowse_rig, "expect", "again")


def test_pyserial_programs_share_the_console(mowse_rig, far, own_home, monkeypatch):
    monkeypatch.setattr(serial, "protocol_handler_packages", ["mowse_console"])
    far.write(b"old\n")
    console(mowse_rig, "expect", "old\n")
    one, two = (serial.serial_for_url("mowse://", 9600, timeout=60) for _ in "12")
    with one, two:
        far.write(b"\xff\0 line\nmore")
        assert one.readline() == two.readline() == b"\xff\0 line\n"
        console(mowse_rig, "expect", "more")
        assert one.in_waiting == 4
        one.reset_input_buffer()
        one.timeout, one.dtr = 0.01, False
        assert (one.read(), two.read(4), one.write(b"\0\xfe")) == (b"", b"more", 2)
        assert (far.read(2), termios.tcgetattr(far)[4]) == (b"\0\xfe", termios.B115200)
    with pytest.raises(serial.SerialException, match="no session"):
        serial.serial_for_url("mowse://absent")
