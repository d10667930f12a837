"""Records the README's docs/session.svg: `python -m tests.release.recording`.

It is a real session, in real time, with a busybox shell at the far end of an emulated line.
It needs busybox and ziglang.
"""

import random
import time
from pathlib import Path

from mowse_native import cpus
from mowse_runtime.testing import LineSpec, Rig
from tests.plugins.bootstrap.boards import Board
from tests.plugins.native.deliver.toolchains import equip
from tests.release.film import Film
from tests.support import ROOT, Screen

PATH = ROOT / "docs/session.svg"
LINE = LineSpec(baud=115200, ber=1e-5)
FILE_SIZE, COLUMNS = 100_000, 96
KEY_TIME, READING_TIME, LAST_FRAME, PATIENCE = 0.04, 1.0, 5.0, 120
TITLES = (
    f"The console: a board with only busybox, on an emulated noisy line at {LINE.baud} baud",
    "Another window",
)


class Desk:
    """Two windows with a shell in each, filmed while keys are typed."""

    def __init__(self, rig):
        self.windows = [Screen(rig, ["PS1=$ ", "sh"], size=(rows, COLUMNS)) for rows in (14, 7)]
        self.film = Film({title: it.screen for title, it in zip(TITLES, self.windows, strict=True)})
        self._began = time.monotonic()

    @property
    def now(self):
        return time.monotonic() - self._began

    def until(self, condition):
        limit = self.now + PATIENCE
        while not condition():
            assert self.now < limit, "\n".join(window.text for window in self.windows)
            for window in self.windows:
                window.pump()
            self.film.take(self.now)

    def pause(self, seconds):
        end = self.now + seconds
        self.until(lambda: self.now >= end)

    def enter(self, window, line):
        for at in range(0, len(line), 2):
            window.type(line[at : at + 2])
            self.pause(KEY_TIME)
        window.type("\r")
        self.pause(READING_TIME)

    def until_prompt(self, window):
        self.until(lambda: window.text.rstrip().endswith("\n$"))


def record(rig):
    equip(rig, cpus.of_this_machine().name)
    board = Board(rig, "busybox", spec=LINE, env={"PS1": "board# "})
    with Path(rig.env()["XDG_CONFIG_HOME"], "mowse/config.toml").open("a") as config:
        config.write(f'[line.board]\nurl = "{board.line.a}"\n')
    (board.here / "firmware.bin").write_bytes(random.Random(1).randbytes(FILE_SIZE))
    desk = Desk(rig)
    console, other = desk.windows
    desk.enter(console, "mowse connect board")
    desk.until(lambda: console.is_raw)
    desk.enter(console, "")
    desk.enter(console, "which python3 || echo no Python here")
    console.type("\x14a")
    desk.until(lambda: "extended ok" in console.text)
    desk.pause(READING_TIME)
    desk.enter(other, "mowse cp firmware.bin :")
    desk.enter(console, "echo the shell still works")
    desk.enter(console, "seq -s ' ' 20")
    desk.until_prompt(other)
    desk.enter(other, "mowse run -- md5sum firmware.bin; md5sum firmware.bin")
    desk.until_prompt(other)
    return desk.film.svg(desk.now + LAST_FRAME)


if __name__ == "__main__":
    with Rig() as rig:
        PATH.write_text(record(rig), encoding="utf-8")
