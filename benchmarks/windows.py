"""A Windows workstation under Wine: copies on a clean line, and what an idle node costs.

Run `make windows` first.
"""

from __future__ import annotations

import json
import os
import random
import subprocess
import time
from pathlib import Path

import click

from mowse_runtime.testing import LineSpec
from tests.windows.wine import PROGRAMS, WindowsRig, running_wine, windows_path

BAUD, SIZE, IDLE_SECONDS = 115200, 200_000, 60


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def ask(copier: subprocess.Popen[bytes], source: str, destination: str) -> None:
    assert copier.stdin and copier.stdout
    copier.stdin.write(json.dumps({"sources": [source], "destination": destination}).encode())
    copier.stdin.write(b"\n")
    copier.stdin.flush()
    _, error = json.loads(copier.stdout.readline())
    assert not error, error


def copy_rates(rig: WindowsRig) -> dict[str, float]:
    """Shares of the line's rate. The client has started already, which takes Wine a second."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    copier = rig.spawn(["python", windows_path(PROGRAMS / "copier.py")], **pipes)
    here, there, rates = rig.root(), rig.root("host"), {}
    (here / "empty").touch()
    ask(copier, windows_path(here / "empty"), ":")
    ways = {
        "up": (here, there, windows_path(here / "up"), ":"),
        "down": (there, here, ":down", windows_path(here)),
    }
    for way, (source, target, *paths) in ways.items():
        (source / way).write_bytes(data := random.Random(way).randbytes(SIZE))
        began = time.monotonic()
        ask(copier, *paths)
        rates[way] = 10 * SIZE / BAUD / (time.monotonic() - began)
        assert (target / way).read_bytes() == data
    return rates


@click.command(help=__doc__)
def main() -> None:
    with running_wine(), WindowsRig() as rig:
        rig.link(LineSpec(baud=BAUD))
        for way, rate in copy_rates(rig).items():
            click.echo(f"copy {way:4} {rate:6.1%} of line rate")
        node = rig.nodes["workstation"].pid
        before = cpu_seconds(node)
        time.sleep(IDLE_SECONDS)
        idle = (cpu_seconds(node) - before) / IDLE_SECONDS
        click.echo(f"idle node {idle:6.2%} of a core")


if __name__ == "__main__":
    main()
