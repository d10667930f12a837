"""Both hosts on the benchmark's paced lines, in virtual time.

python -m tests.plugins.native.core.compare [SEEDS [ROW ...]]
"""

import asyncio
import random
import statistics
import sys
import tempfile
from pathlib import Path

from attrs import evolve

from benchmarks.rows import ROWS
from mowse_runtime.testing import LineSpec, run_virtual
from tests.plugins.native.core.hosts import Joined, timed

WAYS = ("upload", "download")
KEYS = 40


async def share_of_line(folder, spec, data, way, native):
    """In percent, on a link that has settled."""
    async with Joined(folder, spec, native=native) as joined:
        await asyncio.sleep(1)
        return 100 * len(data) * spec.byte_time / await timed(getattr(joined, way)(data))


async def echo_time(folder, spec, way, native):
    """The median, in milliseconds, beside a transfer."""
    rng, times = random.Random(spec.seed), []
    async with Joined(folder, spec, native=native) as joined:
        transfer = asyncio.ensure_future(getattr(joined, way)(rng.randbytes(2 * spec.baud)))
        for _ in range(KEYS):
            await asyncio.sleep(rng.uniform(0.1, 0.2))
            times.append(await timed(joined.type()))
        assert not transfer.done()
        transfer.cancel()
    return 1000 * statistics.median(times)


def payload(row, folder):
    row.write(path := folder / row.label.replace(" ", "-"))
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return b"".join(file.read_bytes() for file in files)


def report(label, measure, spec, seeds):
    cells = []
    for way in WAYS:
        python, native = (
            statistics.mean(
                run_virtual(measure(evolve(spec, seed=it), way, native)) for it in seeds
            )
            for native in (False, True)
        )
        cells.append(f"{way} {python:6.1f} {native:6.1f} ({native - python:+5.1f})")
    print(f"{label:18}", *cells, sep="   ", flush=True)


def main(count="1", *names):
    seeds = range(1, int(count) + 1)
    print("The Python host, the native host, and the difference")
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        for name, row in ROWS.items():
            if row.spec and (name in names or not names):
                data = payload(row, folder)

                def measure(spec, way, native, data=data):
                    return share_of_line(folder, spec, data, way, native)

                report(row.label, measure, row.spec, seeds)
        if "echo" in names or not names:
            report("echo, ms", lambda *how: echo_time(folder, *how), LineSpec(), seeds)


if __name__ == "__main__":
    main(*sys.argv[1:])
