"""The line, the two sides and their files, in a folder that goes away with them."""

from __future__ import annotations

import hashlib
import json
import math
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mowse import MowseError
from mowse_runtime import Client
from mowse_runtime.testing import LineSpec, PtyLine, Rig, Wire

from . import board

LINE = LineSpec(baud=115200, ber=1e-5, tick=0.004)
MOWSE = (sys.executable, "-m", "mowse_runtime")
USERS_CACHE = os.path.expanduser("~/.cache")
PATIENCE = 120.0  # for any one step, on however busy a machine


class Stage(Rig):
    """Each side loads the plugins named, and nothing else of the user's config."""

    wire: PtyLine

    def __init__(self, plugins: list[str]) -> None:
        super().__init__()
        self._plugins, self._config = plugins, self.folder / "config.toml"
        self.native = False
        ours = os.path.dirname(os.path.abspath(sys.argv[0]))  # after `pip install --user`
        self.extra_env = {
            "MOWSE_CONFIG": str(self._config),
            "PATH": os.pathsep.join((self.env()["PATH"], ours)),
            "TERM": os.environ.get("TERM") or "dumb",
            "BASH_SILENCE_DEPRECATION_WARNING": "1",
        }
        self._configure()

    def _configure(self, tables: str = "") -> None:
        text = f"[plugins]\nenable = {json.dumps(self._plugins)}\n{tables}"
        self._config.write_text(text, encoding="utf-8")

    def choose_native(self, tell: Callable[[str], None]) -> None:
        """Build the native host, and use it from here on. Raises MowseError to say why not."""
        if "native" not in self._plugins:
            raise MowseError("the plugin native is not loaded")
        if sys.platform != "linux":
            raise MowseError("it runs only on Linux")
        if os.statvfs(self.folder).f_flag & os.ST_NOEXEC:
            raise MowseError(f"programs may not run from {self.folder.parent}: set TMPDIR")
        tell("Building the native host...")
        if shutil.which("cc") and not self._build("cc"):  # it takes seconds, and ziglang a minute
            return
        self.extra_env["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME") or USERS_CACHE
        if complaint := self._build(""):
            self._configure()
            raise MowseError(complaint)

    def _build(self, compiler: str) -> str:
        """Returns what went wrong, if anything did."""
        self._configure(board.config(self, compiler, _shell()))
        building = self.command("build-host")
        errors = building.communicate()[1]
        self.native = building.returncode == 0
        return "" if self.native else _complaint(errors, building.returncode)

    def start(self, **terminal: Any) -> None:
        """Start both sides. `terminal` is where the workstation's keys and screen are."""
        self.wire = self.line(LINE, lifetime=math.inf)
        # Without --no-reconnect they would wait for the line for ever if the demo were killed.
        self.nodes["workstation"] = self.spawn(
            [*MOWSE, "connect", self.wire.a, "--no-reconnect"], **terminal
        )
        if self.native:
            self.nodes["host"] = board.start(self, self.wire.b)
        else:
            attach = [*MOWSE, "attach", str(self.wire.b), "--no-reconnect", "--command", _shell()]
            self.nodes["host"] = self.spawn(attach, "host", start_new_session=True)

    def _send_host(self) -> None:
        """Do what Ctrl-T a does, and wait for it."""
        limit = time.monotonic() + PATIENCE
        while not self._status().get("line_open"):
            if time.monotonic() > limit or not self.running:
                raise self.failure("the workstation did not start")
            time.sleep(0.02)
        Client(self.env()["MOWSE_CONTROL"]).invoke("bootstrap.attach")

    def wait_attached(self) -> str:
        """Return the link's profile."""
        if self.native:
            self._send_host()  # no second wait, since the user may have left by now
            return str(self._status().get("profile"))
        asking = self.command("status", "--json", "--wait", str(PATIENCE))
        while asking.poll() is None and self.running:
            time.sleep(0.02)
        if asking.poll() != 0:
            raise self.failure("the two sides did not attach")
        return str(json.loads(asking.communicate()[0])["profile"])

    def command(self, *args: str) -> subprocess.Popen[bytes]:
        return self.spawn(
            [*MOWSE, *args], stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
        )

    @property
    def running(self) -> bool:
        return all(node.poll() is None for node in self.nodes.values())

    @property
    def attached(self) -> bool:
        return bool(self._status().get("attached"))

    def _status(self) -> dict[str, Any]:
        try:
            return dict(Client(self.env()["MOWSE_CONTROL"]).invoke("status"))
        except (MowseError, OSError):
            return {}

    def failure(self, what: str) -> MowseError:
        last_lines = [line for side in self.nodes for line in self.log(side).splitlines()[-1:]]
        return MowseError("; ".join([what, *last_lines]))

    def bits_flipped(self) -> int:
        """The noise depends only on how many bytes were sent, so zeros show what it did."""
        flipped = 0
        for direction, count in self.wire.sent.items():
            replay = Wire(LINE, direction)
            for at in range(0, count, 65536):
                replay.write(bytes(min(65536, count - at)), 0)
                flipped += int.from_bytes(replay.read(math.inf), "big").bit_count()
        return flipped


class Copy:
    """A file of random bytes, which no compression helps, on its way through `mowse cp`."""

    def __init__(self, stage: Stage, name: str, size: int, to: str) -> None:
        self.name, self.size, self.to = name, size, to
        self.cut_short = False  # the link ended under it
        self._stage, self._seconds, self._complaint = stage, 0.0, ""
        source = stage.root("workstation" if to == "host" else "host") / name
        source.write_bytes(os.urandom(size))
        self._sent, self._target = _sha256(source), stage.root(to) / name
        self._received = ""
        self._process = stage.command("cp", *((name, ":") if to == "host" else (f":{name}", ".")))
        self._watcher = threading.Thread(target=self._watch, args=(time.monotonic(),), daemon=True)
        self._watcher.start()

    def _watch(self, began: float) -> None:
        assert self._process.stderr
        errors = self._process.stderr.read()
        if status := self._process.wait():
            self._complaint = _complaint(errors, status)
            self.cut_short = not self._stage.attached
        self._seconds = time.monotonic() - began
        self._received = _sha256(self._target)  # now, before anyone at the shell can touch it

    @property
    def moving(self) -> bool:
        return self._watcher.is_alive()

    def verdict(self) -> str:
        """Say how it went, or raise if it went wrong."""
        if self._complaint:
            raise MowseError(f"{self.name} did not arrive: {self._complaint}")
        if self._received != self._sent:
            raise MowseError(f"{self.name} arrived damaged: its SHA-256 differs on the two sides")
        rate = self.size / self._seconds
        return (
            f"{self.name} to the {self.to}: {self.size:,} bytes in {self._seconds:.1f} s, "
            f"{rate * LINE.byte_time:.0%} of the line's rate\n"
            f"  SHA-256 matches on both sides: {self._sent[:32]}..."
        )


def _shell() -> str:
    return f"exec env PS1='host$ ' {'bash --norc' if shutil.which('bash') else '/bin/sh'}"


def _complaint(errors: bytes, status: int) -> str:
    last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
    return last_line.removeprefix("mowse: ") or f"status {status}"


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
