"""Telling processors apart, and each one's build at work.

Each first build takes a minute, so only those in MOWSE_CPUS are run: some names, or `all`.
`large` stands for the test with a 4 GiB file, and `make` for the Makefile's. `make cpus` runs them.
"""

import filecmp
import os
import random
import shlex
import subprocess

import pytest

from mowse_native import builds, compilers
from mowse_native.cpus import CPUS, identify, of_this_machine
from tests.plugins.bootstrap.boards import Board
from tests.plugins.native.deliver.emulation import board_with, old_kernel, qemu_user
from tests.plugins.native.deliver.toolchains import script
from tests.support import Screen

CHOSEN = os.environ.get("MOWSE_CPUS", "").replace(",", " ").split()
IN_2001, IN_2100 = 1_000_000_000, 4_102_444_800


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


def need_chosen(name):
    if not {name, "all"} & set(CHOSEN):
        pytest.skip("MOWSE_CPUS does not name it")


def need_to_run_here(name):
    need_chosen(name)
    if of_this_machine() != CPUS["x86_64"]:
        pytest.skip("it runs x86 programs directly")


def assert_works(board, build, modified):
    rig = board.rig
    assert board.attach() == "sent"
    (kept,) = board.home.glob(".cache/mowse/native-*/bin/mowse")
    assert kept.read_bytes() == build.host
    first = random.Random(1).randbytes(100_000) + b"text that packs well\n" * 10_000
    for data in (first, b"patched" + first):
        (board.here / "file").write_bytes(data)
        os.utime(board.here / "file", (modified, modified))
        rig.mowse("cp", "file", ":")
    rig.mowse("cp", ":file", "back")
    rig.mowse("run", "--", "sh", "-c", "mowse cp file :typed")
    for path in (board.root / "file", board.here / "back", board.here / "typed"):
        assert (path.read_bytes() == data, path.stat().st_mtime) == (True, modified)
    done = rig.mowse("run", "--", "sh", "-c", "cat; exit 3", input="in", check=False)
    assert (done.returncode, done.stdout) == (3, "in")
    screen = Screen(rig, ["mowse", "run", "-t", "--", "stty", "size"], size=(31, 97))
    assert (screen.finish(), "31 97" in screen.text) == (0, True)
    board.client.invoke("detach")
    assert board.attach() == "cached"


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", CPUS)
def test_each_attaches_copies_and_runs(mowse_rig, name):
    need_chosen(name)
    board, build = board_with(mowse_rig, name, qemu_user(mowse_rig, name))
    assert b"Rich Felker" in build.host and b"Zig contributors" in build.host
    assert_works(board, build, IN_2001)


@pytest.mark.timeout(900)
def test_the_plain_makefile_installs_a_host_built_by_a_cross_compiler(mowse_rig):
    need_chosen("make")
    compiler, image = compilers.zig(CPUS["mips"]), mowse_rig.root("image")
    make = ["make", "-s", "-C", builds.HERE / "host", f"O={mowse_rig.root('objects')}", "install"]
    cc = [word for word in compiler.link if word not in compilers.LINKING]
    make += [f"CC={shlex.join(cc)}", f"LDFLAGS={shlex.join(compilers.LINKING)}", f"DESTDIR={image}"]
    subprocess.run(make, check=True)
    command = f'exec {qemu_user(mowse_rig, "mips")} {image}/usr/bin/mowse "$@"'
    board = Board(mowse_rig, mowse=script(mowse_rig, "installed", command)).connect()
    assert board.attach() == "installed"
    assert mowse_rig.mowse("run", "--", "sh", "-c", "echo $((6 * 7))").stdout == "42\n"


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", ["x86_64", "i386"])
def test_the_system_calls_of_linux_3_2_are_enough(mowse_rig, name):
    need_to_run_here(name)
    assert_works(*board_with(mowse_rig, name, old_kernel(mowse_rig)), IN_2001)


@pytest.mark.timeout(900)
@pytest.mark.parametrize("old", [False, True])
def test_a_date_after_2038_is_kept_on_32_bits_unless_the_kernel_cannot(mowse_rig, old):
    need_to_run_here("i386")
    runner = old_kernel(mowse_rig) if old else script(mowse_rig, "plain", 'LD_PRELOAD= exec "$@"')
    board, _ = board_with(mowse_rig, "i386", runner)
    board.attach()
    (board.here / "file").write_text("from the future")
    os.utime(board.here / "file", (IN_2100, IN_2100))
    mowse_rig.mowse("cp", "file", ":")
    mowse_rig.mowse("cp", ":file", "back")
    assert (board.here / "back").read_text() == "from the future"
    assert ((board.here / "back").stat().st_mtime == IN_2100) != old


@pytest.mark.timeout(1800)
def test_a_file_over_4_gib_crosses_on_32_bits(mowse_rig):
    need_to_run_here("large")
    board, _ = board_with(mowse_rig, "i386", old_kernel(mowse_rig))
    board.attach()
    with open(board.here / "large", "wb") as file:
        file.write(b"start")
        file.seek(1 << 32)
        file.write(b"beyond")
    try:
        mowse_rig.mowse("cp", "large", ":", timeout=900)
        mowse_rig.mowse("cp", ":large", "back", timeout=900)
        assert filecmp.cmp(board.here / "large", board.here / "back", shallow=False)
    finally:
        for path in (board.root / "large", board.here / "back"):
            path.unlink(missing_ok=True)
