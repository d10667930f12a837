"""The core commands, as installed."""

import json
import os
import signal
import socket
import stat
import termios

import pytest

from mowse import MowseError, UsageError
from mowse_runtime import Client, socket_address
from mowse_runtime.system.control import is_live
from mowse_runtime.testing import LineSpec, wait_for
from mowse_serial.port import _explained
from tests.support import ROOT


@pytest.mark.parametrize(
    ("args", "status", "words"),
    [
        (["connect", "/dev/no-such-port"], 1, "`mowse ports` lists"),
        (["connect", "bord"], 1, "the config has no line of that name"),
        (["connect", "/dev/null"], 1, "is not a serial port"),
        (["connect", "tpc://x:1"], 2, "did you mean tcp?"),
        (["connect", "localhost:7001"], 2, "write tcp://localhost:7001"),
        (["connect", "/etc/passwd"], 1, "is a file, not a serial port"),
        (["attach"], 1, "type this at a console, or give it a LINE"),
        (["cp", "app.bin"], 2, "give a destination too"),
        (["connect", "pty:"], 2, "needs a command"),
        (["connect", "pty:no-such-program"], 1, "cannot run no-such-program"),
        (["connect", "pty:cat", "--allow", "all"], 2, "must be one of read, write"),
        (["connect", "pty:cat", "--root", "nowhere"], 2, "is not a folder"),
        (["connect", "pty:cat", "--escape", "x"], 2, "takes numbers"),
        (["connect", "pty:cat", "--debug", "no/where"], 2, "cannot write the trace"),
        (["connect", "pty:cat", "--config", "none.toml"], 2, "cannot read none.toml"),
        (["serve", "pty:cat"], 2, "use `mowse attach`"),
        (["attach", "pty:sleep 60", "--timeout", "0.5"], 1, "no workstation answered"),
        (["status"], 1, "start one with `mowse connect LINE`"),
        (["detach", "--session", "x"], 1, "no session is running"),
        (["trace", "/etc/passwd"], 2, "add --raw"),
    ],
)
def test_bad_input_gets_one_line(mowse_rig, args, status, words):
    done = mowse_rig.mowse(*args, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
    assert words in done.stderr


def test_no_permission_names_the_group():
    text = _explained("/dev/null", None, PermissionError(13, "denied"))
    assert text.startswith("no permission to open /dev/null: join the group ")


def test_a_port_is_set_up_and_locked(mowse_rig):
    line = mowse_rig.line()
    mowse_rig.connect(line.a, "-b", "9600", "-s", "2", "-f", "hard")
    wait_for(lambda: mowse_rig.mowse("status", check=False).returncode == 0)
    fd = os.open(line.a, os.O_RDWR | os.O_NOCTTY)
    _, _, control, _, speed, _, _ = termios.tcgetattr(fd)
    os.close(fd)
    wanted = termios.CSTOPB | termios.CRTSCTS
    assert (speed, control & (wanted | termios.HUPCL)) == (termios.B9600, wanted)
    assert "is busy" in mowse_rig.mowse("connect", line.a, check=False).stderr
    assert mowse_rig.mowse("status", "--wait", "0.1", check=False).returncode == 1
    assert isinstance(json.loads(mowse_rig.mowse("ports", "--json").stdout), list)


def test_status_traces_and_detach_on_classic(mowse_rig):
    rig = mowse_rig
    rig.link(workstation=["--profile", "classic", "--debug", "p"], host=["--trace", "m"])
    text = rig.mowse("status", side="host").stdout
    assert "attached, classic" in text
    assert "6-bit check" in text
    assert rig.status()["remote_cat"] == rig.status("host")["local_cat"]
    rig.mowse("detach")
    assert rig.nodes["host"].wait(30) == 0
    assert rig.status(wait=None)["state"] == "raw"
    packets = [json.loads(it) for it in rig.mowse("trace", "p", "--json").stdout.splitlines()]
    assert {32, 34, 35, 38, 126} <= {packet["ctl"] for packet in packets if packet["ok"]}
    assert "cat_add" in rig.mowse("trace", "m", side="host").stdout
    for private in (rig.root() / "p", rig.folder / "workstation.sock"):
        assert stat.S_IMODE(private.stat().st_mode) == 0o600


def test_raw_traces(mowse_rig):
    (mowse_rig.root() / "raw").write_bytes(b"junk\x01\x36#hi(<\n\x01\x36#ho(<\n")
    lines = mowse_rig.mowse("trace", "raw", "--raw", "--json").stdout.splitlines()
    assert list(map(json.loads, lines)) == [
        {"ctl": 54, "payload": "236869", "ok": True},
        {"ctl": 54, "payload": "23686f", "ok": False},
    ]


def test_the_first_trace_format_still_reads(mowse_rig):
    text = mowse_rig.mowse("trace", ROOT / "tests/fixtures/runtime/trace-1.jsonl").stdout
    for words in ("32 reset", "signal offer", "frame 10", "host:32 > workstation:32  cat_add"):
        assert words in text


def test_sessions_are_found_by_name(mowse_rig):
    rig = mowse_rig
    rig.extra_env["MOWSE_CONTROL"] = ""
    for name in ("one", "two"):
        rig.connect("pty:cat", "--session", name)
        wait_for(lambda n=name: rig.mowse("status", "--session", n, check=False).returncode == 0)
        assert (rig.mowse("status", check=False).returncode == 0) == (name == "one")
    listed = "(one: workstation, two: workstation): choose with --session"
    assert listed in rig.mowse("status", check=False).stderr
    rig.nodes["workstation"].kill()
    rig.nodes["workstation"].wait()
    assert rig.status(wait=None)["session"] == "one"


def test_sessions_that_start_together_get_different_names(mowse_rig):
    mowse_rig.extra_env["MOWSE_CONTROL"] = ""
    nodes = [mowse_rig.connect("pty:cat") for _ in range(4)]
    names = ["cat", "cat-2", "cat-3", "cat-4"]
    sessions = mowse_rig.folder / "workstation-home/state/mowse/sessions"
    wait_for(lambda: all(is_live(sessions / f"{name}.sock") for name in names))
    pids = {Client(sessions / f"{name}.sock").invoke("status")["pid"] for name in names}
    assert pids == {node.pid for node in nodes}


def test_a_config_may_be_a_pipe(mowse_rig):
    config = '[plugins]\ndisable = ["smm"]'
    shown = mowse_rig.mowse("plugins", "--json", "--config", "/dev/stdin", input=config).stdout
    assert {row["name"]: row["state"] for row in json.loads(shown)}["smm"] == "disabled"


def test_slips_get_suggestions(mowse_rig):
    assert "did you mean connect?" in mowse_rig.mowse("conect", check=False).stderr
    config = mowse_rig.root() / "config.toml"
    for more, words in (("", "did you mean board?"), ("attach = true", "go in [plugin.NAME]")):
        config.write_text(f'[line.board]\nurl = "pty:cat"\n{more}')
        assert words in mowse_rig.mowse("connect", "bord", "--config", config, check=False).stderr


def test_the_control_socket_survives_nonsense(mowse_rig):
    mowse_rig.link()
    path = mowse_rig.folder / "workstation.sock"
    for junk in (b"GET / HTTP/1.0\r\n\r\n", b"C\0\0\0\x02[]", b"C\0\0\0\x01{", b"B\0\0\0\0"):
        with socket.socket(socket.AF_UNIX) as sock, socket_address(path) as address:
            sock.connect(address)
            sock.sendall(junk)
            assert sock.recv(1) == b"E"
    with pytest.raises(UsageError, match="needs the argument 'name'"):
        Client(path).invoke("call")
    with pytest.raises(MowseError, match="no plugin of this session offers"):
        Client(path).invoke("nothing")
    assert mowse_rig.status()["attached"]


def test_a_port_that_vanishes_and_returns_keeps_the_session(mowse_rig):
    rig = mowse_rig
    first = rig.link()
    first.__exit__()
    wait_for(lambda: not rig.status(wait=None)["line_open"])
    rig.line(LineSpec(baud=0))
    wait_for(lambda: all("is back" in rig.log(side) for side in rig.nodes))
    assert rig.mowse("run", "--", "echo", "alive").stdout == "alive\n"
    assert rig.log().count("attached (extended)") == 1


def test_a_workstation_that_is_stopped_detaches_the_host(mowse_rig):
    mowse_rig.link()
    mowse_rig.nodes["workstation"].send_signal(signal.SIGTERM)
    assert [node.wait(30) for node in mowse_rig.nodes.values()] == [0, 0]
    assert not list(mowse_rig.folder.rglob("*.sock"))
