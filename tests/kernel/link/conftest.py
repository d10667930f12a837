import importlib
import importlib.util
import sys

import pytest


@pytest.fixture(scope="session")
def old_link(released):
    """Makes the released version's links."""
    folder = released.parent.parent / "kernel" / "mowse"
    spec = importlib.util.spec_from_loader("old_mowse", None, is_package=True)
    package = sys.modules["old_mowse"] = importlib.util.module_from_spec(spec)
    package.__path__ = [str(folder)]
    link = importlib.import_module("old_mowse.link")
    yield lambda system, **options: link.make_link(link.System(system), link.LinkOptions(**options))
    for name in [name for name in sys.modules if name.startswith("old_mowse")]:
        del sys.modules[name]
