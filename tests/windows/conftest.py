import os
import subprocess

import pytest

from tests.windows.wine import BUILT, WINE, WindowsRig, wineserver


@pytest.fixture(scope="session")
def wine():
    """One server for the whole run, since starting it forgets the COM ports."""
    assert (BUILT / "prefix/ready").exists(), "run `make windows`, which builds the Wine prefix"
    wineserver("--persistent=600")
    nothing = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    subprocess.run(["wine", "cmd", "/c", "exit"], env=os.environ | WINE, check=True, **nothing)
    yield
    wineserver("--kill")


@pytest.fixture
def rig(wine, tmp_path):
    with WindowsRig(tmp_path) as made:
        yield made


@pytest.fixture(scope="module")
def linked(wine, tmp_path_factory):
    """A Windows workstation on a COM port, which grants all, and a Linux host."""
    with WindowsRig(tmp_path_factory.mktemp("linked")) as made:
        made.link(workstation=("--allow", "read,write,run,forward"))
        yield made
