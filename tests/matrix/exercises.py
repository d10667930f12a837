"""For each plugin that is not a transport, a short piece of real work across any line."""

import os
import re
import shlex
import socket
import sys
from types import SimpleNamespace

from mowse_runtime import Client
from mowse_runtime.testing import LineSpec, wait_for
from tests.matrix import lines
from tests.matrix.combinations import lend
from tests.plugins.bootstrap.boards import USUAL, Board
from tests.plugins.native.deliver.toolchains import equip
from tests.support import ROOT, Screen

DATA = bytes(range(256)) * 4 + os.urandom(20_000)
EXERCISES = {}
HELPERS = {}
"""The other plugins that an exercise uses as its tools."""


def of_plugin(name, helpers=()):
    def register(exercise):
        EXERCISES[name], HELPERS[name] = exercise, helpers
        return exercise

    return register


def link(rig, line):
    rig.connect(line(rig))
    rig.status()


def plain_console(rig):
    """The far end of a workstation's line, on which no host is."""
    ends = {}
    for name in ("to-host", "to-workstation"):
        os.mkfifo(rig.folder / name)
        ends[name] = os.open(rig.folder / name, os.O_RDWR)
        rig.cleanup.callback(os.close, ends[name])
    rig.connect("fifo:..")
    wait_for(lambda: rig.mowse("status", check=False).returncode == 0, 60)
    reader = rig.cleanup.enter_context(open(ends["to-host"], "rb", closefd=False))  # noqa: SIM115
    return SimpleNamespace(
        read=reader.read, write=lambda data: os.write(ends["to-workstation"], data)
    )


def request(rig):
    assert rig.mowse("calculate", "multiply", "6", "7").stdout == "42\n"


def copy(rig):
    (rig.root() / "sent").write_bytes(DATA)
    rig.mowse("cp", "sent", ":")
    rig.mowse("cp", ":sent", "returned")
    assert (rig.root("host") / "sent").read_bytes() == DATA
    assert (rig.root() / "returned").read_bytes() == DATA


def run(rig):
    script = "tee seen; exit 3"
    done = rig.mowse("run", "--", "sh", "-c", script, input=DATA, text=False, check=False)
    assert (done.returncode, done.stdout) == (3, DATA), done.stderr
    assert (rig.root("host") / "seen").read_bytes() == DATA


def forward(rig):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        rig.spawn(["mowse", "forward", "-L", f"0:127.0.0.1:{server.getsockname()[1]}"])
        port = wait_for(lambda: re.search(r"(?:127\.0\.0\.1|localhost):(\d+)", rig.log()), 60)[1]
        with socket.create_connection(("127.0.0.1", int(port)), 60) as near:
            near.sendall(b"through\n")
            with server.accept()[0] as far, far.makefile("rb") as arriving:
                assert arriving.readline() == b"through\n"


def job_file(rig):
    (rig.root() / "job").write_text("BEGIN\ntouch here\nDRIVE 1\ntouch there\nEND\n")
    rig.mowse("exec", "job")
    assert (rig.root() / "here").exists()
    assert (rig.root("host") / "there").exists()


def linked(*jobs):
    def exercise(rig, line):
        link(rig, line)
        for job in jobs:
            job(rig)

    return exercise


of_plugin("core")(linked(request))
of_plugin("bft")(linked(copy))
of_plugin("run")(linked(run))
of_plugin("forward")(linked(forward))
of_plugin("exec", helpers=("run",))(linked(job_file))


@of_plugin("smm", helpers=("shout",))
def smm(rig, line):
    lend(rig, "shout", "shout", ROOT / "tests" / "fixtures" / "smm")
    link(rig, line)
    address = lines.switchboard(rig, "terminals")
    rig.spawn(["mowse", "smm", address, "--capability", "far=:shout"])

    def transcript():
        return rig.mowse("smt", address, input="\x1bfar\nhello\n", check=False).stdout

    wait_for(lambda: re.search("(?s)shouting on the host.*HELLO", transcript()), 60)


def ask_a_number(rig, line, *wrapper):
    program = [*wrapper, "sh", "-c", 'echo "number$((1+1))?"; read n; echo "=$((n*7))="; read n']
    screen = Screen(rig, ["mowse", "connect", line(rig, "--command", shlex.join(program))])
    screen.wait("number2?")
    screen.type("6\r")
    screen.wait("=42=")
    screen.type("\x14q")
    assert screen.finish() == 0


