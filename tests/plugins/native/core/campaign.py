"""Random bad lines between the C core and the Python workstation.

python -m tests.plugins.native.core.campaign [DAMAGED_FRAMES [FIRST_SEED]]
"""

import asyncio
import itertools
import random
import sys
import tempfile
from pathlib import Path

from mowse import Detached, System
from mowse_runtime.testing import LineSpec, run_virtual
from tests.kernel.link.campaign import bad_line, hardware
from tests.plugins.native.core.hosts import Joined
from tests.plugins.native.core.library import Kind

STREAMS, PHASES = 3, 400


async def trial(folder, seed):
    """Everything must arrive, right and once. Returns the number of damaged frames."""
    rng = random.Random(seed)
    base = {
        "baud": rng.choice([9600, 115200, 115200, 921600]),
        "delay": rng.choice([0, 0, 0.01, 0.3]),
        "seven_bit": rng.random() < 0.2,
        "swallow": rng.choice([b"", b"", b"\x11\x13", b"\0"]),
        "tick": 0.02,
    }
    base |= hardware(random.Random(f"hardware {seed}"), base["baud"])

    def data():
        return b"".join(rng.randbytes(rng.randint(1, 2000)) * rng.choice([1, 3]) for _ in range(4))

    async with Joined(folder, LineSpec(**base, ber=1e-4, seed=seed)) as joined:
        work = [joined.echo(data()) for _ in range(STREAMS)]
        done = asyncio.gather(*work, joined.type(rng.randbytes(2000)))
        for phase in range(PHASES):
            for wire in (joined.line.ab, joined.line.ba):
                wire.change(bad_line(rng, seed * 1000 + phase, base))
                wire.is_cut = False
                if rng.random() < 0.1:
                    wire.cut()
            if (await asyncio.wait([done], timeout=rng.uniform(0.1, 20)))[0]:
                break
        assert done.done(), f"seed {seed}: stuck"
        done.result()
        assert not joined.service.told(Kind.DETACHED), f"seed {seed}"
        assert Detached not in map(type, joined.events[System.WORKSTATION]), f"seed {seed}"
        theirs = joined.workstation.kernel.link.meters["packets_damaged"]
        return theirs + joined.service.core.meters.packets_damaged


def main(wanted="100000", first="0"):
    damaged = 0
    with tempfile.TemporaryDirectory() as folder:
        for count, seed in enumerate(itertools.count(int(first)), 1):
            damaged += run_virtual(trial(Path(folder), seed), limit=20 * PHASES)
            if count % 10 == 0 or damaged >= int(wanted):
                print(f"{count} lines, {damaged} damaged frames, no wrong byte", flush=True)
            if damaged >= int(wanted):
                return


if __name__ == "__main__":
    main(*sys.argv[1:])
