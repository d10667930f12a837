"""The combinations of plugins, and how a rig gets one."""

import importlib
import os
import sys
from importlib.metadata import entry_points

from mowse_runtime.testing import tox_factors
from tests.support import ROOT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def declared(project):
    """The plugins in a project's pyproject.toml: the module of each name."""
    text = (project / "pyproject.toml").read_text()
    return tomllib.loads(text)["project"]["entry-points"]["mowse"]


BUNDLED = declared(ROOT)
EXAMPLES = {
    name: file.parent
    for file in sorted(ROOT.glob("examples/*/pyproject.toml"))
    for name in declared(file.parent)
}
GROUPS = {"core": (), "all": BUNDLED, "examples": [*BUNDLED, *EXAMPLES]}
SELECTED = tox_factors(os.environ.get("MATRIX_COMBINATION", ""))


def plugins_of(*factors):
    """The names of the plugins that these factors load, besides the core."""
    found = set()
    for factor in factors:
        if factor in GROUPS:
            found.update(GROUPS[factor])
        elif factor in BUNDLED:
            needs = getattr(importlib.import_module(BUNDLED[factor]), "MOWSE_NEEDS", ())
            found |= {factor, *plugins_of(*needs)}
        else:
            known = ", ".join([*GROUPS, *BUNDLED])
            raise LookupError(f"there is no factor {factor!r}: choose from {known}")
    return found


def bundled_in(folder):
    return {name for name, module in BUNDLED.items() if (ROOT / folder / module).is_dir()}


def lend(rig, name, module, folder):
    """Have the rig's processes find a plugin, though it is not installed."""
    info = rig.folder / f"mowse_{name}-0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: mowse-{name}\nVersion: 0\n")
    (info / "entry_points.txt").write_text(f"[mowse]\n{name} = {module}\n")
    paths = [rig.env().get("PYTHONPATH"), str(rig.folder), str(folder)]
    rig.extra_env["PYTHONPATH"] = os.pathsep.join(filter(None, paths))


def lend_examples(rig):
    for name in EXAMPLES.keys() - entry_points(group="mowse").names:
        lend(rig, name, declared(EXAMPLES[name])[name], EXAMPLES[name])
