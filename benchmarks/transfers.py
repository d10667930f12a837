"""mowse beside lrzsz and C-Kermit, row by row, on an emulated line."""

from __future__ import annotations

import functools
import shutil
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import click

from . import contestants
from .chart import chart
from .rows import ROWS, Row

HOSTS = {
    "mowse": contestants.mowse,
    "mowse, native host": functools.partial(contestants.mowse, native=True),
}
PEERS = {"ZMODEM": ("sz", contestants.zmodem), "C-Kermit": ("kermit", contestants.kermit)}
SIDE_BY_SIDE = 6


def measure(row: Row, hosts: list[str], peers: list[str], seeds: int) -> dict[str, list[float]]:
    """Percent of line rate, or MB/s if unpaced. mowse runs alone; paced peers share the time."""
    specs = [row.spec and attrs.evolve(row.spec, seed=seed + 1) for seed in range(seeds)]
    unit = row.spec.baud / 1000 if row.spec else 1e6
    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadPoolExecutor(SIDE_BY_SIDE if row.spec else 1) as pool,
    ):
        row.write(source := Path(folder, "payload"))
        found = {host: [HOSTS[host](row, spec, source) / unit for spec in specs] for host in hosts}
        runs = {
            peer: [pool.submit(PEERS[peer][1], row, spec, source) for spec in specs]
            for peer in peers
        }
        return found | {peer: [run.result() / unit for run in each] for peer, each in runs.items()}


def cell(scores: list[float]) -> str:
    if not any(scores):
        return "failed"
    return f"{statistics.median(scores):.1f} ({min(scores):.1f}-{max(scores):.1f})"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--seeds", default=3, help="Runs of each tool on each row.")
@click.option("--only", multiple=True, type=click.Choice([*HOSTS, *PEERS]), help="Run this alone.")
@click.option("--alone", is_flag=True, help="Leave ZMODEM and Kermit out.")
@click.option("--chart", "path", type=click.Path(path_type=Path), help="Draw an SVG chart here.")
def main(
    names: tuple[str, ...], seeds: int, only: tuple[str, ...], alone: bool, path: Path | None
) -> None:
    """Print the median and range of each tool on each row, as a Markdown table.

    NAMES chooses the rows. `radio --only mowse --seeds 1` runs mowse once on one.
    """
    hosts = [host for host in HOSTS if host in only or not only]
    wanted = [peer for peer in PEERS if peer in only or not (only or alone)]
    peers = [peer for peer in wanted if shutil.which(PEERS[peer][0])]
    if peers != wanted:
        click.echo("To compare with the others: apt-get install lrzsz ckermit", err=True)
    columns = ["Row", *hosts, *peers]
    click.echo(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    medians = {}
    for row in (ROWS[name] for name in names or ROWS):
        scores = measure(row, hosts, peers, seeds)
        label = row.label if row.spec else f"{row.label}, MB/s"
        click.echo(f"| {' | '.join([label, *map(cell, scores.values())])} |")
        if row.spec:
            medians[row.label] = {tool: statistics.median(each) for tool, each in scores.items()}
    if path:
        path.write_text(chart(medians))


if __name__ == "__main__":
    main()
