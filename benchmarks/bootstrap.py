"""`mowse connect --attach` and the bare shell, on an emulated 115200 line.

The host is sent to dash with the system's Python and none of our packages. Copies go through
busybox alone, each timed from the command's start to its end. Name `attach` or `copy` for one half.
"""

import random
import sys
import time

from benchmarks.rows import library_text
from mowse_runtime.testing import LineSpec, Rig
from tests.plugins.bootstrap.boards import Board, system_python

CLEAN, NOISY = LineSpec(), LineSpec(ber=1e-4)
COPIES = (
    ("random, 500 kB", CLEAN, lambda: random.Random(0).randbytes(500_000)),
    ("random, 100 kB", CLEAN, lambda: random.Random(0).randbytes(100_000)),
    ("text, 250 kB", CLEAN, lambda: library_text(250_000)),
    ("random, 200 kB, BER 1e-4", NOISY, lambda: random.Random(0).randbytes(200_000)),
)


def timed(work):
    began = time.monotonic()
    work()
    return time.monotonic() - began


def attach(board):
    """From starting the workstation to a link that is ready for work."""
    board.connect("--attach")
    board.client.invoke("bootstrap.attach")


def measure_attaching():
    for label, spec in (("clean", CLEAN), ("BER 1e-4", NOISY)):
        with Rig() as rig:
            board = Board(rig, spec=spec, python3=system_python())
            for name in ("first", "cached"):
                took = timed(lambda board=board: attach(board))
                print(f"{label}: {name} attach {took:.1f} s")
                board.disconnect()
            print(f"{label}: {next(x for x in rig.log().splitlines() if 'kB' in x)}")


def measure_copying():
    for label, spec, make in COPIES:
        with Rig() as rig:
            board, data = Board(rig, "busybox", spec=spec).connect(), make()
            board.run("true")  # a console that has shown nothing is listened to first, once
            (board.here / "file").write_bytes(data)
            for name, words in (("to", ("file", ":")), ("from", (":file", "back"))):
                took = timed(lambda words=words: rig.mowse("cp", *words, timeout=300))
                share = len(data) / took * spec.byte_time
                print(f"{label}: cp {name} a bare shell, {share:.1%} of the line's rate")
            assert (board.here / "back").read_bytes() == data
            print(f"{label}: run true {timed(lambda: rig.mowse('run', '--', 'true')):.1f} s")


if __name__ == "__main__":
    for half in sys.argv[1:] or ("attach", "copy"):
        {"attach": measure_attaching, "copy": measure_copying}[half]()
