"""The native host typed at a console: its shell, its commands, and giving the console back."""

import asyncio
import json
import os
import re
import signal
import subprocess
import termios
import tty
from pathlib import Path

import pytest

from mowse import Window
from mowse.channels.terminal import Foreground
from mowse.link import FOREGROUND
from mowse_runtime.testing import LineSpec, wait_for
from tests.capabilities.bft.kit import held, noise, put, until
from tests.plugins.native.host import NativePair, install
from tests.support import Screen, alive

OUTER, INNER = "console$", "inner$"
TAKE_TERMINAL = ["setsid", "--ctty", "--wait"]


class Console:
    """A user's terminal, on a line to a shell. That shell's `history` is all that it has read."""

    def __init__(self, rig, shell="sh", baud=0, options=(), top_baud=0):
        self.rig, self.command = rig, install(rig)
        self.line = rig.line(LineSpec(baud=baud, top_baud=top_baud))
        self.fd = os.open(self.line.b, os.O_RDWR | os.O_NOCTTY)
        rig.cleanup.callback(os.close, self.fd)
        speed = str(baud or 115200)
        subprocess.run(["stty", "sane", speed], stdin=self.fd, check=True)
        self.screen = Screen(rig, ["mowse", "connect", self.line.a, "-b", speed, *options])
        self.screen.wait(lambda _: self.screen.is_raw)
        environment = rig.env("host") | {"PS1": f"{OUTER} "}
        terminal = dict.fromkeys(("stdin", "stdout", "stderr"), self.fd)
        argv = [*TAKE_TERMINAL, *shell.split()]
        self.shell = rig.spawn(argv, "host", env=environment, **terminal)
        rig.cleanup.callback(self.shell.send_signal, signal.SIGHUP)
        self.screen.type("\r")
        self.await_prompt(OUTER)
        self.modes = termios.tcgetattr(self.fd)

    def await_prompt(self, prompt):
        shown = self.screen.screen
        self.screen.wait(lambda _: shown.display[shown.cursor.y].rstrip().endswith(prompt))

    def attach(self, before=""):
        self.screen.type(f"PS1='{INNER} ' {before} {self.command} attach\r")
        self.await_prompt(INNER)
        return self

    def ask(self, command):
        """What a command prints, in whichever shell has the keys."""
        answer = self.rig.root("host") / "answer"
        answer.unlink(missing_ok=True)
        self.screen.type(f"({command}) >asking 2>&1; mv asking answer\r")
        self.screen.wait(lambda _: answer.exists())
        return answer.read_text()

    def host_pid(self):
        return json.loads(self.ask("mowse status --json"))["pid"]

    def check_given_back(self):
        self.await_prompt(OUTER)
        self.screen.wait(lambda _: not self.rig.status(wait=None)["profile"])
        self.screen.wait(lambda _: termios.tcgetattr(self.fd) == self.modes)
        assert self.ask("echo $PS1") == f"{OUTER}\n"
        assert b"not found" not in self.screen.raw


def test_a_shell_with_a_window_a_break_and_an_exit(mowse_rig):
    console = Console(mowse_rig).attach()
    screen = console.screen
    assert re.fullmatch(r"xterm\n2[34] 80\n", console.ask("echo $TERM; stty size"))
    screen.resize(30, 100)
    wait_for(lambda: console.ask("stty size").endswith(" 100\n"))
    assert "link              attached, extended" in console.ask("mowse status --wait 5")
    assert "attached already" in console.ask("mowse attach")
    screen.type("sh -c 'echo sleeping $((1+1)); exec sleep 100'\r")
    screen.wait("sleeping 2")
    screen.type("\x14b")
    console.await_prompt(INNER)
    screen.type("exit 3\r")
    screen.wait("the shell exited with status 3")
    console.check_given_back()


def test_detach_typed_in_the_shell(mowse_rig):
    console = Console(mowse_rig).attach()
    console.screen.type("mowse detach\r")
    console.check_given_back()


def test_a_long_paste_arrives_whole_while_the_reader_is_late(mowse_rig):
    console, text = Console(mowse_rig).attach(), noise(30_000).hex()
    console.screen.type("stty raw -echo; echo go$((1+1)); sleep 1; head -c 60000 >got; stty sane\r")
    console.screen.wait("go2")
    for at in range(0, len(text), 1000):
        console.screen.type(text[at : at + 1000])
    got = mowse_rig.root("host") / "got"
    console.screen.wait(lambda _: got.exists() and got.read_text() == text)


