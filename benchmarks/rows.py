"""The lines and payloads of the transfer benchmark, with each peer's best settings for them."""

from __future__ import annotations

import random
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from mowse_runtime.testing import LineSpec

NO_RLE = "set repeat counts off"
NO_PREAMBLE = "set transfer slow-start off, set attributes off"
STREAM = "set reliable on, set streaming on, set receive packet-length 9024"


def window(size: int, packet: int, timeout: int = 1) -> str:
    """With NUL unprefixed, this Kermit silently loses data after an error."""
    return (
        f"set reliable off, set streaming off, set window {size}, "
        f"set receive packet-length {packet}, {NO_RLE}, set control prefix 0, "
        f"set send timeout {timeout} fixed, set receive timeout {timeout}"
    )


def library_text(size: int) -> bytes:
    """The standard library's top-level sources, in name order."""
    files = sorted(Path(sysconfig.get_path("stdlib")).glob("[a-z]*.py"))
    return b"".join(path.read_bytes() for path in files)[:size]


def noise(size: int) -> Callable[[Path], None]:
    def write(path: Path) -> None:
        rng = random.Random(0)
        with path.open("wb") as file:
            for at in range(0, size, 1 << 20):
                file.write(rng.randbytes(min(1 << 20, size - at)))

    return write


def text(path: Path) -> None:
    path.write_bytes(library_text(250_000))


def tree(path: Path) -> None:
    rng, source, at = random.Random(0), library_text(200_000), 0
    for number in range(200):
        size = rng.randint(100, 1000)
        (path / f"d{number % 10}").mkdir(parents=True, exist_ok=True)
        (path / f"d{number % 10}" / f"f{number:03}.py").write_bytes(source[at : at + size])
        at += size


class Row(NamedTuple):
    label: str
    spec: LineSpec | None  # None is an unpaced socket
    write: Callable[[Path], None]
    target: float  # percent of line rate; unpaced, percent of ZMODEM's rate
    sz: str
    rz: str
    kermit: str


BURSTS = LineSpec(burst=1e-3, burst_length=10, longest_burst=50)
OVERRUNS = LineSpec(drop=1e-3, longest_drop=8)
RADIO = LineSpec(baud=57600, delay=0.03, buffer=1024, drain=0.4 * 5760, packet_loss=0.03)
SMALL_BUFFER = LineSpec(buffer=16, drain=2000)
PLAIN = f"{STREAM}, {NO_RLE}"
ROWS = {
    "clean": Row("clean", LineSpec(), noise(200_000), 98, "--start-8k", "", PLAIN),
    "fast": Row(
        "921600 baud", LineSpec(baud=921600), noise(2_000_000), 98, "--start-8k", "", PLAIN
    ),
    "text": Row("text", LineSpec(), text, 400, "--start-8k", "", STREAM),
    "ber1e-5": Row(
        "BER 1e-5", LineSpec(ber=1e-5), noise(200_000), 94, "-w 1024", "-t 10", window(31, 600)
    ),
    "ber1e-4": Row(
        "BER 1e-4", LineSpec(ber=1e-4), noise(100_000), 88, "-w 512", "-t 10", window(2, 200)
    ),
    "ber1e-3": Row(
        "BER 1e-3", LineSpec(ber=1e-3), noise(100_000), 75, "-w 256", "-t 10", window(1, 90)
    ),
    "7bit": Row(
        "7-bit",
        LineSpec(seven_bit=True),
        noise(150_000),
        84,
        "-e",
        "-e",
        f"{PLAIN}, set parity space, set transfer locking-shift off",
    ),
    "delay": Row(
        "300 ms, BER 1e-5",
        LineSpec(ber=1e-5, delay=0.3),
        noise(150_000),
        85,
        "-w 8192",
        "-t 10",
        f"{window(31, 800, 2)}, {NO_PREAMBLE}",
    ),
    "tree": Row(
        "200 small files", LineSpec(delay=0.01), tree, 300, "", "", f"{STREAM}, {NO_PREAMBLE}"
    ),
    "uart1e-4": Row(
        "UART, BER 1e-4",
        LineSpec(ber=1e-4, framing=True),
        noise(100_000),
        88,
        "-w 512",
        "-t 10",
        window(2, 200),
    ),
    "uart1e-3": Row(
        "UART, BER 1e-3",
        LineSpec(ber=1e-3, framing=True),
        noise(100_000),
        70,
        "-w 256",
        "-t 10",
        window(1, 90),
    ),
    "bursts": Row("bursts", BURSTS, noise(100_000), 78, "-w 512", "-t 10", window(8, 200)),
    "overruns": Row("overruns", OVERRUNS, noise(100_000), 75, "-w 512", "-t 10", window(8, 200)),
    "radio": Row("radio", RADIO, noise(30_000), 30, "-w 512", "-t 10", window(2, 200)),
    "half-duplex": Row(
        "half duplex", LineSpec(half_duplex=True), noise(100_000), 90, "", "", window(1, 4000)
    ),
    "1200": Row("1200 baud", LineSpec(baud=1200), noise(2000), 88, "", "", window(1, 90, 5)),
    "small-buffer": Row(
        "16-byte buffer",
        SMALL_BUFFER,
        noise(10_000),
        60 * 2000 / 11520,
        "-w 256",
        "-t 10",
        window(1, 90),
    ),
    "unpaced": Row("unpaced socket", None, noise(200_000_000), 70, "--start-8k", "", PLAIN),
}
