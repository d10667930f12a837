"""The boards, each booted once and saved. `make boards` installs what they need."""

import pytest

from mowse_runtime.testing import LineSpec, Rig
from tests.boards.bench import CTRL_T, LINUX, Bench
from tests.boards.qemu import logged_in

UNSTAMPED = "printk.time=0"  # so that nothing but its being foreign marks a kernel line


@pytest.fixture(scope="session")
def busybox():
    return logged_in("busybox", UNSTAMPED)


@pytest.fixture(scope="session")
def python(tmp_path_factory):
    """A board with Python, which has been sent this version of the host already."""
    board, folder = logged_in("python", UNSTAMPED), tmp_path_factory.mktemp("python")
    with Rig(folder) as rig:
        bench = Bench(rig, board, spec=LineSpec(baud=0))
        bench.shell(":")
        bench.attach()
        bench.screen.type(CTRL_T + "d")
        bench.until(lambda: not rig.status(wait=None)["profile"])
        bench.shell(":")
        bench.board.machines[LINUX].save(folder / "state")
    return board[0], folder / "state"


@pytest.fixture
def bare(mowse_rig, busybox):
    bench = Bench(mowse_rig, busybox)
    bench.shell(":")
    return bench


@pytest.fixture
def attached(mowse_rig, python):
    bench = Bench(mowse_rig, python)
    bench.shell(":")
    bench.attach()
    return bench


@pytest.fixture(params=["bare", "attached"])
def bench(request):
    """The board in each mode in which commands work."""
    return request.getfixturevalue(request.param)
