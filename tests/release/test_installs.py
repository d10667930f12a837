"""What a stranger does first, in a clean venv outside the checkout."""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import mowse
from tests.matrix.combinations import BUNDLED
from tests.plugins.bootstrap.boards import some_python
from tests.plugins.native.deliver.toolchains import SHARED
from tests.release.tutorial import TUTORIAL, as_script
from tests.structure.packages import SOURCE_ROOTS
from tests.support import ROOT

pytestmark = [
    pytest.mark.skipif(
        not os.environ.get("RELEASE_TESTS"),
        reason="it builds venvs and needs a package index: run `make installs`",
    ),
    pytest.mark.timeout(900),
]


HERE = "{}.{}".format(*sys.version_info)
MOVED = {"pyserial_stub.py": "serial/urlhandler/protocol_mowse.py"}
# Each installer meets each source. Each of those, and each Python, gets the extra once.
INSTALLS = [
    ("pip", "wheel", "3.10", "[native]"),
    ("pip", "sdist", "3.13", ""),
    ("pip", "git", HERE, ""),
    ("pipx", "wheel", "3.13", ""),
    ("pipx", "sdist", HERE, "[native]"),
    ("pipx", "git", "3.10", ""),
    ("uv", "wheel", HERE, ""),
    ("uv", "sdist", "3.10", ""),
    ("uv", "git", "3.13", "[native]"),
]


def run(*argv, cwd, status=0, **variables):
    """Run a program with no mowse on PATH, and return its output. Nothing outlives it."""
    folders = [it for it in os.get_exec_path() if not shutil.which("mowse", path=it)]
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("MOWSE_", "PYTHON", "TOX_"))}
    env = {**kept, "PATH": os.pathsep.join(folders), **variables}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(argv, cwd=cwd, env=env, text=True, start_new_session=True, **pipes) as it:
        try:
            output, errors = it.communicate(timeout=600)
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(it.pid, signal.SIGTERM)
    assert it.returncode == status, output + errors
    return errors if status else output


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """The sdist, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=ROOT)
    return {"wheel": next(folder.glob("*.whl")), "sdist": next(folder.glob("*.tar.gz"))}


def requirement(source, extra, dist):
    if source != "git":
        return f"{dist[source]}{extra}"
    if not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("it needs git, and a git checkout")
    return f"mowse{extra} @ git+{ROOT.as_uri()}" if extra else f"git+{ROOT.as_uri()}"


class Installation:
    """Made as docs/install.md says, but in `folder`. The installers' caches are the user's own."""

    def __init__(self, folder, installer, python, what):
        self.folder, self.home = folder, folder / "home"
        self.home.mkdir()
        self.command = folder / "bin/mowse"
        tools = Path(sys.executable).parent
        (folder / "bin").mkdir()
        if installer != "pip":  # pipx would hand its work to uv, if it saw that
            (folder / "bin" / installer).symlink_to(tools / installer)
        self._variables = {
            "PATH": os.pathsep.join([str(folder / "bin"), os.defpath]),
            **dict.fromkeys(("PIPX_BIN_DIR", "UV_TOOL_BIN_DIR"), str(folder / "bin")),
            "PIPX_HOME": str(folder),
            "PIPX_MAN_DIR": str(folder / "man"),
            "UV_TOOL_DIR": str(folder / "venvs"),
        }
        self.venv = folder / "venvs/mowse"
        if installer == "pip":
            self.shell(python, "-m", "venv", self.venv)
            self.shell(self.venv / "bin/pip", "install", what)
            self.command = self.venv / "bin/mowse"
        elif installer == "pipx":
            self.shell("pipx", "install", "--python", python, what)
        else:
            self.shell("uv", "tool", "install", "--python", python, what)

    def shell(self, *argv):
        return run(*argv, cwd=self.folder, **self._variables)

    def mowse(self, *words, **more):
        places = dict.fromkeys(("HOME", "TMPDIR", "XDG_CACHE_HOME"), str(self.home))
        return run(self.command, *words, cwd=self.home, **places | more)

    def lacks(self):
        """The sources of any kind, C and shell too, that are not installed."""
        (site,) = self.venv.glob("lib/*/site-packages")
        return [
            str(file)
            for root in SOURCE_ROOTS
            for file in root.rglob("*")
            if file.is_file() and not re.search(r"__pycache__|/build/", str(file.relative_to(root)))
            if not (site / MOVED.get(file.name, file.relative_to(root))).exists()
        ]


@pytest.mark.parametrize(("installer", "source", "version", "extra"), INSTALLS)
def test_it_works_after_installing(tmp_path, dist, installer, source, version, extra):
    python = sys.executable if version == HERE else some_python(version)
    it = Installation(tmp_path, installer, python, requirement(source, extra, dist))

    assert mowse.__version__ in it.mowse("--version")
    assert it.lacks() == []
    assert (it.venv / "share/man/man1/mowse.1").read_text().count(".TH MOWSE") == 1
    assert (tmp_path / "man/man1/mowse.1").exists() == (installer == "pipx")
    plugins = json.loads(it.mowse("plugins", "--json"))
    assert {each["name"] for each in plugins if each["state"] == "loaded"} == {"core", *BUNDLED}
    assert it.mowse("demo", "--host", "python").count("SHA-256 matches") == 2
    assert list(it.home.iterdir()) == []

    if extra:
        zig_cache = SHARED["ZIG_GLOBAL_CACHE_DIR"]  # its C library takes a minute to build
        it.mowse("build-host", "-o", "host", ZIG_GLOBAL_CACHE_DIR=zig_cache)
        assert "native host" in it.shell(it.home / "host", "--help")
        assert b"Rich Felker" in (it.home / "host").read_bytes()  # musl's notice
    else:
        advice = re.search(r"run `(.*)`", it.mowse("build-host", status=1))[1]
        assert not re.search(r"install .*\bmowse\b(\[native\])?'?$", advice)  # it is not on PyPI
        if source == "git" or (installer, source) == ("uv", "wheel"):  # once for each installer
            it.shell("sh", "-c", advice)
            it.shell(it.venv / "bin/python", "-m", "ziglang", "version")


def test_the_tutorial_ends_with_a_call_across_a_line(tmp_path):
    (tmp_path / "path/to").mkdir(parents=True)
    (tmp_path / "path/to/mowse").symlink_to(ROOT)
    script, promised = as_script(TUTORIAL)
    python = f'python3() {{ "{sys.executable}" "$@"; }}\ntrap "kill 0" ERR\n'
    places = {name: str(tmp_path / name) for name in ("XDG_STATE_HOME", "XDG_CONFIG_HOME")}
    printed = run("bash", "-c", python + script, cwd=tmp_path, **places).splitlines()
    assert "42" in promised
    assert [line.split() for line in printed if line.split() in map(str.split, promised)] == [
        line.split() for line in promised
    ]
