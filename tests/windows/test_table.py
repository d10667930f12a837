"""The table that every path of a copy is run against, with Windows at one end."""

import json
import subprocess

import pytest

from mowse import MowseError
from mowse_runtime.system.windows.names import fault_of
from tests.plugins.files import table
from tests.plugins.files.scenarios import FIFO, SCENARIOS
from tests.windows.wine import PROGRAMS, windows_path

pytestmark = [pytest.mark.windows, pytest.mark.slice, pytest.mark.real_time]


def has_links(tree):
    return any(isinstance(it, str) and it.startswith("-> ") for it in tree.values())


def is_portable(tree):
    """Whether Windows could hold it, links apart. It has no permission bits either."""
    names = [name.rstrip("/") for name in tree]
    modes = [it[1] if isinstance(it, tuple) else it for it in tree.values()]
    return (
        not any(fault_of(part) for name in names for part in name.split("/"))
        and len({name.lower() for name in names}) == len(names)
        and all(it is not FIFO and (not isinstance(it, int) or it & 0o600 == 0o600) for it in modes)
    )


def fits(scenario, way):
    """Wine can make no link, so only the Linux side may have any, and none is copied to Windows."""
    flags = scenario.command.split()
    if way == "push":
        links_stay = not has_links(scenario.source)
    else:
        followed = "-L" in flags or "-r" not in flags
        links_stay = not has_links(scenario.target) and (followed or not has_links(scenario.source))
    return links_stay and is_portable(scenario.source) and is_portable(scenario.target)


@pytest.fixture
def copy(linked):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    copier = linked.spawn(["python", windows_path(PROGRAMS / "copier.py")], text=True, **pipes)

    def spelt(path):
        return path if path.startswith(":") else windows_path(path)

    async def copy(args, on_item):
        paths = {
            "sources": [*map(spelt, args["sources"])],
            "destination": spelt(args["destination"]),
        }
        print(json.dumps(args | paths), file=copier.stdin, flush=True)
        items, error = json.loads(copier.stdout.readline() or pytest.fail(copier.stderr.read()))
        for item in items:
            on_item(item)
        if error:
            raise MowseError(error)

    return copy


@table.WAYS
async def test_the_table(copy, tmp_path, monkeypatch, way):
    with_modes = table.survey

    def survey(top, prefix=""):
        return {name: (it[0][0], *it[1:]) for name, it in with_modes(top, prefix).items()}

    monkeypatch.setattr(table, "survey", survey)
    scenarios = {name: it for name, it in SCENARIOS.items() if fits(it, way)}
    assert len(scenarios) > 30
    await table.check(copy, tmp_path, way, scenarios)
