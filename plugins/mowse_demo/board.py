"""A far side with a shell and no Python, to which the native host is sent."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
from pathlib import Path

from mowse_runtime.testing import Rig

LEFT_OUT = ("python", "pypy", "mowse")
# The leader of a new session gets the first terminal that it opens. Without job control, the shell
# and the host are one group, which can be ended at once.
GETTY = 'exec <>"$0" >&0 2>&0; stty sane; PS1="board$ " exec /bin/sh -i +m'


def config(rig: Rig, compiler: str, shell: str) -> str:
    """The workstation's tables. They keep the host in the demo's own folder."""
    folder = str(rig.folder / "kept")
    return (
        f"[plugin.native]\ncompiler = {_toml(compiler)}\nfolder = {_toml(folder)}\n"
        f"[plugin.bootstrap]\noptions = {_toml(['--command', shell])}\n"
    )


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def start(rig: Rig, port: Path) -> subprocess.Popen[bytes]:
    env = rig.env("host")
    env |= {"PATH": str(_tools(env["PATH"], rig.folder / "bin")), "ENV": ""}
    process = rig.spawn(["/bin/sh", "-c", GETTY, port], "host", env=env, start_new_session=True)
    rig.cleanup.callback(_power_off, process)
    return process


def _tools(path: str, folder: Path) -> Path:
    """Fill the folder with links to every command on the path, but for Python and mowse."""
    folder.mkdir()
    for source in filter(os.path.isabs, path.split(os.pathsep)):
        with contextlib.suppress(OSError):
            for name in os.listdir(source):
                if not name.startswith(LEFT_OUT) and not os.path.lexists(folder / name):
                    (folder / name).symlink_to(Path(source, name))
    return folder


def _power_off(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        os.killpg(process.pid, signal.SIGKILL)
