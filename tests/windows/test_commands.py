"""The commands, from Windows to a Linux host."""

import json
import random
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pytest

from mowse_runtime.testing import LineSpec, wait_for
from tests.windows.wine import PYTHON, windows_path

pytestmark = pytest.mark.windows
DATA = random.Random(0).randbytes(200_000)
AWKWARD = b"a\r\nb\nc\x1a\x00\xff"  # a file in text mode would change it, or end early


@pytest.mark.slice
def test_it_sends_a_host_that_runs_on_linux(rig):
    rig.connect(rig.board().a, "--attach")
    assert rig.status(wait=100)["session"].startswith("COM")
    script = rig.root() / "hello"
    script.write_bytes(b"#!/bin/sh\necho $(uname) $1\n")
    rig.mowse("cp", windows_path(script), ":")
    assert rig.mowse("run", "--", "./hello", "é*").stdout == "Linux é*\n"


@pytest.mark.slice
def test_run_carries_bytes_and_a_status(linked):
    script = "cat; echo oops >&2; exit 7"
    done = linked.mowse("run", "sh", "-c", script, input=AWKWARD + DATA, text=False, check=False)
    assert (done.stdout, done.stderr, done.returncode) == (AWKWARD + DATA, b"oops\n", 7)


def echo_once(listener):
    with listener, listener.accept()[0] as caller:
        while data := caller.recv(1 << 16):
            caller.sendall(data)


@pytest.mark.parametrize("way", [pytest.param("-L", marks=pytest.mark.slice), "-R"])
def test_forward(linked, way):
    listener = socket.create_server(("127.0.0.1", 0))
    threading.Thread(target=echo_once, args=[listener], daemon=True).start()
    rule = f"0:127.0.0.1:{listener.getsockname()[1]}"
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    forward = linked.spawn(["mowse", "forward", way, rule], **pipes)
    port = int(re.search(rb":(\d+)", forward.stdout.readline())[1])
    with socket.create_connection(("127.0.0.1", port), 30) as sock:
        sock.sendall(DATA)
        sock.shutdown(socket.SHUT_WR)
        assert sock.makefile("rb").read() == DATA


def test_a_reader_that_leaves_ends_run_quietly(linked):
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    running = linked.spawn(["mowse", "run", "yes"], **pipes)
    assert running.stdout.readline() == b"y\n"
    running.stdout.close()
    assert (running.wait(60), running.stderr.read()) == (141, b"")


def test_cp_through_standard_streams(linked):
    linked.mowse("cp", "-", ":piped", input=AWKWARD, text=False)
    assert linked.mowse("cp", ":piped", "-", text=False).stdout == AWKWARD
    linked.mowse("cp", ":piped", "NUL")


def test_the_host_runs_a_windows_program(linked):
    def run(*argv, **options):
        return linked.mowse("run", *argv, side="host", check=False, **options)

    done = run(windows_path(PYTHON), "-c", "print(input().upper()); exit(300)", input="b\n")
    assert (done.stdout.strip(), done.returncode) == ("B", 255)
    assert "command not found" in run("absent").stderr
    assert "leave out -t" in run("-t", "cmd").stderr
    assert run("--timeout", "1", "cmd", "/c", "ping -n 60 127.0.0.1").returncode == 124


def test_the_queue(linked):
    here, there = linked.root(), linked.root("host")
    (here / "queued").write_bytes(DATA)
    (there / "text").write_bytes(b"one\ntwo\n")
    linked.mowse("bft", "store", "queued")
    linked.mowse("bft", "fetch", "text")
    queue = linked.folder / "workstation-home/state/mowse/bft"
    wait_for(lambda: (here / "text").exists() and not any(queue.rglob("*.json")), 120)
    assert (there / "queued").read_bytes() == DATA and (here / "text").read_bytes() == b"one\ntwo\n"
    wait_for(lambda: not any(queue.rglob("*.run")))


@pytest.mark.parametrize(
    "words", ["attach", "serve tcp://:0", "demo", "connect pty:sh", "connect unix:x"]
)
def test_what_needs_posix_is_refused_in_one_line(rig, words):
    done = rig.mowse(*words.split(), check=False)
    assert done.returncode == 1
    assert re.fullmatch(r"mowse: .* needs Linux or macOS: .*\n", done.stderr)


def test_no_plugin_fails_and_those_left_out_say_why(rig):
    rows = json.loads(rig.mowse("plugins", "--json").stdout)
    left_out = {row["name"]: row["reason"] for row in rows if row["state"] != "loaded"}
    posix_only = ("demo", "dn355", "exec", "npm", "pty", "shell", "smm", "video")
    assert left_out == dict.fromkeys(posix_only, "it needs Linux or macOS")


