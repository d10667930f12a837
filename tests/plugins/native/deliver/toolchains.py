"""Builds for the tests. They share a cache, so each is made once for each state of the sources."""

import asyncio
import os
import shutil
from pathlib import Path
from unittest import mock

import pytest

from mowse_native import builds, compilers, cpus
from tests.support import NO_ZIGLANG, ROOT

CACHE = ROOT / "build" / "cache"
ZIG_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "zig")
SHARED = {"XDG_CACHE_HOME": str(CACHE)}
SHARED["ZIG_GLOBAL_CACHE_DIR"] = os.environ.get("ZIG_GLOBAL_CACHE_DIR") or str(ZIG_CACHE)
SYSTEM_CC = "cc"


def need_system_compiler():
    if not (cpus.of_this_machine() and shutil.which(SYSTEM_CC)):
        pytest.skip("the native host needs Linux and a C compiler")


def script(rig, name, command):
    (path := rig.folder / name).write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)
    return path


def without_the_extra(rig):
    rig.extra_env["PYTHONPATH"] = str(NO_ZIGLANG)


def built(cpu=None):
    """By ziglang for the processor named, or else by the system's compiler for this one."""
    if cpu and not compilers.find_ziglang():
        pytest.skip("ziglang is not installed")
    if not cpu:
        need_system_compiler()
    chosen = (cpus.CPUS[cpu], "") if cpu else (cpus.of_this_machine(), SYSTEM_CC)
    with mock.patch.dict(os.environ, SHARED):
        return asyncio.run(builds.obtain(*chosen, lambda _: None))


def equip(rig, cpu=None, settings=""):
    """Have the rig's workstation find that build, which is returned."""
    build = built(cpu)
    rig.extra_env |= SHARED
    configure(rig, settings if cpu else f'compiler = "{SYSTEM_CC}"\n{settings}')
    return build


def configure(rig, settings):
    default = Path(rig.env()["XDG_CONFIG_HOME"], "mowse/config.toml")
    config = Path(rig.env().get("MOWSE_CONFIG", default))
    config.parent.mkdir(parents=True, exist_ok=True)
    with config.open("a") as file:
        file.write(f"\n[plugin.native]\n{settings}\n")
