import pytest

from tests.windows.wine import WindowsRig, running_wine


@pytest.fixture(scope="session")
def wine():
    with running_wine():
        yield


@pytest.fixture
def rig(wine, tmp_path):
    with WindowsRig(tmp_path) as made:
        yield made


@pytest.fixture(scope="session")
def linked(wine, tmp_path_factory):
    """A Windows workstation on a COM port, which grants all, and a Linux host."""
    with WindowsRig(tmp_path_factory.mktemp("linked")) as made:
        made.link(workstation=("--allow", "read,write,run,forward"))
        yield made
