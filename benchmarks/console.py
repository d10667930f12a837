"""Whether a plain console keeps up with a board that prints without pause or flow control (Linux).

A pty makes its writer wait, and a UART does not. So the bytes that the pty will not take wait in
a model of the driver's buffer, and those that do not fit there are lost.
"""

from __future__ import annotations

import contextlib
import os
import random
import re
import select
import time
import tty

import click

from mowse_runtime.testing import Rig, wait_for

from .responsiveness import cpu_seconds

DRIVER_BUFFER = 64 * 1024  # the least that a Linux tty keeps for a reader that is late
TICK = 0.001  # a USB adapter hands over what it has this often
BITS_PER_BYTE = 10
QUIET = 3.0  # seconds without output, after which no more is expected
CASES = {
    "log": ("--log", "log"),
    "headless": ("--log", "log", "--headless"),
    "plain": ("--log", "log", "--log-plain", "--timestamps", "--screen-timestamps"),
}
WORDS = b"usb mmc0: new high-speed device number using eth0: link is up probe of failed".split()
COLOURED = b"[\x1b[0;32m  OK  \x1b[0m]"
PAYLOAD = re.compile(rb"<\d+>[^\r\n]*")


def boot_messages(size: int) -> bytes:
    """Numbered lines of about 70 bytes. One in ten is coloured, as systemd's are."""
    rng, text = random.Random(1), bytearray()
    while len(text) < size:
        start = COLOURED if rng.random() < 0.1 else b"[%12.6f]" % (len(text) / 1e5)
        words = b" ".join(rng.choices(WORDS, k=rng.randrange(2, 13)))
        text += b"%s <%d> %s\r\n" % (start, len(text), words)
    return bytes(text)


def read_screen(screen: int, shown: bytearray, timeout: float) -> bool:
    if ready := bool(select.select([screen], [], [], timeout)[0]):
        shown += os.read(screen, 1 << 20)
    return ready


def flood(port: int, screen: int, text: bytes, baud: int) -> tuple[bytes, int]:
    """Return what the screen got, and the most that was ever waiting in the driver."""
    shown, waiting = bytearray(), bytearray()
    arrived = most = 0
    began = time.monotonic()
    while arrived < len(text) or waiting:
        due = min(len(text), int((time.monotonic() - began) * baud / BITS_PER_BYTE))
        waiting += text[arrived:due]
        arrived = due
        with contextlib.suppress(BlockingIOError):
            del waiting[: os.write(port, waiting)]
        del waiting[DRIVER_BUFFER:]
        most = max(most, len(waiting))
        time.sleep(TICK)
        while read_screen(screen, shown, 0):
            pass
    while read_screen(screen, shown, QUIET):
        pass
    return bytes(shown), most


def lines_lost(sent: bytes, got: bytes) -> int:
    return len(set(PAYLOAD.findall(sent)) - set(PAYLOAD.findall(got)))


def measure(flags: tuple[str, ...], baud: int, seconds: float) -> list[str]:
    text = boot_messages(int(seconds * baud / BITS_PER_BYTE))
    (port, device), (screen, terminal) = os.openpty(), os.openpty()
    tty.setraw(device)
    os.set_blocking(port, False)
    with Rig() as rig:
        for descriptor in (port, device, screen, terminal):
            rig.cleanup.callback(os.close, descriptor)
        argv = ["mowse", "connect", os.ttyname(device), "-b", str(baud), *flags]
        node = rig.spawn(argv, stdin=terminal, stdout=terminal)
        wait_for(lambda: rig.mowse("console", "speed", check=False).returncode == 0)
        before = cpu_seconds(node.pid)
        shown, most = flood(port, screen, text, baud)
        used = cpu_seconds(node.pid) - before
        node.terminate()
        node.wait()
        logged = (rig.root() / "log").read_bytes()
    return [
        f"`{' '.join(flags)}`",
        f"{len(PAYLOAD.findall(text)):,}",
        f"{lines_lost(text, logged):,}",
        "" if "--headless" in flags else f"{lines_lost(text, shown):,}",
        f"{most / 1000:.0f} kB",
        f"{100 * used / seconds:.0f}%",
    ]


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
@click.option("--baud", default=3_000_000, help="The line's speed.")
@click.option("--seconds", default=30.0, help="How long the board prints.")
def main(names: tuple[str, ...], baud: int, seconds: float) -> None:
    """Print what `mowse connect` lost, as a Markdown table. NAMES chooses among the cases."""
    print("| Flags | Lines | Lost from the log | From the screen | Most in the driver | CPU |")
    print("|---|---|---|---|---|---|")
    for name in names or CASES:
        print(f"| {' | '.join(measure(CASES[name], baud, seconds))} |", flush=True)


if __name__ == "__main__":
    main()
