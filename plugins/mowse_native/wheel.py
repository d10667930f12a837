"""`python -m mowse_native.wheel FOLDER`: a project of all the builds, for `pip wheel` to pack."""

from __future__ import annotations

import asyncio
import functools
import shutil
import sys
from collections.abc import Iterable
from pathlib import Path

from mowse import MowseError, __version__

from . import builds, compilers
from .cli import show, show_step
from .cpus import CPUS, Cpu

PROJECT = f"""[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "{builds.PREBUILT.replace("_", "-")}"
version = "{__version__}"
description = "mowse's native host, built for each processor"
license = "MIT"
license-files = ["NOTICE"]

[tool.hatch.build]
ignore-vcs = true
"""


async def lay_out(folder: Path, cpus: Iterable[Cpu]) -> None:
    package = folder / builds.PREBUILT
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    (folder / "pyproject.toml").write_text(PROJECT)
    (package / "__init__.py").write_text(
        '"""Builds of the native host, which mowse looks for."""\n'
    )
    for cpu in cpus:
        (folder / "NOTICE").write_bytes(compilers.zig(cpu).notice.lstrip())
        build = await builds.obtain(cpu, "", functools.partial(show_step, cpu))
        show("")
        builds.write(package / builds.file_name(cpu), build)
        print(f"{cpu.name}: {len(build.host):,} bytes")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        asyncio.run(lay_out(Path(sys.argv[1]), CPUS.values()))
    except MowseError as error:
        sys.exit(f"mowse: {error}")
