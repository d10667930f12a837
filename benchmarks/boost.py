"""Copies with `--boost auto` from 115200 baud, on cables that fail above some speed."""

from __future__ import annotations

import asyncio
import random
import tempfile
import time
from pathlib import Path

import click

import mowse_bft
import mowse_boost
from mowse import CopyTask
from mowse_runtime.testing import LineSpec, Pair, Rig, run_virtual

CONSOLE, SIZE = 115200, 1_500_000
TOP_SPEEDS = (1_500_000, 921_600, 460_800, 230_400)  # of the cables
COPIES = {"up": ("payload", ":"), "down": (":payload", ".")}


def _payload(workstation: Path, host: Path, way: str) -> tuple[Path, Path]:
    source, target = (workstation, host) if way == "up" else (host, workstation)
    (source / "payload").write_bytes(random.Random(1).randbytes(SIZE))
    return source / "payload", target / "payload"


def in_real_time(top: int, way: str) -> float:
    """Seconds that the whole of `mowse cp` takes, with no speed remembered."""
    with Rig() as rig:
        rig.link(LineSpec(top_baud=top), ["--boost", "auto"])
        source, target = _payload(rig.root(), rig.root("host"), way)
        began = time.monotonic()
        rig.mowse("cp", *COPIES[way])
        took = time.monotonic() - began
        assert target.read_bytes() == source.read_bytes()
        return took


async def in_virtual_time(top: int, way: str) -> float:
    plugins, clock = {"bft": mowse_bft, "boost": mowse_boost}, asyncio.get_running_loop().time
    with tempfile.TemporaryDirectory() as folder:
        spec = LineSpec(top_baud=top)
        async with Pair(
            Path(folder), plugins=plugins, spec=spec, workstation={"boost": "auto"}
        ) as pair:
            source, target = _payload(pair.workstation.root, pair.host.root, way)
            began, (name, to) = clock(), COPIES[way]
            args = {"sources": [name], "destination": to, "cwd": str(pair.workstation.root)}
            await pair.workstation.invoke(CopyTask.operation, args)
            assert target.read_bytes() == source.read_bytes()
            return clock() - began


@click.command(help=__doc__)
@click.option(
    "--virtual", is_flag=True, help="Leave out the processes, and the time that they take."
)
@click.argument("tops", nargs=-1, type=click.Choice([str(top) for top in TOP_SPEEDS]))
def main(virtual: bool, tops: tuple[str, ...]) -> None:
    for top in map(int, tops or TOP_SPEEDS):
        for way in COPIES:
            took = run_virtual(in_virtual_time(top, way)) if virtual else in_real_time(top, way)
            baud = 10 * SIZE / took
            click.echo(
                f"cable {top:>7} {way:4} {took:5.1f} s  {baud / CONSOLE:4.1f} times the console, "
                f"{baud / top:.0%} of the cable"
            )


if __name__ == "__main__":
    main()
