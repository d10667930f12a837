"""The native host: its size and the time to attach it, its memory, and its rate on a QEMU board."""

from __future__ import annotations

import contextlib
import shutil
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import click

from mowse_native.cpus import CPUS
from mowse_native.packing import pack
from mowse_runtime import Client
from mowse_runtime.testing import LineSpec, Rig
from tests.boards.bench import Bench, ready_for
from tests.plugins.native.deliver.emulation import EMULATED, board_with, qemu_user

from .board import descendants
from .bootstrap import attach, timed
from .contestants import join
from .responsiveness import memory_mb, report
from .rows import noise

LINE = LineSpec()
BOARD_FILE = 400_000
MEMORY_FILES = (10**6, 10**9)
TYPING_PAUSE = 1.0


def has(program: str) -> bool:
    if not shutil.which(program):
        print(f"{program} is not installed, so its rows are left out")
    return bool(shutil.which(program))


def attaching() -> None:
    """Each attach is timed from starting `mowse connect --attach`, with the build made."""
    print("| Processor | Program | Packed | All that is sent | First attach | Cached |")
    print("|---|---|---|---|---|---|")
    for name in CPUS:
        if not has(f"qemu-{EMULATED[name][1]}-static"):
            continue
        with Rig() as rig:
            board, build = board_with(rig, name, qemu_user(rig, name), LINE)
            board.disconnect()
            first = timed(lambda board=board: attach(board))
            sizes = len(build.host), len(pack(build.host).data), board.line.sent["ab"]
            board.client.invoke("detach")
            board.disconnect()
            cached = timed(lambda board=board: attach(board))
        cells = [name, *(f"{size / 1000:.0f} kB" for size in sizes)]
        print(f"| {' | '.join(cells)} | {first:.1f} s | {cached:.1f} s |", flush=True)


def _resident(host: int) -> dict[int, float]:
    """The peak of each of the host's processes. Each counts the program's own pages again."""
    program, peaks = Path(f"/proc/{host}/exe").readlink(), {}
    for pid in (host, *descendants(host)):
        with contextlib.suppress(OSError, IndexError):  # it has just ended
            if Path(f"/proc/{pid}/exe").readlink() == program:
                peaks[pid] = memory_mb(pid)
    return peaks


def _peak_during(rig: Rig, *words: str) -> float:
    copy, peak = rig.spawn(["mowse", "cp", *words]), 0.0
    while copy.poll() is None:
        peak = max(peak, sum(_resident(rig.nodes["host"].pid).values()))
        time.sleep(0.02)
    assert copy.returncode == 0, rig.log()
    return peak


def memory() -> None:
    print("| Measure | Result |\n|---|---|")
    for size in MEMORY_FILES:
        with Rig() as rig:
            join(rig, None, native=True)
            noise(size)(rig.root() / "file")
            peaks = [_peak_during(rig, "file", ":")]
            with (rig.root() / "file").open("r+b") as file:
                file.write(b"changed")
            peaks.append(_peak_during(rig, "file", ":"))
            (rig.root() / "file").unlink()
            peaks.append(_peak_during(rig, ":file", "."))
        report(f"Resident memory, with {size // 10**6} MB up, patched and down", max(peaks), "MB")


def _copy_while_typing(bench: Bench, way: str, *words: str) -> None:
    began, delays = time.monotonic(), []
    copy = bench.start("cp", *words)
    while copy.poll() is None:
        delays.append(timed(lambda: bench.shell(":")))
        pause = time.monotonic() + TYPING_PAUSE
        bench.until(lambda pause=pause: copy.poll() is not None or time.monotonic() > pause)
    share = BOARD_FILE * LINE.byte_time / (time.monotonic() - began)
    assert bench.finish(copy)[0] == 0
    report(f"QEMU busybox board, {way}, with a command typed each second", 100 * share, "%")
    report("Median time for those commands", 1000 * statistics.median(delays), "ms")


def on_a_board() -> None:
    if not has("qemu-system-x86_64"):
        return
    print("| Measure | Result |\n|---|---|")
    with Rig() as rig:
        bench = ready_for(rig, "native", spec=LINE)
        client = Client(rig.env()["MOWSE_CONTROL"])
        for name in ("first", "cached"):
            if name == "cached":
                bench.detach()
            took = timed(lambda: client.invoke("bootstrap.attach"))
            report(f"QEMU busybox board, {name} attach", took, "s")
            bench.shell(":")
        data = bench.random_file("file", BOARD_FILE)
        _copy_while_typing(bench, "up", "file", ":/tmp/")
        _copy_while_typing(bench, "down", ":/tmp/file", "back")
        assert (rig.root() / "back").read_bytes() == data


PARTS: dict[str, Callable[[], None]] = {"attach": attaching, "memory": memory, "board": on_a_board}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(PARTS)))
def main(names: tuple[str, ...]) -> None:
    """Print each measure as a Markdown table. NAMES chooses among them."""
    for name in names or PARTS:
        PARTS[name]()
        print()


if __name__ == "__main__":
    main()
