"""Keystroke echo under load, memory, idle CPU, start-up time and the cost of a message (Linux)."""

from __future__ import annotations

import asyncio
import os
import random
import select
import statistics
import tempfile
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

import click

from mowse import Capability, Message, minor
from mowse_runtime.testing import LineSpec, Pair, Rig, VirtualLine

from .contestants import join, start_host
from .rows import noise


def report(what: str, value: float, unit: str) -> None:
    print(f"| {what} | {value:,.1f} {unit} |", flush=True)


def sit_down(rig: Rig, spec: LineSpec, command: str, native: bool = False) -> int:
    """Attach a host that runs `command`, and return the workstation's keyboard and screen."""
    line = rig.line(spec)
    keyboard, terminal = os.openpty()
    rig.spawn(["mowse", "connect", line.a], stdin=terminal, stdout=terminal)
    start_host(rig, native, str(line.b), "--command", command)
    rig.status()
    return keyboard


def echo(spec: LineSpec, paths: list[str], native: bool) -> float:
    """The 95th percentile, in ms, of 100 keys typed at `mowse connect` while a file moves."""
    with Rig() as rig:
        keyboard = sit_down(rig, spec, "cat", native)
        for side in ("workstation", "host"):
            noise(spec.baud * 20)(rig.root(side) / f"{side}.bin")
        copy = rig.spawn(["mowse", "cp", *paths])
        time.sleep(2)
        delays, rng = [], random.Random(1)
        for _ in range(100):
            time.sleep(rng.uniform(0.05, 0.25))
            began = time.monotonic()
            os.write(keyboard, b"Z")
            while not (
                select.select([keyboard], [], [], 30)[0] and b"Z" in os.read(keyboard, 65536)
            ):
                assert time.monotonic() < began + 30
            delays.append(time.monotonic() - began)
        assert copy.poll() is None, "the transfer must outlast the typing"
        return 1000 * statistics.quantiles(delays, n=20)[-1]


def interrupt(baud: int) -> float:
    """Milliseconds from Ctrl-C, in a flood that does not compress well, to the shell's prompt."""
    with Rig() as rig:
        keyboard = sit_down(rig, LineSpec(baud=baud), "sh -i")
        os.write(keyboard, b"base64 /dev/urandom\r")
        limit = time.monotonic() + 4
        while time.monotonic() < limit:
            os.read(keyboard, 65536)
        os.write(keyboard, b"\x03")
        began, seen = time.monotonic(), b""
        while b"host$" not in seen:
            seen += os.read(keyboard, 65536)
        return 1000 * (time.monotonic() - began)


def cpu_seconds(pid: int) -> float:
    return (
        sum(int(it.read_text().split()[0]) for it in Path(f"/proc/{pid}/task").glob("*/schedstat"))
        / 1e9
    )


def memory_mb(pid: int, field: str = "VmHWM") -> float:
    return (
        int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) * 1024 / 1e6
    )


def footprint() -> None:
    with Rig() as rig:
        join(rig, None)
        pids = [node.pid for node in rig.nodes.values()]
        times = []
        for _ in range(11):
            began = time.monotonic()
            rig.mowse("--help")
            times.append(time.monotonic() - began)
        report("`mowse --help`", 1000 * statistics.median(times), "ms")
        seconds = []
        for size in (10**8, 10**9):
            noise(size)(rig.root() / str(size))
            os.sync()
            began = time.monotonic()
            rig.mowse("cp", str(size), ":")
            seconds.append(time.monotonic() - began)
        report("Time for 1 GB over time for 100 MB", seconds[1] / seconds[0], "times")
        report("Peak memory of a node, copying 1 GB", max(map(memory_mb, pids)), "MB")
        before = list(map(cpu_seconds, pids))
        time.sleep(10)
        used = max(cpu_seconds(pid) - start for pid, start in zip(pids, before, strict=True))
        report("CPU of an idle, attached node", 10 * used, "%")


class Counter(Capability):
    name = "counter"
    resident = True

    @minor(64)
    def count(self, message: Message) -> bytes:
        return message.data


async def messages() -> None:
    spec = LineSpec(delay=0.01, tick=0.0005)
    with tempfile.TemporaryDirectory() as folder:
        async with Pair(Path(folder), Counter, spec=spec) as pair:
            mowse, began = pair.workstation.kernel.mowse, time.monotonic()
            here = mowse.find_number("counter", pair.workstation.system)
            for _ in range(20_000):
                await mowse.request(here, 64, b"x")
            rate = 40_000 / (time.monotonic() - began)
            report("Local messages, as requests and replies in turn", rate, "a second")
            call = await median_time(lambda: mowse.request("counter", 64, b"x"))
    line = VirtualLine(spec)
    near, far = line.a(), line.b()

    async def bounce() -> None:
        await near.write(b"x")
        await far.write(await far.read())
        await near.read()

    what = "A remote call at 115200, beyond one byte's round trip on the bare line"
    report(what, 1000 * (call - await median_time(bounce)), "ms")


async def median_time(work: Callable[[], Awaitable[object]]) -> float:
    times = []
    for _ in range(100):
        await asyncio.sleep(0.05)
        began = time.monotonic()
        await work()
        times.append(time.monotonic() - began)
    return statistics.median(times)


def echoes(label: str, spec: LineSpec, native: bool = False) -> None:
    for way, paths in (("up", ["workstation.bin", ":"]), ("down", [":host.bin", "."])):
        report(f"Echo, p95, {label} with a file going {way}", echo(spec, paths, native), "ms")


def interrupts() -> None:
    for baud in (115200, 9600):
        report(f"Ctrl-C to the prompt, in a flood at {baud}", interrupt(baud), "ms")


PARTS: dict[str, Callable[[], None]] = {
    "echo": lambda: echoes("at 115200", LineSpec()),
    "echo-native": lambda: echoes("at 115200 from the native host", LineSpec(), native=True),
    "echo-9600": lambda: echoes("at 9600", LineSpec(baud=9600)),
    "echo-half-duplex": lambda: echoes("in half duplex", LineSpec(half_duplex=True)),
    "interrupt": interrupts,
    "footprint": footprint,
    "messages": lambda: asyncio.run(messages()),
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(PARTS)))
def main(names: tuple[str, ...]) -> None:
    """Print each measure as a Markdown table. NAMES chooses among them."""
    print("| Measure | Result |\n|---|---|")
    for name in names or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
