"""Where control sockets live, and how sessions are found."""

import json
import socket

import pytest

from mowse_runtime.testing import wait_for


@pytest.fixture
def rig(mowse_rig):
    mowse_rig.extra_env["MOWSE_CONTROL"] = ""
    mowse_rig.shared = mowse_rig.folder / "workstation-home/state/mowse/sessions"
    mowse_rig.shared.mkdir(parents=True)
    return mowse_rig


def with_runtime_folder(rig):
    rig.extra_env["XDG_RUNTIME_DIR"] = str(rig.root("run"))
    return rig.root("run") / "mowse"


def start(rig, command="mowse"):
    rig.nodes["workstation"] = rig.spawn([command, "connect", rig.line().a, "--headless"])
    return json.loads(wait_for(lambda: rig.mowse("status", "--json", check=False).stdout, 60))


def another_machines_socket(path):
    """From here, a live socket on a shared disk looks just like this."""
    with socket.socket(socket.AF_UNIX) as listener, pytest.MonkeyPatch.context() as patch:
        patch.chdir(path.parent)
        listener.bind(path.name)
    return path.lstat()


def test_the_socket_is_in_the_runtime_folder_and_is_found_without_it(rig):
    folder = with_runtime_folder(rig)
    pid = start(rig)["pid"]
    assert not (folder / "line-a.sock").is_symlink()
    assert (folder / "line-a.sock").is_socket()
    del rig.extra_env["XDG_RUNTIME_DIR"]
    assert rig.status(wait=None)["pid"] == pid
    rig.nodes["workstation"].terminate()
    rig.nodes["workstation"].wait(30)
    assert [*folder.iterdir(), *rig.shared.iterdir()] == []


def test_a_released_node_is_found(rig, released):
    with_runtime_folder(rig)
    assert start(rig, released)["pid"] == rig.nodes["workstation"].pid


def test_a_socket_in_a_shared_home_is_left_alone(rig):
    with_runtime_folder(rig)
    before = another_machines_socket(rig.shared / "line-a.sock")
    assert start(rig)["session"] == "line-a"
    assert (rig.shared / "line-a.sock").lstat() == before


@pytest.mark.parametrize(("machine", "name"), [("elsewhere", "line-a-2"), (None, "line-a")])
def test_with_no_runtime_folder_only_this_machines_dead_socket_is_replaced(rig, machine, name):
    another_machines_socket(rig.shared / "line-a.sock")
    (rig.shared / "line-a.machine").write_text(machine or socket.gethostname())
    assert start(rig)["session"] == name
