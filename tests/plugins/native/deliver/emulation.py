"""Boards with another processor, or an old kernel: a shell here, whose native host is emulated."""

import subprocess
from pathlib import Path

from tests.plugins.bootstrap.boards import UNPACED, Board, program
from tests.plugins.native.deliver.toolchains import SYSTEM_CC, equip, script

EMULATED = {  # what uname says, qemu's name for the family, and an old or plain model of it
    "x86_64": ("x86_64", "x86_64", "qemu64"),
    "i386": ("i686", "i386", "486"),
    "aarch64": ("aarch64", "aarch64", "cortex-a53"),
    "armv5": ("armv5tejl", "arm", "arm926"),
    "armv7": ("armv7l", "arm", "cortex-a9,vfp=off,neon=off"),
    "riscv64": ("riscv64", "riscv64", "rv64"),
    "mips": ("mips", "mips", "4Kc"),
    "mipsel": ("mips", "mipsel", "4Kc"),
    "powerpc": ("ppc", "ppc", "e500v2"),
}


def _compiled(rig, name, *options):
    source, made = Path(__file__).with_name(f"{name}.c"), rig.folder / name
    subprocess.run([program(SYSTEM_CC), *options, source, "-o", made], check=True)
    return made


def qemu_user(rig, cpu):
    _, family, model = EMULATED[cpu]
    return script(rig, "qemu", f'exec {program(f"qemu-{family}-static")} -cpu {model} "$@"')


def old_kernel(rig):
    return _compiled(rig, "old_kernel")


def board_with(rig, cpu, runner, spec=UNPACED):
    """Its `uname` and its programs' headers are that processor's. Returns the build too."""
    build, sample = equip(rig, cpu), rig.folder / "sample"
    sample.write_bytes(build.loader)
    board = Board(
        rig,
        spec=spec,
        env={"LD_PRELOAD": _compiled(rig, "runner", "-shared", "-fPIC", f'-DRUNNER="{runner}"')},
        uname=script(rig, "uname", f"echo Linux {EMULATED[cpu][0]}"),
        head=script(rig, "head", f"exec {program('head')} $1 $2 {sample}"),
    )
    return board.connect("--allow", "write"), build
