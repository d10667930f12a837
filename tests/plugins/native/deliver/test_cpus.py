"""Telling processors apart, and each one's build under qemu-user.

Each first build takes a minute, so only those in MOWSE_CPUS are run: some names, or `all`.
"""

import os
import random
import subprocess

import pytest

from mowse_native.cpus import CPUS, identify
from tests.plugins.bootstrap.boards import USUAL, Board, program
from tests.plugins.native.deliver.toolchains import SYSTEM_CC, equip

CHOSEN = os.environ.get("MOWSE_CPUS", "").replace(",", " ").split()
EMULATED = {  # what uname says, qemu's name for the family, and an old or plain model of it
    "x86_64": ("x86_64", "x86_64", "qemu64"),
    "i386": ("i686", "i386", "486"),
    "aarch64": ("aarch64", "aarch64", "cortex-a53"),
    "armv5": ("armv5tejl", "arm", "arm926"),
    "armv7": ("armv7l", "arm", "cortex-a9,vfp=off,neon=off"),
    "riscv64": ("riscv64", "riscv64", "rv64"),
    "mips": ("mips", "mips", "4Kc"),
    "mipsel": ("mips", "mipsel", "4Kc"),
    "powerpc": ("ppc", "ppc", "mpc8544ds"),
}
# Loaded into the board's shells, this starts each program that mowse has sent under the emulator.
UNDER_QEMU = r"""
#define _GNU_SOURCE
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
int execve(const char *path, char *const words[], char *const environment[]) {
    char *longer[64] = {QEMU, "-cpu", MODEL, (char *)path}, start[4] = {0};
    long fd = syscall(SYS_openat, -100, path, 0);
    (void)!read(fd, start, sizeof start), close(fd);
    if (memcmp(start, "\177ELF", 4) || !(strstr(path, "/native-") || !strcmp(path, "./l")))
        return syscall(SYS_execve, path, words, environment);
    for (int i = 1; words[i] && i < 60; i++)
        longer[3 + i] = words[i];
    return syscall(SYS_execve, QEMU, longer, environment);
}
"""


def header(bits, order, number):
    start = b"\x7fELF" + bytes([bits // 32, 2 if order == "big" else 1, 1])
    return start.ljust(18, b"\0") + number.to_bytes(2, order)


@pytest.mark.parametrize(
    ("start", "machine", "name"),
    [
        (header(64, "little", 62), "x86_64", "x86_64"),
        (header(32, "little", 62), "x86_64", "x86_64"),
        (header(32, "little", 3), "x86_64", "i386"),
        (header(64, "little", 183), "armv8l", "aarch64"),
        (header(32, "little", 40), "aarch64", "armv7"),
        (header(32, "little", 40), "armv6l", "armv5"),
        (header(32, "little", 40), "", "armv5"),
        (header(32, "big", 40), "armv5teb", None),
        (header(32, "big", 8), "mips64", "mips"),
        (header(32, "little", 8), "mips", "mipsel"),
        (header(32, "little", 8)[:6], "mips", "mipsel"),
        (header(32, "little", 3)[:6], "x86_64", "i386"),
        (header(64, "little", 243), "riscv64", "riscv64"),
        (header(32, "little", 243), "riscv32", None),
        (header(32, "big", 20), "ppc64", "powerpc"),
        (header(64, "little", 21), "ppc64le", None),
        (header(64, "big", 22), "x86_64", None),
        (b"#!/bin/busybox sh\n..", "armv7l", "armv7"),
        (b"", "ppc", "powerpc"),
        (b"", "mips", None),
        (b"\x7fELF", "", None),
    ],
)
def test_the_header_is_trusted_over_uname(start, machine, name):
    assert identify(start, machine) == CPUS.get(name)


def script(rig, name, command):
    (path := rig.folder / name).write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)
    return path


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", CPUS)
def test_each_attaches_copies_and_runs(mowse_rig, name):
    if not {name, "all"} & set(CHOSEN):
        pytest.skip("MOWSE_CPUS does not name it")
    rig, (machine, family, model) = mowse_rig, EMULATED[name]
    defines = (f'-DQEMU="{program(f"qemu-{family}-static")}"', f'-DMODEL="{model}"')
    build, shim, sample = equip(rig, name), rig.folder / "shim.so", rig.folder / "sample"
    words = [program(SYSTEM_CC), "-shared", "-fPIC", *defines, "-o", shim, "-xc", "-"]
    subprocess.run(words, input=UNDER_QEMU, text=True, check=True)
    sample.write_bytes(build.loader)
    board = Board(
        rig,
        tools=USUAL,
        env={"LD_PRELOAD": shim},
        uname=script(rig, "uname", f"echo Linux {machine}"),
        head=script(rig, "head", f"exec {program('head')} $1 $2 {sample}"),
    ).connect()
    assert board.attach() == "sent"
    (kept,) = board.home.glob(".cache/mowse/native-*/bin/mowse")
    assert kept.read_bytes() == build.host
    assert b"Rich Felker" in build.host
    data = random.Random(1).randbytes(100_000) + b"text that packs well\n" * 10_000
    (board.here / "file").write_bytes(data)
    rig.mowse("cp", "file", ":")
    rig.mowse("cp", ":file", "back")
    rig.mowse("run", "--", "sh", "-c", "mowse cp file :typed")
    for path in (board.root / "file", board.here / "back", board.here / "typed"):
        assert path.read_bytes() == data
    done = rig.mowse("run", "--", "sh", "-c", "cat; exit 3", input="in", check=False)
    assert (done.returncode, done.stdout) == (3, "in")
    board.client.invoke("detach")
    assert board.attach() == "cached"
