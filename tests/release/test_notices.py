"""Whatever is sent to a board has its licence with it, and is listed in NOTICES.md."""

import re
import sys

import pytest

import mowse
from mowse_bootstrap import bundle
from mowse_runtime import Config, Plugins
from tests.support import ROOT

GRANT = re.compile(rb"Permission is hereby granted|Redistribution and use in source")
PROJECTS = {"attr": "attrs", "serial": "pyserial"}


def sent(monkeypatch, platform="linux"):
    monkeypatch.setattr(bundle, "minify", lambda source, **_: source)  # it takes seconds
    return bundle.build(bundle.Recipe.of(Plugins(Config()), (), (), platform)).files()


def test_each_package_of_the_python_host_goes_with_its_licence(monkeypatch):
    files = sent(monkeypatch, "darwin")  # which gets the most
    packages = {re.split("[/.]", name)[0] for name in files if name.endswith(".py")} - {"__main__"}
    projects = {PROJECTS.get(name, name.partition("_")[0]) for name in packages}
    licensed = {
        re.split("[-/]", name)[0]
        for name, text in files.items()
        if (".dist-info/" in name or name == "crcmod/crcmod.py") and GRANT.search(text)
    }  # an old pip installs no licence file for crcmod, whose source has the whole text
    assert {"mowse", "click", "pyserial"} < projects == licensed
    listed = re.findall(r"(?m)^\| (\w+) ", (ROOT / "NOTICES.md").read_text())
    assert projects - {"mowse"} <= set(listed)


@pytest.mark.skipif(sys.version_info < (3, 11), reason="this Python has no tomllib")
def test_the_standard_librarys_toml_parser_goes_with_pythons_licence(monkeypatch):
    monkeypatch.setitem(sys.modules, "tomli", None)
    assert b"PYTHON SOFTWARE FOUNDATION LICENSE" in sent(monkeypatch)["LICENSE.python.txt"]


def test_the_host_has_one_version_though_an_editable_install_is_older(monkeypatch):
    monkeypatch.setattr(mowse, "__version__", "99.0")
    about = {name.partition("/")[0] for name in sent(monkeypatch) if name.startswith("mowse-")}
    assert about == {"mowse-99.0.dist-info"}
