"""Unsound plugins, installed for real, are left out with the reason."""

import json
import zipfile
from importlib.metadata import entry_points

import pytest

from mowse_runtime.config.entrypoints import installed

HEAD = "from mowse import *\n"
CASES = {
    "import no_such_module": "ModuleNotFoundError: No module named 'no_such_module'",
    "raise SystemExit(3)": "SystemExit: 3",
    "MOWSE_API = 2": "it wants plugin API 2, and this mowse has 1",
    "MOWSE_NEEDS = ('absent',)": "it needs the plugin absent",
    "@hookimpl\ndef mowse_comands(): ...": "no hook mowse_comands: did you mean mowse_commands?",
    "def mowse_commands(): ...": "lacks the decorator",
    "@hookimpl\ndef mowse_commands(extra): ...": "extra",
    "@hookimpl\ndef mowse_commands(): return [Command('status', '', 'x:y')]": "plugin core",
    "@hookimpl\ndef mowse_commands(): return [Command('new', '', 'absent:y')]": "No module named",
    "@hookimpl\ndef mowse_transports(): return [Transport('pty', '', print)]": "the plugin pty",
    "@hookimpl\ndef mowse_transports(): return 1 / 0": "ZeroDivisionError",
    "@hookimpl\ndef mowse_capabilities(): return [int]": "not a Capability class",
    "@hookimpl\ndef mowse_capabilities(): return [Capability]": "cannot name a capability",
    "@hookimpl\ndef mowse_exec_utilities(wrong): ...": "wrong",
    "@hookimpl\ndef mowse_settings(): return int": "attrs",
}


@pytest.fixture
def rig(mowse_rig):
    info = mowse_rig.folder / "site" / "aaa-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: aaa\nVersion: 1\n")
    points = [f"bad{number} = bad{number}" for number in range(len(CASES))]
    (info / "entry_points.txt").write_text("\n".join(["[mowse]", "serial = json", *points]))
    for number, source in enumerate(CASES):
        (info.parent / f"bad{number}.py").write_text(HEAD + source)
    mowse_rig.extra_env["PYTHONPATH"] = str(info.parent)
    return mowse_rig


def test_each_is_left_out_with_its_reason(rig):
    rows = json.loads(rig.mowse("plugins", "--json").stdout)
    failed = {row["name"]: row["reason"] for row in rows if row["state"] == "failed"}
    assert "is taken" in failed.pop("serial")
    for number, reason in enumerate(CASES.values()):
        assert reason in failed.pop(f"bad{number}")
    assert not failed
    assert "failed    it wants plugin API 2" in rig.mowse("plugins").stdout


def test_a_node_runs_without_them(rig):
    rig.link()
    assert rig.status()["profile"] == "extended"


def test_config_chooses_plugins_and_transports(mowse_rig):
    config = mowse_rig.folder / "config.toml"
    config.write_text('[plugins]\nenable = ["pty", "serial"]\ntransports = ["serial"]')
    rows = json.loads(mowse_rig.mowse("plugins", "--json", "--config", config).stdout)
    assert [row["name"] for row in rows if row["state"] == "loaded"] == ["core", "pty", "serial"]
    assert mowse_rig.mowse("--config", config, "cp", "a", ":", check=False).returncode == 2
    done = mowse_rig.mowse("connect", "pty:cat", "--headless", "--config", config, check=False)
    assert f"{config}:3: pty is not among the transports" in done.stderr


def test_discovery_agrees_with_the_standard_library(tmp_path, monkeypatch):
    text = "[console_scripts]\nx = y\n\n[mowse]\n# a comment\n{} = json : loads [extra]\n[z]\na = b"
    for folder, name in (("first", "near"), ("second", "shadowed")):
        info = tmp_path / folder / "Some_Plugin-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text("Name: some-plugin\n")
        (info / "entry_points.txt").write_text(text.format(name))
    with zipfile.ZipFile(tmp_path / "third", "w") as archive:
        archive.writestr("zipped-1.dist-info/METADATA", "Name: zipped\n")
        archive.writestr("zipped-1.dist-info/entry_points.txt", text.format("zipped"))
    for folder in ("third", "second", "first"):
        monkeypatch.syspath_prepend(tmp_path / folder)
    ours = {name: load() for name, _, load in installed()}
    assert ours == {point.name: point.load() for point in entry_points(group="mowse")}
    assert ours["near"] is ours["zipped"] is json.loads
