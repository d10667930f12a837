"""A rig whose workstation is Windows CPython under Wine. build.sh makes what it runs."""

import contextlib
import itertools
import os
import shlex
import subprocess
import sys
from pathlib import Path

from mowse_runtime.testing import LineSpec, Rig, wait_for
from tests.plugins.bootstrap.boards import GETTY
from tests.support import ROOT

BUILT = Path(os.environ.get("MOWSE_WINDOWS") or ROOT / "build/windows")
PYTHON = BUILT / "python/python.exe"
WINE = {"WINEPREFIX": str(BUILT / "prefix"), "WINEDEBUG": "-all", "LANG": "C.UTF-8"}
PROGRAMS = Path(__file__).parent / "programs"
_port_numbers = itertools.count(40)


def windows_path(path):
    return "Z:" + str(path).replace("/", "\\")


@contextlib.contextmanager
def running_wine():
    """One server for a whole run, since starting it forgets the COM ports."""
    assert (BUILT / "prefix/ready").exists(), "run `make windows`, which builds the Wine prefix"
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    options = {"env": os.environ | WINE, **quiet}
    subprocess.run(["wineserver", "--kill"], check=False, **options)  # one that a killed run left
    subprocess.run(["wineserver", "--wait"], check=False, **options)
    subprocess.run(["wineserver", "--persistent=600"], check=True, **options)
    try:
        subprocess.run(["wine", "cmd", "/c", "exit"], check=True, **options)
        yield
    finally:
        subprocess.run(["wineserver", "--kill"], check=False, **options)


class WindowsRig(Rig):
    """On the workstation's side, `mowse` and `python` are the Windows ones."""

    def __init__(self, folder=None):
        super().__init__(folder)
        self._bin = self.root("windows-bin")
        for name, words in (("python", ""), ("mowse", "-m mowse_runtime")):
            script = self._bin / name
            script.write_text(f'#!/bin/sh\nexec wine {shlex.quote(str(PYTHON))} {words} "$@"\n')
            script.chmod(0o755)

    def env(self, side="workstation"):
        env = super().env(side)
        if side == "workstation":
            del env["MOWSE_CONTROL"]
            env.pop("LC_ALL", None)
            env |= {name: windows_path(env[name]) for name in ("XDG_STATE_HOME", "XDG_CONFIG_HOME")}
            env |= WINE | {"PATH": f"{self._bin}:{env['PATH']}"}
        return env

    def spawn(self, argv, side="workstation", **popen):
        """Wine cannot give a program a file that is open for appending."""
        if side == "workstation" and "stdout" not in popen:
            log = super().spawn(["cat"], stdin=subprocess.PIPE).stdin
            with log:
                return super().spawn(argv, stdout=log, stderr=log, **popen)
        return super().spawn(argv, side, **popen)

    def com_port(self, device):
        """The name of a new COM port that leads to a pty."""
        name = f"COM{next(_port_numbers)}"
        link = BUILT / "prefix/dosdevices" / name.lower()
        link.unlink(missing_ok=True)
        link.symlink_to(device)
        self.cleanup.callback(link.unlink, missing_ok=True)
        return name

    def connect(self, line, *options):
        """It returns once the session is listed, which on a busy machine takes Wine a while."""

        def entries():
            return {it.read_bytes() for it in self.folder.glob("*-home/**/session-*.sock")}

        before = entries()
        node = super().connect(self.com_port(line) if isinstance(line, Path) else line, *options)
        wait_for(lambda: entries() - before or node.poll() is not None, 180)
        return node

    def board(self, spec=None):
        """A line with a bare shell, and a Python but no mowse, at its far end."""
        line, (ready, told) = self.line(spec or LineSpec(baud=0)), os.pipe()
        (tools := self.root("board-bin") / "python3").symlink_to(os.path.realpath(sys.executable))
        env = self.env("host") | {"PATH": f"{tools.parent}:/usr/bin:/bin", "LANG": "C.UTF-8"}
        argv = [sys.executable, "-c", GETTY, line.b, told, "/bin/sh", "-i"]
        shell = self.spawn(argv, "host", env=env, start_new_session=True, pass_fds=[told])
        self.cleanup.callback(shell.kill)
        os.close(told)
        with open(ready, "rb") as started:
            assert started.read(1)
        return line

    def program(self, name, *args, **run):
        """Run one of programs/ on Windows, and return what it prints."""
        argv = ["python", windows_path(PROGRAMS / f"{name}.py"), *map(str, args)]
        options = {"env": self.env(), "cwd": self.root(), "timeout": 120, "input": ""} | run
        done = subprocess.run(argv, capture_output=True, text=True, check=False, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout
