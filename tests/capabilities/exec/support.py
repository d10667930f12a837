"""Running jobs inside the test's own event loop."""

import asyncio
import os
from types import SimpleNamespace

import mowse_bft
import mowse_exec
import mowse_run
from mowse_exec.copying import COPY
from mowse_exec.job import Job
from mowse_exec.requests import JobRequest
from mowse_runtime.testing import LineSpec

PLUGINS = {"exec": mowse_exec, "run": mowse_run, "bft": mowse_bft}
LINGER = "echo $$ > pid.new; mv pid.new pid; exec sleep 100"


def program(folder, name, body):
    path = folder / name
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


def hands_back(*lines):
    return "\n".join(f'echo "$MOWSE_CHAIN {line}"' for line in lines)


async def until(condition):
    for _ in range(6000):
        if condition():
            return
        await asyncio.sleep(0.01)
    raise AssertionError("it never happened")


def state_of(pid_file):
    """A process's state as ps has it: "T" is stopped, and "" is gone."""
    with os.popen(f"ps -o stat= -p {int(pid_file.read_text())}") as ps:
        return ps.read().strip()[:1].replace("Z", "")


def summary(state, items):
    said = [it.get("note") or it.get("message") for it in items if isinstance(it, dict)]
    out = b"".join(it[1:] for it in items if isinstance(it, bytes) and it[0] == 1)
    return SimpleNamespace(state=state, out=out.decode(), said="\n".join(filter(None, said)))


async def start(folder, text, utilities=None, **options):
    """A job with no session, and the task that gives its summary."""
    known = utilities or {"COPY": COPY}
    job, items = Job(1, JobRequest(text=text, cwd=str(folder), **options), known), []
    script = await job.prepare()

    async def keep(item):
        items.append(item)

    async def run():
        await asyncio.gather(job.console.journal.follow(keep), job.run(script))
        return summary(job.outcome, items)

    return job, asyncio.ensure_future(run())


async def alone(folder, text, utilities=None, **options):
    return await (await start(folder, text, utilities, **options))[1]


def joined(mowse_pair, *capabilities, **options):
    return mowse_pair(*capabilities, plugins=PLUGINS, spec=LineSpec(baud=0), **options)


async def on(node, text, **options):
    """Run a job in a session, from its root."""
    items, args = [], {"text": text, "cwd": str(node.root), **options}
    return summary((await node.invoke("exec.start", args, items.append))["state"], items)
