"""Real `mowse` processes in a folder of their own, all ended at the end."""

from __future__ import annotations

import contextlib
import json
import os
import re
import site
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from .noise import LineSpec
from .ptys import PtyLine

T = TypeVar("T")
R = TypeVar("R", bound="Rig")
Word = str | Path
PYTHON_FACTOR = re.compile(r"(py|pypy|cpython)?[\d.]*t?")


def wait_for(condition: Callable[[], T], timeout: float = 30.0) -> T:
    """Poll until `condition` returns something true, and return that."""
    limit = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > limit:
            raise TimeoutError(f"{condition} was still false after {timeout:g} s")
        time.sleep(0.02)
    return result


def tox_factors(environment: str | None = None) -> list[str]:
    """The parts of the running tox environment's name, without its Python. Empty outside tox."""
    name = os.environ.get("TOX_ENV_NAME", "") if environment is None else environment
    return [factor for factor in name.split("-") if not PYTHON_FACTOR.fullmatch(factor)]


class Rig:
    """Each side ("workstation" or "host") has its own root, home, state and control socket."""

    def __init__(self, folder: Path | None = None) -> None:
        self.cleanup = contextlib.ExitStack()
        self.folder = folder or Path(
            self.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mowse-"))
        )
        self.nodes: dict[str, subprocess.Popen[bytes]] = {}
        self.extra_env: dict[str, str] = {}

    def __enter__(self: R) -> R:
        return self

    def __exit__(self, *_: object) -> None:
        self.cleanup.close()

    def root(self, side: str = "workstation") -> Path:
        (self.folder / side).mkdir(exist_ok=True)
        return self.folder / side

    def env(self, side: str = "workstation") -> dict[str, str]:
        home = self.folder / f"{side}-home"
        home.mkdir(exist_ok=True)
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("MOWSE_", "XDG_"))}
        return {
            **kept,
            "PATH": os.pathsep.join(
                (sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath))
            ),
            "PYTHONUSERBASE": site.getuserbase(),  # HOME is about to change
            "HOME": str(home),
            "XDG_STATE_HOME": str(home / "state"),
            "XDG_CONFIG_HOME": str(home / "config"),
            "MOWSE_CONTROL": str(self.folder / f"{side}.sock"),
            "SHELL": "/bin/sh",
            "PS1": f"{side}$ ",
            "TERM": "xterm",
            **self.extra_env,
        }

    def enable(self, *plugins: str) -> None:
        """Have the processes load just these plugins. One that is not installed is an error."""
        config = self.folder / "enabled.toml"
        config.write_text(f"[plugins]\nenable = {json.dumps(sorted(plugins))}\n")
        self.extra_env["MOWSE_CONFIG"] = str(config)

    def line(
        self, spec: LineSpec | None = None, name: str = "line", lifetime: float = 600
    ) -> PtyLine:
        a, b = (self.folder / f"{name}-{end}" for end in "ab")
        return self.cleanup.enter_context(PtyLine(a, b, spec, lifetime))

    def spawn(
        self, argv: Sequence[Word], side: str = "workstation", **popen: Any
    ) -> subprocess.Popen[bytes]:
        """Start any program in the background. By default its output goes to `log(side)`."""
        with open(self.folder / f"{side}.log", "ab") as log:
            defaults = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            defaults |= {"env": self.env(side), "cwd": self.root(side)}
            options: dict[str, Any] = defaults | popen
            process: subprocess.Popen[bytes] = subprocess.Popen(list(map(str, argv)), **options)
        self.cleanup.callback(_end, process)
        return process

    def log(self, side: str = "workstation") -> str:
        return (self.folder / f"{side}.log").read_text(errors="replace")

    def mowse(
        self, *args: Word, side: str = "workstation", check: bool = True, **run: Any
    ) -> subprocess.CompletedProcess[Any]:
        """Run a command to its end. Its output is text, unless `text=False`."""
        options: dict[str, Any] = {"text": True, "timeout": 120, "capture_output": True}
        options |= {"env": self.env(side), "cwd": self.root(side)}
        if "input" not in run:
            options["stdin"] = subprocess.DEVNULL
        argv = ["mowse", *map(str, args)]
        done: subprocess.CompletedProcess[Any] = subprocess.run(argv, check=False, **options | run)
        assert not check or done.returncode == 0, f"mowse {args}: {done.stderr}"
        return done

    def status(self, side: str = "workstation", wait: float | None = 60) -> dict[str, Any]:
        waiting = ("--wait", str(wait)) if wait else ()
        found: dict[str, Any] = json.loads(
            self.mowse("status", "--json", *waiting, side=side).stdout
        )
        return found

    def connect(self, line: Word, *options: Word) -> subprocess.Popen[bytes]:
        self.nodes["workstation"] = self.spawn(["mowse", "connect", line, "--headless", *options])
        return self.nodes["workstation"]

    def attach(self, line: Word, *options: Word) -> subprocess.Popen[bytes]:
        self.nodes["host"] = self.spawn(["mowse", "attach", line, *options], "host")
        return self.nodes["host"]

    def link(
        self,
        spec: LineSpec | None = None,
        workstation: Sequence[Word] = (),
        host: Sequence[Word] = (),
    ) -> PtyLine:
        """Join a headless workstation and a host, with these options, and wait until ready."""
        line = self.line(spec or LineSpec(baud=0))
        self.connect(line.a, *workstation)
        self.attach(line.b, *host)
        for side in self.nodes:
            self.status(side)
        return line


def _end(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
