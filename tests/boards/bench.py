"""A person at `mowse connect`, on a board that resets into U-Boot."""

import random
import re
import shlex
import subprocess

from mowse_runtime.testing import LineSpec
from tests.boards.qemu import BOOT_TIME, PROMPT, Board, Machine, logged_in, u_boot
from tests.plugins.native.deliver.toolchains import equip
from tests.support import Screen

LINUX, BOOT_LOADER = 0, 1
CTRL_T = "\x14"
UNSTAMPED = "printk.time=0"  # so that nothing but its being foreign marks a kernel line
MIDWAY = 30_000  # bytes on the cable, by which either host is being sent
STATUS_LINE = re.compile(
    rb"(?s)\x1b7.*?\x1b8|\x1bD|\x1b\[A"
)  # drawn or removed; the cursor returns
IMAGES = {"python": "python", "native": "busybox"}
"""For each kind of host, the board on which mowse chooses it."""


def ready_for(rig, host, board=None, *options, spec=None):
    """A bench at a prompt, from which Ctrl-T a starts that kind of host."""
    if host == "native":
        equip(rig, "x86_64")
    bench = Bench(rig, board or logged_in(IMAGES[host], UNSTAMPED), *options, spec=spec)
    bench.shell(":")
    return bench


class Bench:
    """`linux` is a QEMU command, with a saved state if it is not to boot.

    `banner` stands for a boot loader's last words, since a kernel is silent while it unpacks.
    """

    def __init__(self, rig, linux, *options, spec=None, then=u_boot, banner=b""):
        self.rig = rig
        self.board = Board(rig, Machine(*linux), Machine(then()), spec=spec or LineSpec())
        self._log = rig.folder / "console.log"
        self.screen = Screen(
            rig, ["mowse", "connect", self.board.port, "--log", self._log, *options]
        )
        self.until(lambda: self.screen.is_raw)
        self.board.power_on(banner)

    @property
    def log(self):
        return self._log.read_bytes() if self._log.exists() else b""

    @property
    def _shown(self):
        return STATUS_LINE.sub(b"", self.screen.raw)

    def until(self, condition, timeout=BOOT_TIME):
        self.screen.wait(lambda _: condition(), timeout)

    def shell(self, command):
        """Type a command at the terminal, and wait until it is done."""
        number = random.randrange(10**6)
        self.screen.type(f"{command}\recho done$(({number}+1))\r")
        self.until(lambda: b"done%d" % (number + 1) in self.log)

    def arm(self, command):
        """Have the board run a command in the background, once `press` is called."""
        self.shell(f"exec 7</dev/ttyS1; (setsid sh -c {shlex.quote('read x <&7; ' + command)} &)")

    def press(self):
        self.board.machines[LINUX].button.sendall(b"\n")

    def flowing(self, count=20_000):
        """Wait until so many more bytes have crossed the cable."""
        before = sum(self.board.line.sent.values())
        self.until(lambda: sum(self.board.line.sent.values()) > before + count)

    def start(self, *args):
        """Start a mowse command in another window."""
        return self.rig.spawn(["mowse", *args], stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    def finish(self, process):
        """The exit status, output and errors of a command that `start` gave."""
        self.until(lambda: process.poll() is not None)
        return process.returncode, *(it.decode(errors="replace") for it in process.communicate())

    def mowse(self, *args):
        status, output, errors = self.finish(self.start(*args))
        assert status == 0, errors
        return output

    def attach(self):
        self.screen.type(CTRL_T + "a")
        self.mowse("status", "--wait", BOOT_TIME)
        self.shell(":")

    def detach(self):
        before = len(self.log)
        self.screen.type(CTRL_T + "d")
        self.until(lambda: PROMPT in self.log[before:])  # the host discards what is typed sooner
        self.shell(":")

    def random_file(self, name, size):
        data = random.Random(size).randbytes(size)
        (self.rig.root() / name).write_bytes(data)
        return data

    def upload_under_way(self, size=2_000_000):
        """Start a long copy to the board, and return it once its data is flowing."""
        self.random_file("big", size)
        copy = self.start("cp", "big", ":/tmp/")
        self.flowing()
        return copy

    def assert_shown(self, lines):
        """These lines are in the log and reached the screen, each whole, and in this order."""
        assert lines
        self.until(lambda: lines[-1] in self.log and lines[-1] in self._shown, 60)
        for output in (self.log, self._shown):
            at = 0
            for line in lines:
                assert line in output[at:], f"{line!r} is missing after {output[at:][:300]!r}"
                at = output.index(line, at) + len(line)

    def lines_from(self, machine, first, last):
        """What the machine itself printed, from the text `first` to the text `last`."""
        printed = self.board.printed[machine]
        self.until(lambda: last in printed.partition(first)[2])
        start = printed.index(first)
        text = bytes(printed[start : printed.index(last, start) + len(last)])
        return [line for line in re.split(rb"[\r\n]+", text) if line]