@of_plugin("video", helpers=("shell", "wsterm"))
def video(rig, line):
    ask_a_number(rig, line, "mowse", "video", "--")


of_plugin("wsterm", helpers=("shell",))(ask_a_number)


@of_plugin("shell")
def shell(rig, line):
    made = rig.root("host") / "made"
    rig.connect(line(rig, "--command", f"test -t 0 && touch {shlex.quote(str(made))}"))
    wait_for(made.exists, 60)


@of_plugin("bootstrap")
def bootstrap(rig, line):
    """Its work is where no host is, so it has a line of its own, with a shell at the far end."""
    ends = {}
    for stream, name in (("stdin", "to-host"), ("stdout", "to-workstation")):
        os.mkfifo(rig.folder / name)
        ends[stream] = os.open(rig.folder / name, os.O_RDWR)
        rig.cleanup.callback(os.close, ends[stream])
    rig.spawn([sys.executable, "-c", "import pty; pty.spawn('/bin/sh')"], "host", **ends)
    rig.connect("fifo:..")
    wait_for(lambda: rig.mowse("status", check=False).returncode == 0, 60)
    client = Client(rig.env()["MOWSE_CONTROL"])
    assert client.invoke("bare.run", {"argv": ["sh", "-c", "touch made; exit 3"]})["status"] == 3
    assert (rig.root("host") / "made").exists()


@of_plugin("native", helpers=("bft", "serial"))
def native(rig, line):
    """The far shell has no Python, so it is sent a host that this machine's compiler built."""
    equip(rig)
    board = Board(rig, tools=(*USUAL, "uname")).connect()
    assert board.attach() == "sent"
    (rig.root() / "sent").write_bytes(DATA)
    rig.mowse("cp", "sent", ":")
    assert (board.root / "sent").read_bytes() == DATA


@of_plugin("boost", helpers=("bft", "serial"))
def boost(rig, line):
    """It needs a line whose speed can be set. At the first speed, the copy would take 9 s."""
    rig.link(LineSpec(top_baud=921600), ("--boost", "921600"))
    data = os.urandom(100_000)
    (rig.root() / "sent").write_bytes(data)
    rig.mowse("cp", "sent", ":")
    assert (rig.root("host") / "sent").read_bytes() == data
    assert "moves at 921600" in rig.log()


@of_plugin("modem")
def modem(rig, line):
    """It too works where no host is. The far end asks for one block by XMODEM."""
    far = plain_console(rig)
    (rig.root() / "file").write_bytes(DATA[:128])
    command = rig.spawn(["mowse", "send", "file"])
    far.write(b"\x15")
    assert far.read(132)[3:-1] == DATA[:128]
    far.write(b"\x06")
    assert far.read(1) == b"\x04"
    far.write(b"\x06")
    assert command.wait(60) == 0


@of_plugin("uboot", helpers=("modem",))
def uboot(rig, line):
    """The far end is just enough of U-Boot to fail one command."""
    far = plain_console(rig)
    far.write(b"=> ")
    answers = {b"version": b"U-Boot 2023.01\r\n", b"echo $?": b"0\r\n", b"echo": b"\r\n"}
    with Client(rig.env()["MOWSE_CONTROL"]).start("mowse.run", {"argv": ["false"]}) as call:
        typed = b""
        while typed != b"echo":
            typed = b""
            while (key := far.read(1)) != b"\r":
                far.write(key)
                typed += key
            far.write(b"\r\n" + answers.get(typed, b"mowse-status=1\r\n") + b"=> ")
        assert {"started": True} in list(call)
    assert call.result == {"status": 1}


@of_plugin("console", helpers=("shell",))
def console(rig, line):
    link(rig, line)
    rig.mowse("console", "type", "echo =$((6*7))=")
    assert rig.mowse("console", "expect", r"=\d+=").stdout == "=42=\n"


@of_plugin("demo")
def demo(rig, line):
    """It has a line of its own too."""
    assert rig.mowse("demo").stdout.count("SHA-256 matches") == 2
