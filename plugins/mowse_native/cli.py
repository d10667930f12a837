"""`mowse build-host`."""

from __future__ import annotations

import functools
from pathlib import Path

import click

from mowse import MowseError, UsageError
from mowse_runtime import CommandContext, is_terminal, write_blocking

from .cpus import CPUS, Cpu, of_this_machine


@click.command("build-host")
@click.argument("name", metavar="[CPU]", required=False, type=click.Choice(list(CPUS)))
@click.option("-o", "--output", type=click.Path(path_type=Path), help="Write the program here too.")
@click.pass_obj
def build_host(context: CommandContext, name: str | None, output: Path | None) -> None:
    """Build the native host, so that the first attach need not, or to put it in a board's image.

    CPU is x86_64, i386, aarch64, armv5, armv7, riscv64, mips, mipsel or powerpc. The default is
    this machine's.

    \b
    Example:
      mowse build-host armv7
      mowse build-host mipsel -o rootfs/usr/bin/mowse
    """
    from . import builds
    from .settings import Settings

    cpu = CPUS[name] if name else of_this_machine()
    if not cpu:
        raise UsageError(f"the native host is not for this machine: name one of {', '.join(CPUS)}")
    compiler = context.plugins.settings(Settings).compiler
    try:
        build = context.run(builds.obtain(cpu, compiler, functools.partial(show_step, cpu)))
    finally:
        show("")
    if not build:
        raise MowseError("interrupted")
    if output:
        _save(build.host, output)
    click.echo(f"the native host for {cpu.name} is ready ({len(build.host):,} bytes)")


def show_step(cpu: Cpu, step: str) -> None:
    show(f"{cpu.name}: {step}")


def show(text: str) -> None:
    """Replace the line of progress, if there is a terminal to show it on."""
    if is_terminal(2):
        write_blocking(2, f"\x1b[K{text}\r".encode())


def _save(program: bytes, path: Path) -> None:
    try:
        path.write_bytes(program)
        if path.is_file():
            path.chmod(0o755)
    except OSError as error:
        raise MowseError(f"cannot write {path}: {error.strerror}") from None
