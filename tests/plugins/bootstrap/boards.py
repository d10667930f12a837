"""A far side: a real shell on an emulated line, with only the tools that a test gives it."""

import asyncio
import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest

from mowse import Line
from mowse_runtime import Client, Node, Plugins
from mowse_runtime.testing import LineSpec, wait_for

BASICS = ("sh", "cat", "mv", "rm", "mkdir", "sleep", "chmod", "touch", "stat", "dd", "wc")
USUAL = (*BASICS, "setsid", "ln", "readlink", "base64", "md5sum", "sha256sum")
USUAL += ("stty", "gzip", "sync", "head", "printf", "kill", "chown")
SHELLS = {"dash": ["-i"], "bash": ["--norc", "-i"], "busybox": ["sh", "-i"], "zsh": ["-fi"]}
SHELLS |= {name: ["-i"] for name in ("mksh", "lksh", "ksh93", "yash", "posh")}
KERNEL_LINES = [
    "[   12.345678] usb 1-1: new high-speed USB device number 2",
    "RIP: 0033:0x7f3a1c2b4e50",
    "RBP: 0000000000000000 R08: 0000000000000001",
    "Oops: 0002 [#1] PREEMPT SMP",
    "  ESR = 0x96000045",
    "DRAM-less",
    "OK",
    "#PF: supervisor write access in kernel mode",
    "<6>eth0: link up",
]
UNPACED = LineSpec(baud=0)
GETTY = """import fcntl, os, signal, sys, termios
fd = os.open(sys.argv[1], os.O_RDWR)
fcntl.ioctl(fd, termios.TIOCSCTTY, 0)
modes = termios.tcgetattr(fd)
modes[0] = termios.ICRNL | termios.IXON
modes[1] = termios.OPOST | termios.ONLCR
modes[3] = termios.ICANON | termios.ISIG | termios.IEXTEN | termios.ECHO | termios.ECHOE
modes[3] |= termios.ECHOK | termios.ECHOKE | termios.ECHOCTL
termios.tcsetattr(fd, termios.TCSAFLUSH, modes)
for number in range(3):
    os.dup2(fd, number)
for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGPIPE, signal.SIGXFSZ):
    signal.signal(number, signal.SIG_DFL)
os.write(int(sys.argv[2]), b"!")
os.close(int(sys.argv[2]))
os.execv(sys.argv[3], sys.argv[3:])
"""


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def version_of(python):
    code = "import sys; print('%d %d' % sys.version_info[:2])"
    done = subprocess.run([python, "-c", code], capture_output=True, check=False)
    return tuple(map(int, done.stdout.split()))


