"""One combination, with real processes: tox names it, and plain pytest takes the core alone."""

import json
import sys

import pytest

from tests.matrix.combinations import BUNDLED, EXAMPLES, SELECTED, lend_examples, plugins_of
from tests.matrix.exercises import EXERCISES, HELPERS
from tests.matrix.lines import LINES, fifo

# Every plugin at once is crossed with one line only: the combinations of two cover the rest.
NAMED = {*SELECTED}
if NAMED & {"all", "examples"}:
    NAMED |= BUNDLED.keys() - LINES.keys()

# `mowse plugins --json`, which loads all that it can, and then the modules that this imported.
PROBE = """
import atexit, sys
from mowse_runtime.cli import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main(["plugins", "--json"])
"""


def test_just_its_plugins_are_loaded_or_even_imported(mowse_rig):
    wanted = plugins_of(*SELECTED)
    if not {"all", "examples"} & {*SELECTED}:  # these load whatever pip installed
        mowse_rig.enable(*wanted)
    assert mowse_rig.spawn([sys.executable, "-c", PROBE]).wait() == 0, mowse_rig.log()
    listing, _, modules = mowse_rig.log().rstrip().rpartition("\n")
    states = {row["name"]: row["state"] for row in json.loads(listing)}
    assert {name for name, state in states.items() if state != "disabled"} == {"core", *wanted}
    assert "failed" not in states.values()
    imported = {name for name, module in BUNDLED.items() if module in modules.split()}
    assert imported == wanted - EXAMPLES.keys()


@pytest.mark.parametrize("line", sorted(NAMED & LINES.keys()) or ["fifo"])
@pytest.mark.parametrize("name", ["core", *sorted(NAMED & EXERCISES.keys())])
def test_each_does_its_job_over_each_line(mowse_rig, name, line):
    # The examples stand in for a line to run over and for something to call, so that a
    # capability needs no bundled transport here, and a transport no bundled capability.
    lend_examples(mowse_rig)
    mowse_rig.enable(*plugins_of(*SELECTED), *EXAMPLES, *HELPERS[name])
    EXERCISES[name](mowse_rig, LINES.get(line, fifo))


def test_what_is_left_out_is_gone(mowse_rig):
    mowse_rig.enable(*plugins_of(*SELECTED) - {"bft", "pty"})
    assert "No such command" in mowse_rig.mowse("cp", "a", ":", check=False).stderr
    assert "no transport" in mowse_rig.mowse("connect", "pty:sh", "--headless", check=False).stderr
