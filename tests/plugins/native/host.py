"""The native host as a program. NATIVE_HOST names one to test in place of our own build."""

import asyncio
import json
import os
import shlex
import subprocess
import uuid
from pathlib import Path

import pytest

from mowse import System
from mowse_runtime import FdPipe
from mowse_runtime.testing import LineSpec, Pair, Rig
from tests.plugins.native.building import UNCAPPED, built

# For a suite that both hosts must pass, with a `host` argument or fixture.
BOTH_HOSTS = pytest.mark.parametrize("host", ["python", "native"])
EVERY_LINK = pytest.mark.parametrize(
    ("host", "profile"), [("python", "classic"), ("python", "extended"), ("native", "extended")]
)


def program():
    given = os.environ.get("NATIVE_HOST")
    return Path(given).absolute() if given else built("mowse-host")


def install(rig):
    """Returns a `mowse` that is the native host. The rig fails if a sanitizer has complained."""
    command, reports = rig.folder / "native/mowse", rig.folder / "native/report"
    command.parent.mkdir()
    command.write_text(
        f"#!/bin/sh\n{UNCAPPED}\n"
        f"export ASAN_OPTIONS=log_path={reports} UBSAN_OPTIONS=log_path={reports}\n"
        f'PATH={command.parent}:$PATH exec {shlex.quote(str(program()))} "$@"\n'
    )
    command.chmod(0o755)

    @rig.cleanup.callback
    def check():
        assert not "".join(path.read_text() for path in command.parent.glob("report.*"))

    return command


def link(rig, spec=None, workstation=()):
    """As `rig.link`, with the native host."""
    command, line = install(rig), rig.line(spec or LineSpec(baud=0))
    rig.connect(line.a, *workstation)
    rig.nodes["host"] = rig.spawn([command, "attach", line.b], "host")
    rig.status()
    return line


def children_of(pid):
    """Oldest first."""
    found = Path(f"/proc/{pid}/task/{pid}/children").read_text()
    return [int(word) for word in found.split()]


class NativePair(Pair):
    """A workstation in this process, and the native host. It needs real time."""

    def __init__(self, folder, *capabilities, spec=None, options=(), before="", **others):
        """`options` are for `mowse attach`, and `before` is a command that runs it."""
        spec = spec or LineSpec(baud=0)
        self.rig, self.session = Rig(folder), uuid.uuid4().hex
        self.command, self.ptys = install(self.rig), self.rig.line(spec)
        self.host_root, self._before = self.rig.root("host"), shlex.split(before)
        self._host_options = ("--session", self.session, "-b", spec.baud or 4_000_000, *options)
        pipe = FdPipe(os.open(self.ptys.a, os.O_RDWR | os.O_NOCTTY))
        super().__init__(folder, *capabilities, spec=spec, pipes=(pipe, None), **others)

    def start(self, system):
        if system is System.WORKSTATION:
            return super().start(system)
        argv = [*self._before, self.command, "attach", self.ptys.b, *self._host_options]
        self.process = self.rig.spawn(argv, "host")
        return None

    async def typed(self, command, *words):
        """Start a command on the host's side."""
        return await asyncio.create_subprocess_exec(
            *(self.command, command, "--session", self.session, *words),
            cwd=self.host_root,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    async def host_status(self):
        status = await self.typed("status", "--json")
        return json.loads((await status.communicate())[0])

    async def host_pid(self):
        return (await self.host_status())["pid"]

    async def __aexit__(self, *_):
        with self.rig:
            self.process.terminate()
            await asyncio.to_thread(self.process.wait, 30)
            await super().__aexit__()


LINKS = {"python": Rig.link, "native": link}