def some_python(*versions):
    """An interpreter of the first of these versions that is on the PATH or under pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv", "versions")
    for version in versions:
        for found in (*pyenv.glob(f"{version}.*/bin/python"), shutil.which(f"python{version}")):
            if found and version_of(found):
                return str(found)
    pytest.skip(f"no Python {' or '.join(versions)} is installed")


def system_python():
    python = program("/usr/bin/python3")
    if version_of(python) < (3, 10):
        pytest.skip(f"{python} is older than 3.10")
    return python


class Board:
    """`wrapper` is a command that ends by running its arguments, the shell."""

    def __init__(self, rig, shell="dash", tools=USUAL, spec=UNPACED, wrapper=(), env=None, **links):
        self.rig, self.root, self.here = rig, rig.root("board"), rig.root()
        self.home, self.tmp, self.bin = (rig.root(f"board-{n}") for n in ("home", "tmp", "bin"))
        if shell == "busybox":
            listed = subprocess.check_output([program("busybox"), "--list"], text=True)
            links |= dict.fromkeys(listed.split(), program("busybox"))
        else:
            links = {tool: program(tool) for tool in tools} | links
        for name, target in links.items():
            (self.bin / name).symlink_to(target)
        self.env = {"PATH": self.bin, "HOME": self.home, "TMPDIR": self.tmp, "PS1": "board$ "}
        self.env |= {"TERM": "vt100", "SHELL": "/bin/sh", **(env or {})}
        self.line = rig.line(spec)
        argv = [program(shell), *SHELLS[shell]] if isinstance(shell, str) else shell
        self._argv = [*wrapper, *argv]
        self.boot()

    def boot(self, argv=None):
        ready, told = os.pipe()
        self.process = self.rig.spawn(
            [sys.executable, "-ISc", GETTY, self.line.b, told, *(argv or self._argv)],
            "board",
            env={name: str(value) for name, value in self.env.items()},
            start_new_session=True,
            pass_fds=[told],
        )
        os.close(told)
        with open(ready, "rb") as pipe:
            assert pipe.read(1), self.rig.log("board")
        self.rig.cleanup.callback(self.power_off, self.process)

    def power_off(self, process=None):
        process = process or self.process
        if process.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                process.send_signal(signal.SIGHUP)
                process.kill()
            process.wait()

    def reset(self):
        """Stop the shell and what it runs in the foreground at once, as a crash does."""
        for child in Path(f"/proc/{self.process.pid}/task").glob("*/children"):
            for pid in child.read_text().split():
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(int(pid), signal.SIGSTOP)
                    self.process.kill()
                    os.killpg(int(pid), signal.SIGKILL)
        self.power_off()

    def connect_terminal(self):
        words = ["connect", str(self.line.a)]
        terminal = pexpect.spawn("mowse", words, env=self.rig.env(), timeout=60)
        for step in (terminal.close, terminal.wait, lambda: terminal.kill(signal.SIGKILL)):
            self.rig.cleanup.callback(step)  # the last runs first
        self._await_session()
        return terminal

    def connect(self, *options):
        self.log = self.rig.folder / "console.log"
        self.rig.connect(self.line.a, "--log", self.log, *options)
        return self._await_session()

    def _await_session(self):
        control = Path(self.rig.env()["MOWSE_CONTROL"])
        self.client = Client(control)
        wait_for(lambda: self._answers(), 60)
        return self

    def _answers(self):
        with contextlib.suppress(Exception):
            return self.client.invoke("status")["line_open"]

    def shown(self):
        """What the board's console has put in the log, without mowse's own notes."""
        text = self.log.read_bytes().replace(b"\0", b"").decode(errors="replace")
        return re.sub(r"(?m)^==(==|BG==>) .*\n", "", text)

    def say(self, text):
        """Print on its console, as a kernel does."""
        with open(self.line.b, "w") as console:
            console.write(text)

    def disconnect(self):
        self.rig.nodes["workstation"].terminate()
        self.rig.nodes["workstation"].wait(30)

    def attach(self):
        return self.client.invoke("bootstrap.attach")["host"]

    def copy(self, *words, **options):
        *sources, destination = words
        args = {"sources": sources, "destination": destination, "cwd": str(self.here), **options}
        self.items = []
        return self.client.invoke("bare.copy", args, self.items.append)

    def run(self, *argv, **options):
        """The status, the output and the errors."""
        self.items = []
        result = self.client.invoke("bare.run", {"argv": argv, **options}, self.items.append)
        streams = [item for item in self.items if isinstance(item, bytes)]
        return result["status"], *(b"".join(s[1:] for s in streams if s[0] == n) for n in (1, 2))

    @property
    def notes(self):
        return " ".join(item.get("note", "") for item in self.items if isinstance(item, dict))

    def files(self):
        """Everything that is on its disk."""
        folders = (self.root, self.home, self.tmp)
        return sorted(str(p.relative_to(f)) for f in folders for p in f.rglob("*"))


@contextlib.asynccontextmanager
async def workstation(board):
    node = Node(Plugins(), Line(url=str(board.line.a)), state=board.rig.root("state"))
    running = asyncio.ensure_future(node.run(control=False))
    try:
        while not (node.line_open or running.done()):
            await asyncio.sleep(0)
        yield node
    finally:
        node.stop()
        await running


def with_mounts(*commands):
    """A wrapper that gives the shell mounts of its own."""
    unshare, mount = program("unshare"), program("mount")
    trial = [unshare, "-rm", mount, "-t", "tmpfs", "none", "/tmp"]
    if subprocess.run(trial, capture_output=True, check=False).returncode:
        pytest.skip("this user may not make a mount namespace")
    script = "".join(f"{mount} {command} && " for command in commands) + 'cd "$PWD" && exec "$@"'
    return [unshare, "-rm", "/bin/sh", "-c", script, "sh"]
