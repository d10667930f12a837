"""The matrix holds every plugin, and its combinations differ."""

import configparser
import itertools
import json
import re

import pytest

from mowse_runtime import Config, Plugins
from mowse_runtime.testing import tox_factors
from tests.matrix.combinations import BUNDLED, GROUPS, bundled_in, plugins_of
from tests.matrix.exercises import EXERCISES
from tests.matrix.lines import LINES
from tests.support import ROOT


def tox_environments():
    config = configparser.ConfigParser(interpolation=None)
    config.read(ROOT / "tox.ini")
    for line in config["tox"]["env_list"].split():
        choices = (part.split(",") for part in re.split("[{}]", line))
        yield from map("".join, itertools.product(*choices))


def test_tox_has_each_plugin_on_each_python_and_each_capability_over_each_transport():
    listed = {name for name in tox_environments() if name.startswith("py")}
    pythons = {name.partition("-")[0] for name in listed} - {"py"}
    assert pythons >= {f"py3{minor}" for minor in range(10, 16)}
    alone = {f"{python}-{name}" for python in pythons for name in (*GROUPS, *BUNDLED)}
    pairs = itertools.product(bundled_in("capabilities"), bundled_in("transports"))
    assert listed == alone | {f"py-{capability}-{transport}" for capability, transport in pairs}


def test_every_plugin_has_something_to_do():
    assert LINES.keys() == bundled_in("transports")
    assert EXERCISES.keys() == {"core", *BUNDLED} - LINES.keys()


def test_factors_combine_and_an_unknown_one_fails():
    assert plugins_of(*tox_factors("py311-bft-dn355-smm")) == {"bft", "dn355", "smm", "npm"}
    assert tox_factors("3.12-pty") == tox_factors("pypy3-pty") == tox_factors("py-pty") == ["pty"]
    with pytest.raises(LookupError, match="no factor 'btf'"):
        plugins_of(*tox_factors("py311-btf-dn355"))


def loaded(plugins):
    """The plugins that load under a config, and the commands, transports and so on they give."""
    found = Plugins(Config(f"[plugins]\nenable = {json.dumps(sorted(plugins))}"))
    found.check_config()
    kinds = ("commands", "transports", "capabilities", "front_ends", "actions")
    rows = [plugin.describe() for plugin in found.loaded()]
    given = {(kind, name) for row in rows for kind in kinds for name in row[kind]}
    if "bootstrap" in plugins:
        host_kinds = itertools.chain(*found.manager.hook.mowse_host_kinds())
        given |= {("host_kinds", kind.name) for kind in host_kinds}
    return {row["name"] for row in rows}, given


@pytest.mark.parametrize("name", BUNDLED)
def test_a_plugin_loads_with_only_what_it_needs_and_adds_something(name):
    names, given = loaded(plugins_of(name))
    assert names == {"core", *plugins_of(name)}
    assert given > loaded(plugins_of(name) - {name})[1]