def test_ports_are_listed_and_an_absent_one_is_named(rig):
    assert re.fullmatch(r"(COM\d+\n)+|No serial ports.*\n", rig.mowse("ports").stdout)
    assert "there is no port COM39" in rig.mowse("connect", "COM39", check=False).stderr


def test_a_network_line_with_a_trace(rig):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        url = f"tcp://127.0.0.1:{spare.getsockname()[1]}"
    rig.spawn(["mowse", "serve", url, "--allow", "read,write"], "host")
    wait_for(lambda: "serving" in rig.log("host"))
    node = rig.connect(url, "--trace", "trace.jsonl")
    rig.status()
    (rig.root() / "a").write_bytes(DATA)
    rig.mowse("cp", "a", ":")
    assert (rig.root("host") / "a").read_bytes() == DATA
    rig.mowse("detach")
    assert node.wait(30) == 0 and rig.mowse("trace", "trace.jsonl").stdout


def test_boost(rig):
    line = rig.link(LineSpec(top_baud=921600), ("--boost", "921600"))
    (rig.root() / "a").write_bytes(DATA)
    rig.mowse("cp", "a", ":")
    assert "moves at" in rig.log() and (rig.root("host") / "a").read_bytes() == DATA
    wait_for(lambda: line.baud(line.a) == 115200)


def test_a_bare_shell(rig):
    rig.connect(rig.board().a)
    rig.mowse("console", "type", "echo $((6 * 7))")
    rig.mowse("console", "expect", "42")
    (rig.root() / "a.sh").write_bytes(b"echo hello\n")
    rig.mowse("cp", "a.sh", ":")
    assert rig.mowse("run", "./a.sh").stdout == "hello\n"
    (rig.root("host") / "b").write_bytes(AWKWARD)
    rig.mowse("cp", ":b", ".")
    assert (rig.root() / "b").read_bytes() == AWKWARD
    opens = (
        "import serial, sys; serial.Serial(sys.argv[1]).write(b'echo lent-$((1+1))\\r'); exit(3)"
    )
    lent = rig.mowse("console", "lend", "python", "-c", opens, "{port}", check=False)
    assert lent.returncode == 3, lent.stderr
    assert rig.mowse("run", "echo", "back").stdout == "back\n"


def test_zmodem_both_ways(rig):
    rig.connect(rig.board().a)
    (rig.root() / "up").write_bytes(DATA)
    (rig.root("host") / "down").write_bytes(DATA)
    rig.mowse("send", "--start", "rz", "up")
    rig.mowse("receive", "--start", "sz down")
    assert (rig.root("host") / "up").read_bytes() == (rig.root() / "down").read_bytes() == DATA


def test_a_session_in_python(rig):
    line = rig.line(LineSpec(baud=0))
    rig.attach(line.b)
    (rig.root() / "a").write_bytes(DATA)
    assert rig.program("session", rig.com_port(line.a)).strip() == sys.platform.title()
    assert (rig.root() / "b").read_bytes() == DATA


def test_ctrl_c_reaches_a_far_command(linked):
    """Wine turns SIGINT into the console's event."""
    script = "trap 'echo caught; exit 5' INT; echo ready; while :; do sleep 1; done"
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    running = linked.spawn(["mowse", "run", "sh", "-c", script], **pipes)
    assert running.stdout.readline() == b"ready\n"
    running.send_signal(signal.SIGINT)
    assert (running.communicate(timeout=60)[0], running.returncode) == (b"caught\n", 5)


def test_only_its_owner_is_on_the_access_list_of_a_sessions_pipe(linked):
    user, rules = linked.program("pipe_rules").split()
    assert re.findall(r"\((\w);[^)]*;([^;)]+)\)", rules) == [("A", user)]


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_it_sends_a_native_host_that_was_built_on_linux(rig):
    cache, config = rig.folder / "cache", rig.folder / "native.toml"
    config.write_text('[plugin.native]\ncompiler = "gcc"\n')
    rig.extra_env = {"MOWSE_CONFIG": str(config), "XDG_CACHE_HOME": str(cache)}
    rig.mowse("build-host", side="host", timeout=400)
    rig.connect(rig.board().a, "--attach", "--host", "native")
    rig.status(wait=100)
    assert rig.mowse("run", "uname").stdout == "Linux\n"