@pytest.mark.real_time
async def test_keys_in_the_longest_payloads_arrive_whole(tmp_path):
    """Our workstation sends shorter ones, but the link's terms allow these."""
    keys = noise(2 * 32767)
    command = f"stty raw -echo; touch ready; head -c {len(keys)} >part; mv part got; exec sleep 100"
    async with NativePair(tmp_path, options=("--command", command)) as pair:
        kernel = pair.workstation.kernel
        kernel.terminal.send_control(Window(24, 80).encode())
        await until((pair.host_root / "ready").exists)
        for half in (keys[:32767], keys[32767:]):
            kernel.link.send(FOREGROUND, bytes([Foreground.TEXT]) + half)
        await asyncio.wait_for(until((pair.host_root / "got").exists), 60)
    assert (pair.host_root / "got").read_bytes() == keys


def test_an_interrupt_finds_little_queued(mowse_rig):
    console = Console(mowse_rig, baud=9600).attach()  # so that a busy machine's pauses add little
    screen = console.screen
    screen.type("od -v /dev/urandom\r")
    screen.wait(lambda _: len(screen.raw) > 5000)
    screen.type("\x03")
    shown = len(screen.raw)
    console.await_prompt(INNER)
    assert len(screen.raw) - shown < 4000  # the pty alone held more


def test_work_outlasts_the_shell(mowse_rig):
    console = Console(mowse_rig, baud=460800).attach()
    source = put(mowse_rig.root() / "a", noise(100_000))
    copy = mowse_rig.spawn(["mowse", "cp", source, ":"])
    wait_for(lambda: held(mowse_rig.root("host")))
    console.screen.type("exit\r")
    console.check_given_back()
    assert copy.wait(60) == 0
    assert (mowse_rig.root("host") / "a").read_bytes() == source.read_bytes()


def parent_of(pid):
    return int(Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[1])


@pytest.mark.parametrize(
    ("victim", "number", "shell"),
    [
        ("host", signal.SIGKILL, "sh"),
        ("watcher", signal.SIGKILL, "sh"),
        ("watcher", signal.SIGKILL, "bash --norc"),
        ("watcher", signal.SIGTERM, "sh"),
    ],
)
def test_the_console_comes_back_after_a_death_in_an_upload(mowse_rig, victim, number, shell):
    console = Console(mowse_rig, shell, baud=115200).attach()
    host = console.host_pid()
    mowse_rig.spawn(["mowse", "cp", put(mowse_rig.root() / "a", noise(1_000_000)), ":"])
    wait_for(lambda: held(mowse_rig.root("host")))
    os.kill(host if victim == "host" else parent_of(host), number)
    console.screen.wait(lambda _: not alive(host))  # until then, it drops what is typed
    console.check_given_back()
    assert held(mowse_rig.root("host"))


@pytest.mark.parametrize("killed", [False, True])
def test_boost_raises_the_speed_and_it_comes_back(mowse_rig, killed):
    console = Console(mowse_rig, baud=115200, top_baud=921600, options=["--boost", "921600"])
    host = console.attach().host_pid()
    source = put(mowse_rig.root() / "a", noise(300_000))
    copy = mowse_rig.spawn(["mowse", "cp", source, ":"])
    wait_for(lambda: held(mowse_rig.root("host")) > 50_000)
    wait_for(lambda: termios.tcgetattr(console.fd)[tty.OSPEED] == termios.B921600)
    if killed:
        os.kill(host, signal.SIGKILL)
        console.check_given_back()
    else:
        assert copy.wait(60) == 0
        assert (mowse_rig.root("host") / "a").read_bytes() == source.read_bytes()
        wait_for(lambda: termios.tcgetattr(console.fd)[tty.OSPEED] == termios.B115200)


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("run -- ls", 2, "but no `run`"),
        ("attach --profile classic", 2, "as for the classic link, that needs the Python host"),
        ("attach --load demo", 2, "has no option --load"),
        ("attach --allow read", 2, "has no option --allow"),
        ("attach --escape 256", 2, "--escape takes bytes such as"),
        ("attach -b", 2, "--baud takes a value"),
        ("attach tcp://localhost:1", 2, "has no line tcp://localhost:1"),
        ("attach /dev/null", 1, "is not a serial port"),
        ("attach /absent", 1, "cannot open /absent"),
        ("attach --root /absent", 2, "the root /absent is not a folder"),
        ("attach --escape=29,0x1e,037 --flow soft -d7", 1, "the line closed before"),
        ("cp a", 2, "give a destination too"),
        ("cp - :a", 2, "cannot copy standard input"),
        ("status --session absent", 1, "no session of yours is running"),
        ("detach now", 2, "now is a word too many"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(mowse_rig, words, status, said):
    done = mowse_rig.spawn([install(mowse_rig), *words.split()], "host", stdout=subprocess.DEVNULL)
    assert done.wait(60) == status
    assert said in mowse_rig.log("host") and mowse_rig.log("host").count("\n") == 1
