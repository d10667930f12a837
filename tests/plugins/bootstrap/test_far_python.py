"""A trimmed far Python: what the host needs of it, and what is lent to it."""

import contextvars
import fnmatch
import os
import platform
import re
import subprocess
import sys
import termios
from pathlib import Path

import pytest

from mowse import MowseError
from mowse_bootstrap import bundle
from mowse_bootstrap.farpython import GENERIC_TERMINALS, FarPython
from mowse_bootstrap.imports import standard_imports
from mowse_bootstrap.stand_ins import _contextvars, termios as stand_in
from mowse_runtime import Plugins
from tests.plugins.bootstrap.boards import Board

generic_linux = pytest.mark.skipif(
    sys.platform != "linux" or not GENERIC_TERMINALS.match(platform.machine()),
    reason="the stand-in for termios is not for this machine",
)
# Of what the host imports, these are not in Debian 12's python3-minimal.
NOT_IN_MINIMAL = [
    "asyncio",
    "concurrent",
    "contextvars",
    "_contextvars",
    "_asyncio",
    "dataclasses",
    "difflib",
    "gettext",
    "json",
    "_json",
    "queue",
    "_queue",
    "secrets",
    "hmac",
    "shlex",
    "shutil",
    "termios",
    "tty",
    "uuid",
    "_uuid",
    "lzma",
    "_lzma",
    "bz2",
    "ctypes",
    "statistics",
    "tomllib",
    "_typing",
]


def trimmed_python(rig, *absent):
    """This Python, with a library of its own from which these modules are gone."""
    base, home = Path(sys.base_prefix), rig.root("python")
    library = Path(os.__file__).parent
    copy = home / library.relative_to(base)
    if (
        compiled_in := {"termios", "_contextvars", "fcntl"}
        & {*absent}
        & {*sys.builtin_module_names}
    ):
        pytest.skip(f"this Python has {min(compiled_in)} built in")
    (copy / "lib-dynload").mkdir(parents=True)
    for path in (*library.iterdir(), *(library / "lib-dynload").iterdir()):
        if path.name.partition(".")[0] not in (*absent, "lib-dynload", "site-packages"):
            (copy / path.relative_to(library)).symlink_to(path)
    python = home / "bin" / "python3"
    python.parent.mkdir()
    python.write_bytes(Path(sys.executable).resolve().read_bytes())
    python.chmod(0o755)
    trial = subprocess.run([python, "-ISc", "import sys; print(sys.prefix)"], capture_output=True)
    if trial.stdout.decode().strip() != str(home):
        pytest.skip("this Python cannot be moved")
    return python


@generic_linux
def test_a_minimal_python_is_lent_what_it_lacks(mowse_rig):
    absent = [name for name in NOT_IN_MINIMAL if name not in sys.builtin_module_names]
    board = Board(mowse_rig, python3=trimmed_python(mowse_rig, *absent))
    board.connect("--host", "python")
    assert board.attach() == "sent"
    (board.here / "file").write_text("over the link")
    assert "slower" not in mowse_rig.mowse("cp", "file", ":").stderr
    assert (board.root / "file").read_text() == "over the link"
    listed = mowse_rig.mowse("run", "--", "sh", "-c", "mowse plugins && mowse cp --help").stdout
    assert "failed" not in listed
    assert "Example:" in listed
    board.client.invoke("detach")
    assert board.attach() == "cached"


def test_all_that_is_missing_is_named_before_anything_is_sent(mowse_rig):
    absent = {"asyncio", "logging", "_socket", "fcntl", "json", "unicodedata"}
    absent -= {*sys.builtin_module_names}
    if "_socket" not in absent:
        pytest.skip("this Python has its extension modules built in")
    board = Board(mowse_rig, python3=trimmed_python(mowse_rig, *absent)).connect()
    with pytest.raises(MowseError, match="install the whole library there") as caught:
        board.attach()
    assert re.search("modules (.*?):", str(caught.value))[1].split(", ") == sorted(absent)
    assert board.line.sent["ab"] < 20_000


def test_another_version_is_told_how_to_borrow():
    other = FarPython("python3", (3, 99), "linux", "armv7l")
    assert other.can_borrow("termios")
    assert not other.can_borrow("json")
    assert not other._replace(machine="mips").can_borrow("termios")
    assert "run mowse here on Python 3.99" in other.refusal(["json", "termios"])
    assert "run mowse here" not in other.refusal(["json", "_socket"])


def test_only_imports_that_must_work_are_needed():
    files = {
        "own/__init__.py": b"import json, lib.used\nfrom . import part",
        "own/part.py": b"""
try: import lzma
except ImportError: import bz2
with contextlib.suppress(ImportError): import ctypes
if sys.platform == 'win32': import msvcrt
def later(fast):
    if fast: import array
    if os.name == 'nt': import winreg
""",
        "lib/__init__.py": b"from os.path import join\ndef never(): import webbrowser",
        "lib/used.py": b"class C:\n import struct",
        "lib/unused.py": b"import sqlite3",
    }
    found = standard_imports(files, ["own/__init__.py"], lambda name: name.startswith("own"))
    assert found == {"json", "array", "os.path", "struct"}


def test_the_host_needs_no_rarity():
    recipe = bundle.Recipe.of(Plugins(), [], [], "linux")
    needed, for_extras = bundle.standard_needs(recipe, bundle.build(recipe))
    assert {"asyncio", "concurrent.futures.thread", "termios", "unicodedata", "zlib"} <= needed
    for rarity in ("statistics", "ctypes", "importlib.metadata", "webbrowser", "argparse", "xml*"):
        assert not fnmatch.filter(needed, rarity)
    assert not for_extras


@generic_linux
def test_the_stand_in_for_termios_agrees_with_the_real_one():
    for name in filter(str.isupper, dir(stand_in)):
        if (name.startswith("B") and not hasattr(termios, name)) or name.startswith("_"):
            continue
        assert getattr(stand_in, name) == getattr(termios, name), name
    near, far = os.openpty()
    with open(near), open(far):
        modes = stand_in.tcgetattr(far)
        assert modes == termios.tcgetattr(far)
        modes[3], modes[4], modes[5], modes[6][termios.VMIN] = 0, termios.B9600, termios.B9600, 3
        stand_in.tcsetattr(far, stand_in.TCSAFLUSH, modes)
        assert termios.tcgetattr(far)[3:] == stand_in.tcgetattr(far)[3:]
        assert termios.tcgetattr(far)[3:6] == [0, termios.B9600, termios.B9600]
    with open(os.devnull) as null, pytest.raises(stand_in.error):
        stand_in.tcgetattr(null)


def test_the_stand_in_for_termios_has_every_name_that_the_host_uses():
    host = bundle.build(bundle.Recipe.of(Plugins(), [], [], "linux")).files()
    ours = b"\n".join(source for name, source in host.items() if name.startswith("mowse"))
    used = {name.decode() for name in re.findall(rb"\btermios\.(\w+)", ours)}
    assert "ICANON" in used
    assert used - {*dir(stand_in)} == set()


@pytest.mark.parametrize("module", [contextvars, _contextvars])
def test_the_stand_in_for_context_variables_agrees_too(module):
    variable = module.ContextVar("v", default=0)
    token = variable.set(1)
    inner = module.copy_context()
    inner.run(variable.set, 2)
    assert (variable.get(), inner[variable]) == (1, 2)
    variable.reset(token)
    assert (variable.get(), variable.get(5)) == (0, 5)
    with pytest.raises(LookupError):
        module.ContextVar("unset").get()
