"""`mowse video`, typed in an attached shell."""

import re
import shutil
import signal
from pathlib import Path

import pytest

from mowse_runtime.testing import LineSpec, Rig, wait_for
from tests.support import Screen


def attached(rig):
    line = rig.line(LineSpec(baud=0))
    screen = Screen(rig, ["mowse", "connect", line.a])
    screen.wait("connected to")
    rig.attach(line.b)
    screen.wait("host$")
    screen.line, screen.rig = line, rig
    return screen


@pytest.fixture(scope="module")
def session():
    with Rig() as rig:
        yield attached(rig)


@pytest.fixture
def screen(session):
    session.type("\x14c\r")
    session.wait(lambda text: text.split()[:2] == ["host$", "direct"])
    return session


def run(screen, script):
    (screen.rig.root("host") / "script").write_text(script)
    screen.type("mowse video -- sh script; echo status=$?\r")


def test_a_line_is_echoed_and_edited_with_the_line_cut(screen):
    run(screen, 'while read -r line; do echo "<$line>"; done; exit 3')
    screen.type("typed ahead\r")
    screen.wait("<typed ahead>")
    screen.type("+")
    screen.wait("\n+\n")
    screen.line.cut()
    screen.type("local typo\x17edix\x7ft")
    screen.wait("\n+local edit\n")
    screen.line.restore()
    screen.type("\r")
    screen.wait("\n+local edit\n<+local edit>\n")
    assert " sync |" in screen.text
    screen.type("".join(f"{n}\r" for n in range(300)) + "\x04")
    screen.wait("status=3")
    assert screen.raw.count(b"<") >= 302
    assert b"<298>\r\n<299>" in screen.raw


def test_a_password_is_hidden_even_after_stty_sane(screen):
    run(
        screen, "stty sane; stty -echo; echo ready; read a; stty echo; echo ${#a}; read b; echo =$b"
    )
    screen.wait("ready")
    screen.type("hunter2\r")
    screen.wait("\n7\n")
    screen.type("shown\r")
    screen.wait("7\nshown\n=shown\nstatus=0")
    assert b"hunter" not in screen.raw


def test_local_echo_returns_after_stty_sane(screen):
    run(screen, "stty sane; echo pid=$$=; exec cat")
    screen.wait("=\n")
    state = Path("/proc", re.search(r"pid=(\d+)", screen.text)[1], "stat")
    wait_for(lambda: "(cat) S" in state.read_text())
    screen.type("+")
    screen.wait("\n+\n")
    screen.type("\r")
    screen.wait("\n+\n+\n")
    screen.type("-")
    screen.wait("\n-\n")
    screen.line.cut()
    screen.type("local")
    screen.wait("-local")
    screen.line.restore()
    screen.type("\r\x04")
    screen.wait("status=0")


def test_ctrl_c_and_break_interrupt_and_unread_keys_go_to_the_shell(screen):
    for key in ("\x03", "\x14b"):
        screen.type("\x14c")
        screen.wait(lambda text: "status" not in text)
        run(screen, "while echo y; do sleep 0.05; done")
        screen.wait("y\ny\n")
        screen.type(key)
        screen.wait("status=130")
    run(screen, "echo ready; head -n 1")
    screen.wait("ready")
    screen.type("first\recho $((6*7))\r")
    screen.wait("42\n")
    assert screen.text.count("first") == 2


@pytest.mark.skipif(not shutil.which("vim"), reason="vim is not installed")
def test_a_full_screen_program_gets_raw_keys(screen):
    run(screen, "vim -N -u NONE -n -i NONE note")
    screen.wait("~\n~")
    screen.type("iac\x1bODb\x1b:wq\r")
    screen.wait("status=0")
    assert (screen.rig.root("host") / "note").read_text() == "abc\n"


def test_mistakes_get_one_line(screen):
    screen.type("mowse video -- no-such; echo a=$?; mowse video -- mowse video -- sh; echo b=$?\r")
    screen.wait("cannot run no-such (No such file or directory): check its name\na=127")
    screen.wait("the terminal is in video mode already\nb=1")
    piped = screen.rig.mowse("video", "--", "cat", side="host", check=False)
    assert (piped.returncode, "needs a terminal" in piped.stderr) == (2, True)


def test_a_program_outlives_its_workstation(mowse_rig):
    first = attached(mowse_rig)
    run(first, 'echo ready; read a; echo "<$a>"')
    first.wait("ready")
    first.child.kill(signal.SIGKILL)
    first.finish()
    second = Screen(mowse_rig, ["mowse", "connect", first.line.a])
    second.wait(" sync |")
    second.type("back\r")
    second.wait("<back>\nstatus=0")


def test_a_terminal_calls_a_dsa_channel(mowse_rig):
    socket = mowse_rig.root() / "npm"
    mowse_rig.spawn(["mowse", "npm", "unix:npm"])
    wait_for(socket.exists)
    video = mowse_rig.spawn(["mowse", "video", "--channel", "dsa.unix:npm#desk", "--", "sh"])
    wait_for(lambda: "waiting for a terminal" in mowse_rig.log())
    screen = Screen(mowse_rig, ["mowse", "connect", "npm:unix:npm#desk"])
    screen.wait("workstation$")
    screen.type("sh -c 'echo s$((1+1)); exec sleep 500'\r")
    screen.wait("s2")
    screen.type("\x14b")
    screen.wait(lambda text: text.count("workstation$") == 2)
    screen.type("echo $((6*7)); exit 5\r")
    screen.wait("exit 5\n42")
    assert video.wait(60) == 5
