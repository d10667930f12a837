"""Shared by the tests: the recordings, and a terminal to sit at."""

import contextlib
import json
import signal
import subprocess
import termios
import time
from pathlib import Path

import pexpect
import pyte
import pytest

from mowse_runtime.testing import wait_for

ROOT = Path(__file__).resolve().parents[1]
RECORDINGS = ROOT / "tests" / "fixtures" / "classic"
NO_ZIGLANG = ROOT / "tests" / "fixtures" / "no_ziglang"
LAST_WORDS = 10  # seconds for a program to end after a signal


def recorded(name, keep=lambda row: True):
    """The rows of a recording of the 1987 program, as test parameters."""
    rows = [json.loads(line) for line in (RECORDINGS / name).read_text().splitlines()]
    return [pytest.param(r, id=r.get("name", str(n))) for n, r in enumerate(rows) if keep(r)]


def alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, check=False)
    return state.stdout.strip()[:1] not in (b"", b"Z")


class Display(pyte.HistoryScreen):
    def select_graphic_rendition(self, *attributes, private=False):
        if not private:  # pyte does not know the xterm key options that vim sets
            super().select_graphic_rendition(*attributes)


class Screen:
    """A program on a pty, and what a person would see of it."""

    def __init__(self, rig, argv, side="workstation", size=(24, 80)):
        self.child = pexpect.spawn(
            "env", list(map(str, argv)), env=rig.env(side), cwd=rig.root(side), dimensions=size
        )
        self.child.delaybeforesend = None
        rig.cleanup.callback(self.hang_up)
        self.screen = Display(size[1], size[0], history=1000)
        self._stream = pyte.ByteStream(self.screen)
        self.raw = b""
        self._text = ""

    @property
    def text(self):
        if self.screen.dirty:  # pyte is slow to render, and this is polled
            self._text = "\n".join(line.rstrip() for line in self.screen.display)
            self.screen.dirty.clear()
        return self._text

    @property
    def is_raw(self):
        return not termios.tcgetattr(self.child.child_fd)[3] & termios.ICANON

    def type(self, keys):
        self.child.send(keys)

    def resize(self, rows, columns):
        self.screen.resize(rows, columns)
        self.child.setwinsize(rows, columns)

    def hang_up(self):
        """pexpect alone would allow each signal a tenth of a second, however busy the machine."""
        for number in (signal.SIGHUP, signal.SIGKILL):
            self.child.kill(number)
            with contextlib.suppress(TimeoutError):
                wait_for(self._has_ended, LAST_WORDS)
        self.child.ptyproc.delayafterclose = 0
        self.child.close()

    def _has_ended(self):
        if self.child.isalive():
            self.pump()  # or it might wait for its output to be read
        return not self.child.isalive()

    def pump(self):
        with contextlib.suppress(pexpect.TIMEOUT, pexpect.EOF):
            data = self.child.read_nonblocking(65536, 0.05)
            self.raw += data
            self._stream.feed(data)

    def wait(self, wanted, timeout=60):
        """Wait until the screen shows some text, or until a function of its text is true."""
        limit = time.monotonic() + timeout
        while not (wanted(self.text) if callable(wanted) else wanted in self.text):
            late = time.monotonic() >= limit
            assert not late, f"never saw {wanted!r} on:\n{self.text}\nafter {self.raw[-500:]!r}"
            self.pump()

    def finish(self):
        """Wait for the program to end, and return its exit status."""
        self.wait(lambda _: not self.child.isalive())
        self.pump()
        return self.child.exitstatus
