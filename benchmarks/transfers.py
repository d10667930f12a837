"""mowse beside lrzsz and C-Kermit, row by row, on an emulated line."""

from __future__ import annotations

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

TOOLS = {
    "mowse": ("mowse", contestants.mowse),
    "ZMODEM": ("sz", contestants.zmodem),
    "C-Kermit": ("kermit", contestants.kermit),
}


def measure(row: Row, tools: list[str], seeds: int) -> dict[str, list[float]]:
    """Percent of line rate, or MB/s if unpaced. mowse runs alone; paced peers share the time."""
    specs = [row.spec and attrs.evolve(row.spec, seed=seed + 1) for seed in range(seeds)]
    unit = row.spec.baud / 1000 if row.spec else 1e6
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(6 if row.spec else 1) as pool:
        row.write(source := Path(folder, "payload"))
        found = {"mowse": [contestants.mowse(row, spec, source) / unit for spec in specs]}
        runs = {
            tool: [pool.submit(TOOLS[tool][1], row, spec, source) for spec in specs]
            for tool in tools[1:]
        }
        return found | {tool: [run.result() / unit for run in each] for tool, each in runs.items()}


def cell(scores: list[float]) -> str:
    if not any(scores):
        return "failed"
    return f"{statistics.median(scores):.1f} ({min(scores):.1f}-{max(scores):.1f})"


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--seeds", default=3, help="Runs of each tool on each row.")
@click.option("--alone", is_flag=True, help="Leave the other tools out.")
@click.option("--chart", "path", type=click.Path(path_type=Path), help="Draw an SVG chart here.")
def main(names: tuple[str, ...], seeds: int, alone: bool, path: Path | None) -> None:
    """Print the median and range of each tool on each row, as a Markdown table.

    NAMES chooses the rows. `radio --alone --seeds 1` runs mowse once on one.
    """
    tools = ["mowse"] + [it for it in list(TOOLS)[1:] if not alone and shutil.which(TOOLS[it][0])]
    if not alone and len(tools) < len(TOOLS):
        click.echo("To compare with the others: apt-get install lrzsz ckermit", err=True)
    click.echo("| Row | " + " | ".join(tools) + " | Target |\n" + "|---" * (len(tools) + 2) + "|")
    medians = {}
    for row in (ROWS[name] for name in names or ROWS):
        scores = measure(row, tools, seeds)
        middle = {tool: statistics.median(each) for tool, each in scores.items()}
        target = row.target if row.spec else middle.get("ZMODEM", 0) * row.target / 100
        verdict = f"{target:.3g}, {'met' if middle['mowse'] >= target else 'MISSED'}"
        label = row.label + ("" if row.spec else ", MB/s")
        cells = [label, *map(cell, scores.values()), verdict if target else "needs ZMODEM"]
        click.echo(f"| {' | '.join(cells)} |")
        if row.spec:
            medians[row.label] = middle
    if path:
        path.write_text(chart(medians))


if __name__ == "__main__":
    main()
