"""Run by the released code: python stored_by_release.py FOLDER store|fetch.

It leaves a queue, a part of a file in a new folder, a failure and traces, as a crash would.
"""

import asyncio
import json
import random
import sys
from pathlib import Path

import mowse
import mowse_bft
from mowse_runtime.testing import LineSpec, Pair, run_virtual

SIZE, HELD = 400_000, 150_000  # far apart, since the release writes in large pieces


async def main(folder, direction):
    traces = {name: str(folder / f"{name}.jsonl") for name in ("debug", "trace")}
    spec = LineSpec(baud=921600, tick=0.02)
    async with Pair(folder, plugins={"bft": mowse_bft}, spec=spec, workstation=traces) as pair:
        node = pair.workstation
        source, target = [node.root, pair.host.root][:: 1 if direction == "store" else -1]
        (source / "tree").mkdir()
        (source / "tree/large").write_bytes(random.Random(0).randbytes(SIZE))
        (source / "text").write_bytes(b"line\r\n")
        for names, options in (
            (["text", "no/folder/"], {}),
            (["tree", "copy"], {"recursive": True}),
            (["text", "=.lf"], {"ascii": True, "priority": 4, "notify": True}),
        ):
            request = {"direction": direction, "pairs": [names], "cwd": str(node.root)}
            await node.invoke("bft.submit", request | options)
        while sum(it.stat().st_size for it in target.rglob(".mowse-*")) < HELD:
            await asyncio.sleep(0.02)
        lists = [await node.invoke("bft.list", {"failed": failed}) for failed in (False, True)]
        pair.line.cut()
    print(json.dumps([mowse.__file__, *lists]))


if __name__ == "__main__":
    run_virtual(main(Path(sys.argv[1]), sys.argv[2]))
