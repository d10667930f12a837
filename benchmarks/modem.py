"""YMODEM and ZMODEM beside lrzsz: mowse at either end, and lrzsz at both."""

from __future__ import annotations

import os
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import attrs
import click

from mowse_runtime import Client
from mowse_runtime.testing import Rig, wait_for

from .rows import ROWS, Row

NAMES = ("clean", "fast", "ber1e-5", "ber1e-4", "delay")
ROLES = ("mowse sends", "mowse receives", "lrzsz")
LIMIT = 300  # seconds for one transfer
SETTLE = 2.0  # for the side that waits to start


def programs(row: Row, protocol: str) -> tuple[list[str], list[str]]:
    """lrzsz's sender and receiver, with the best settings known for the row."""
    if protocol == "zmodem":
        return ["sz", "-bq", *row.sz.split(), "payload"], ["rz", "-bq", *row.rz.split()]
    long_blocks = ["-k"] if row.spec and row.spec.ber < 1e-4 else []
    return ["sb", "-bq", *long_blocks, "payload"], ["rb", "-bq", *row.rz.split()]


def measure(row: Row, protocol: str, role: str, seed: int) -> float:
    """Percent of the line's rate, from the second side's start until the file has been stored."""
    assert row.spec
    sender, receiver = programs(row, protocol)
    with Rig() as rig:
        line = rig.line(attrs.evolve(row.spec, seed=seed))
        sides = ("host", "workstation") if role == "mowse receives" else ("workstation", "host")
        source, target = (rig.root(side) / "payload" for side in sides)
        row.write(source)

        def start(argv: list[str], side: str) -> subprocess.Popen[bytes]:
            end = line.b if side == "host" else line.a
            with open(os.open(end, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as port:
                return rig.spawn(argv, side, stdin=port, stdout=port)

        if role != "lrzsz":
            rig.connect(line.a, "-b", str(row.spec.baud))
            wait_for(lambda: os.path.exists(rig.env()["MOWSE_CONTROL"]))
        first = start(sender if role == "mowse receives" else receiver, "host")
        time.sleep(SETTLE)
        began = time.monotonic()
        if role == "lrzsz":
            start(sender, "workstation")
        else:
            operation = "modem.send" if role == "mowse sends" else "modem.receive"
            args = {"paths": ["payload"]} if role == "mowse sends" else {}
            call = Client(rig.env()["MOWSE_CONTROL"]).start(
                operation, args | {"protocol": protocol}
            )
            rig.cleanup.enter_context(call)
        size = source.stat().st_size
        while not (target.exists() and target.stat().st_size == size):
            if time.monotonic() > began + LIMIT or first.poll():
                return 0.0
            time.sleep(0.02)
        rate = size / (time.monotonic() - began)
        return 1000 * rate / row.spec.baud if target.read_bytes() == source.read_bytes() else 0.0


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--seeds", default=3, help="Runs of each kind on each row.")
@click.option("--protocol", "protocols", multiple=True, default=("zmodem", "ymodem"))
def main(names: tuple[str, ...], seeds: int, protocols: tuple[str, ...]) -> None:
    """Print the median percent of line rate, as a Markdown table. A failure counts as 0."""
    click.echo(f"| Row | Protocol | {' | '.join(ROLES)} |\n|---|---|---|---|---|")
    for row in (ROWS[name] for name in names or NAMES):
        for protocol in protocols:
            with ThreadPoolExecutor(len(ROLES) * seeds) as pool:
                runs = [
                    [pool.submit(measure, row, protocol, role, seed + 1) for seed in range(seeds)]
                    for role in ROLES
                ]
            cells = [f"{statistics.median(run.result() for run in each):.1f}" for each in runs]
            click.echo(f"| {row.label} | {protocol} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
