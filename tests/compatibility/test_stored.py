"""What the released code itself has stored opens whole."""

import asyncio
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from mowse_runtime import Config, Plugins
from mowse_runtime.cli.trace import trace
from tests.capabilities.bft.kit import joined, on_wire, snapshot
from tests.compatibility.stored_by_release import HELD, SIZE
from tests.released import run_python

PROGRESS = ("state", "done", "total")


def requests(rows):
    return [{key: value for key, value in row.items() if key not in PROGRESS} for row in rows]


@pytest.fixture(params=["store", "fetch"])
def stored(request, released, tmp_path):
    script = Path(__file__).with_name("stored_by_release.py")
    code, *lists = json.loads(run_python(released, script, tmp_path, request.param))
    assert Path(code).is_relative_to(released.parents[1])
    return request.param, *lists


async def test_its_queue_and_parts_are_taken_up(mowse_pair, tmp_path, stored):
    direction, waiting, failed = stored
    assert (len(waiting), len(failed)) == (2, 1)
    async with joined(mowse_pair) as pair:
        node = pair.workstation
        assert requests(await node.invoke("bft.list")) == requests(waiting)
        while await node.invoke("bft.list"):
            await asyncio.sleep(0.2)
        assert await node.invoke("bft.list", {"failed": True}) == failed
        assert on_wire(pair) < SIZE - HELD / 2
        assert any("Completed transfer" in notice for notice in pair.notices)
    source, target = [node.root, pair.host.root][:: 1 if direction == "store" else -1]
    assert sorted(os.listdir(target)) == ["copy", "text.lf"]
    assert snapshot(target / "copy") == snapshot(source / "tree")
    assert (target / "text.lf").read_bytes() == b"line\n"


@pytest.mark.parametrize("stored", ["store"], indirect=True)
def test_its_traces_read_as_they_did(released, mowse_rig, stored):
    for path in (mowse_rig.folder / name for name in ("debug.jsonl", "trace.jsonl")):
        then = subprocess.check_output([released, "trace", path], env=mowse_rig.env(), text=True)
        assert then.count("\n") == path.read_text().count("\n") - 1 > 2
        assert CliRunner().invoke(trace, [str(path)]).output == then


def test_every_config_in_its_manual_means_the_same(released, mowse_rig):
    pages = "".join(path.read_text() for path in (released.parents[1] / "docs").glob("*.md"))
    samples = [it for it in re.findall(r"(?s)```toml\n(.*?)```", pages) if "[project" not in it]
    assert len(samples) > 5
    script = """import attrs, json, sys, mowse_runtime as it
for text in sys.argv[1:]:
    print(json.dumps(attrs.asdict(it.Config(text).line("board")), default=list))"""
    lines = run_python(released, "-c", script, *samples).splitlines()
    for text, then in zip(samples, map(json.loads, lines), strict=True):
        line = Config(text).line("board")
        now = {name: getattr(line, name) for name in then}
        assert json.loads(json.dumps(now, default=list)) == then
        assert [it.reason for it in loaded(text) if it.state == "failed"] == []


def loaded(config):
    plugins = Plugins(Config(config))
    plugins.complete()
    return plugins.all
