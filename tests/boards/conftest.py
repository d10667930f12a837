"""The boards, each booted once and saved. `make boards` installs what they need."""

import functools

import pytest

from mowse_runtime.testing import LineSpec, Rig
from tests.boards.bench import IMAGES, LINUX, UNSTAMPED, Bench, ready_for
from tests.boards.qemu import logged_in


@pytest.fixture(scope="session")
def busybox():
    return logged_in("busybox", UNSTAMPED)


def _sent_its_host(host, folder):
    board = logged_in(IMAGES[host], UNSTAMPED)
    with Rig(folder) as rig:
        bench = ready_for(rig, host, board, spec=LineSpec(baud=0))
        bench.attach()
        bench.detach()
        bench.board.machines[LINUX].save(folder / "state")
    return board[0], folder / "state"


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """Gives the board for a kind of host, which has been sent this version of it already."""
    return functools.cache(lambda host: _sent_its_host(host, tmp_path_factory.mktemp(host)))


@pytest.fixture
def bare(mowse_rig, busybox):
    bench = Bench(mowse_rig, busybox)
    bench.shell(":")
    return bench


@pytest.fixture(params=IMAGES)
def host(request):
    return request.param


@pytest.fixture
def attached(mowse_rig, prepared, host):
    return _attached(mowse_rig, prepared, host)


@pytest.fixture(params=["bare", *IMAGES])
def bench(request, mowse_rig, prepared):
    """The board in each mode in which commands work."""
    if request.param == "bare":
        return request.getfixturevalue("bare")
    return _attached(mowse_rig, prepared, request.param)


def _attached(rig, prepared, host):
    bench = ready_for(rig, host, prepared(host))
    bench.attach()
    return bench
