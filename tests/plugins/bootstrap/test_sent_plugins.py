"""Plugins that are sent with the host, and other kinds of host."""

import os
import sys
from pathlib import Path

import pytest

from mowse_bootstrap.minify import minify
from mowse_runtime.testing import wait_for
from tests.plugins.bootstrap.boards import Board, system_python
from tests.support import NO_ZIGLANG

CAPABILITY = """
from mowse import *
class It(Capability):
    name, resident = {name!r}, True
    def __init__(self):
        {start}
    @minor(64)
    def ask(self, message):
        import pathlib
        return (pathlib.Path(__file__).parent / "data" / "caf\\xe9.bin").read_bytes()
@hookimpl
def mowse_capabilities(): return [It]
"""
HOST_KIND = """
from mowse import hookimpl
from mowse_bootstrap import HostKind, Placed, Unsuitable
async def refuse(node, shell): raise Unsuitable("no such processor")
async def place(node, shell): return Placed("cached", await shell.ask("echo {folder}"))
@hookimpl
def mowse_host_kinds(): return [HostKind("first", refuse), HostKind("second", place)]
"""


@pytest.fixture
def install(mowse_rig):
    site = mowse_rig.root("site")
    mowse_rig.extra_env["PYTHONPATH"] = os.pathsep.join([str(site), str(NO_ZIGLANG)])
    mowse_rig.extra_env["MOWSE_CONFIG"] = str(site / "config.toml")

    def install(ask, **plugins):
        info = site / "acme-2.dist-info"
        (info / "licenses").mkdir(parents=True)
        (info / "licenses" / "TERMS").write_text("Acme's terms")
        (info / "METADATA").write_text("Metadata-Version: 2.4\nName: acme\nVersion: 2\n")
        (info / "RECORD").write_text("acme-2.dist-info/licenses/TERMS,,\n")
        points = "".join(f"{name} = acme_{name}\n" for name in plugins)
        (info / "entry_points.txt").write_text(f"[mowse]\n{points}")
        for name, source in plugins.items():
            (site / f"acme_{name}" / "data").mkdir(parents=True)
            (site / f"acme_{name}" / "data" / "caf\xe9.bin").write_bytes(b"\xff\0# kept")
            (site / f"acme_{name}" / "__init__.py").write_text(source)
        (site / "config.toml").write_text(f"[plugin.bootstrap]\nplugins = {ask!r}\n")

    return install


def test_a_plugin_brings_its_files_and_each_that_is_not_running_is_named(mowse_rig, install):
    only_here = "import os; os.environ['PYTHONPATH']"
    install(
        ["good", "needy", "faulty", "off"],
        good="# Copyright 2026 Acme\n" + CAPABILITY.format(name="good", start="pass"),
        needy="import rich",
        faulty=CAPABILITY.format(name="faulty", start=only_here),
        off="",
    )
    config = mowse_rig.folder / "far.toml"
    config.write_text('[plugins]\ndisable = ["off"]')
    board = Board(mowse_rig, env={"MOWSE_CONFIG": config}, python3=system_python()).connect()
    assert board.attach() == "sent"
    answer = board.client.invoke("call", {"name": "good", "minor": 64})
    assert bytes.fromhex(answer) == b"\xff\0# kept"
    (lib,) = board.home.glob(".cache/mowse/host-*/lib")
    assert (lib / "acme-2.dist-info/licenses/TERMS").read_text() == "Acme's terms"
    assert "Copyright 2026 Acme" in (lib / "acme_good/__init__.py").read_text()
    assert "Chris Liechti" in (lib / "serial/__init__.py").read_text()
    for library in ("attrs", "click", "pluggy", "reedsolo"):
        assert list(lib.glob(f"{library}-*.dist-info/**/LICENSE*"))
    wait_for(lambda: "off is not running on the host: it is disabled by" in mowse_rig.log())
    said = mowse_rig.log()
    assert "needy is not running on the host: ModuleNotFoundError" in said
    assert 'add "rich" to `modules`' in said
    assert "faulty is not running on the host: its capability faulty did not start" in said
    assert "plugin good" not in said


def test_an_installed_mowse_without_the_plugin_is_named(mowse_rig, install):
    install(["mine"], mine="")
    board = Board(mowse_rig, mowse=Path(sys.executable).with_name("mowse")).connect("--attach")
    wait_for(lambda: "mine is not running on the host: the mowse that is" in mowse_rig.log(), 60)
    assert board.attach() == "running"
    assert mowse_rig.log().index("starting the host") < mowse_rig.log().index("attached")


def test_another_plugin_adds_a_kind_of_host(mowse_rig, install):
    install([], other=HOST_KIND.format(folder=Path(sys.executable).parent))
    assert Board(mowse_rig).connect().attach() == "cached"


def test_notices_outlive_minifying():
    source = '"""A module.\n\n(c) 1987 Acme"""\n# -*- coding: latin-1 -*-\n# Licensed under X,\n'
    small = minify(source + "# in full.\nA = 1\n# a remark\n")
    assert small == "# A module.\n# \n# (c) 1987 Acme\n# Licensed under X,\n# in full.\nA=1\n"
