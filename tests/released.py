"""The released mowse, taken from git, to run beside this one."""

import io
import os
import subprocess
import sys
import tarfile

import pytest

from tests.support import ROOT

RELEASE = "808a722"
SOURCE_ROOTS = ("kernel", "plugins", "capabilities", "transports")
PLUGINS = "bft bootstrap demo dn355 exec forward net npm pty run serial shell smm video wsterm"
LAUNCHER = """#!{python}
import sys
sys.path[:0] = {paths!r}
from mowse_runtime.cli import main
main()
"""


def install_release(folder):
    """Unpack the release into `folder`, and return the path of its `mowse` command."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks the release {RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder)
    info = folder / "kernel" / "mowse-0.1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mowse\nVersion: 0.1.0\n")
    points = "".join(f"{name} = mowse_{name}\n" for name in PLUGINS.split())
    (info / "entry_points.txt").write_text(f"[mowse]\n{points}")
    command = folder / "bin" / "mowse"
    command.parent.mkdir()
    paths = [str(folder / root) for root in SOURCE_ROOTS]
    command.write_text(LAUNCHER.format(python=sys.executable, paths=paths))
    command.chmod(0o755)
    return command


def run_python(command, *args, env=os.environ):
    """Run Python with the code of the release whose `mowse` is `command`. Returns its output."""
    paths = os.pathsep.join(str(command.parents[1] / root) for root in SOURCE_ROOTS)
    argv, env = [sys.executable, *map(str, args)], {**env, "PYTHONPATH": paths}
    return subprocess.check_output(argv, env=env, text=True, timeout=120)
