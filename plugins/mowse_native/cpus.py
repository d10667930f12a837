"""The processors that the host is built for, and telling which one a board has."""

from __future__ import annotations

import os
import re
import sys
from typing import NamedTuple


class Cpu(NamedTuple):
    name: str
    target: str
    """zig's name for the processor, the system and the C library."""
    model: str
    """The oldest that is served. Where some have no FPU, none is used."""


CPUS = {
    cpu.name: cpu
    for cpu in (
        Cpu("x86_64", "x86_64-linux-musl", "x86_64"),
        Cpu("i386", "x86-linux-musl", "i486"),
        Cpu("aarch64", "aarch64-linux-musl", "generic"),
        Cpu("armv5", "arm-linux-musleabi", "arm926ej_s+soft_float"),
        Cpu("armv7", "thumb-linux-musleabi", "generic+v7a+soft_float-neon"),
        Cpu("riscv64", "riscv64-linux-musl", "baseline_rv64"),
        Cpu("mips", "mips-linux-musleabi", "mips32+soft_float"),
        Cpu("mipsel", "mipsel-linux-musleabi", "mips32+soft_float"),
        Cpu("powerpc", "powerpc-linux-musleabi", "ppc-hard_float"),
    )
}
OTHER = Cpu("other", "", "")
"""Whatever the user's own compiler builds for."""
ELF = b"\x7fELF"
HEADER_SIZE = 20  # up to the end of e_machine
CLASS, ORDER, MACHINE = slice(4, 5), slice(5, 6), slice(18, 20)
X86_64 = 62
FAMILIES = {3: "x86", X86_64: "x86", 40: "arm", 183: "arm", 8: "mips", 20: "ppc", 21: "ppc"}
FAMILIES[243] = "riscv"
BY_TRAITS = {  # the family, whether programs are 64-bit, and whether they are big-endian
    ("x86", True, False): "x86_64",
    ("x86", False, False): "i386",
    ("arm", True, False): "aarch64",
    ("arm", False, False): "armv5",
    ("riscv", True, False): "riscv64",
    ("mips", False, True): "mips",
    ("mips", False, False): "mipsel",
    # These 64-bit kernels usually run 32-bit programs too. The loader finds out.
    ("mips", True, True): "mips",
    ("mips", True, False): "mipsel",
    ("ppc", True, True): "powerpc",
    ("ppc", False, True): "powerpc",
}
_UNAME_FAMILIES = {"x86": r"x86_64|i\d86", "arm": "arm|aarch64"}
_UNAME_FAMILIES |= {family: family for family in ("mips", "ppc", "riscv")}
_HAS_THUMB_2 = re.compile(r"armv[7-9]|aarch64")
_WIDE = re.compile(r"64")
_BIG_ENDIAN = re.compile(r"(ppc|ppc64|arm.*b|aarch64_be)\Z")


def identify(header: bytes, machine: str) -> Cpu | None:
    """`header` is the start of a program that runs there, and `machine` is from `uname -m`.

    The header decides as far as it goes, since uname describes the kernel, not its programs, and
    says "mips" for both byte orders. Either may be empty.
    """
    family = next((it for it, names in _UNAME_FAMILIES.items() if re.match(names, machine)), "")
    if header.startswith(ELF) and header[ORDER]:
        wide, big = header[CLASS] == b"\2", header[ORDER] == b"\2"
        if len(header) >= HEADER_SIZE:
            number = int.from_bytes(header[MACHINE], "big" if big else "little")
            family = FAMILIES.get(number, "")
            wide = wide or number == X86_64  # x32 programs need a 64-bit kernel
    elif family == "mips":
        return None
    else:
        wide, big = bool(_WIDE.search(machine)), bool(_BIG_ENDIAN.match(machine))
    name = BY_TRAITS.get((family, wide, big), "")
    return CPUS.get("armv7" if name == "armv5" and _HAS_THUMB_2.match(machine) else name)


def of_this_machine() -> Cpu | None:
    if sys.platform != "linux":
        return None
    with open(sys.executable, "rb") as program:
        return identify(program.read(HEADER_SIZE), os.uname().machine)
