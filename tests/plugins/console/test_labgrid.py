"""The driver, under real labgrid. `make labgrid` runs it, in a venv of its own."""

import shlex
import socket
import sys

import pytest

from tests.plugins.console.test_commands import GETTY, SECRET, connect, own_home  # noqa: F401

labgrid = pytest.importorskip("labgrid")
pytestmark = pytest.mark.usefixtures("own_home")


@pytest.fixture
def target(mowse_rig):
    def make(drivers, resources="{}"):
        path = mowse_rig.folder / "env.yaml"
        main = f"{{resources: {resources}, drivers: {drivers}}}"
        path.write_text(f"imports: [mowse_console.labgrid]\ntargets:\n  main: {main}\n")
        environment = labgrid.Environment(str(path))
        mowse_rig.cleanup.callback(environment.cleanup)
        return environment.get_target()

    return make


@pytest.mark.parametrize("attach", [True, False])
def test_all_three_protocols(target, tmp_path, attach):
    driver = {"line": GETTY, "login": "root", "password_command": f"echo {SECRET}"}
    board = target({"MowseDriver": driver | {"attach": attach}})
    console = board.get_driver("ConsoleProtocol")
    assert console.expect(["never", "login: "], timeout=60)[0] == 1

    command = board.get_driver("CommandProtocol")
    assert command.run("echo a; echo; echo b >&2; exit 3") == (["a", ""], ["b"], 3)
    assert command.run_check("echo é") == ["é"]
    with pytest.raises(labgrid.driver.ExecutionError):
        command.run_check("false")
    assert (command.get_status(), command.board.status()["attached"]) == (1, attach)

    files, data = board.get_driver("FileTransferProtocol"), bytes(range(256)) * 8
    (tmp_path / "sent").write_bytes(data)
    files.put(str(tmp_path / "sent"), str(tmp_path / "there"))
    files.get(str(tmp_path / "there"), str(tmp_path / "back"))
    assert (tmp_path / "back").read_bytes() == data
    with pytest.raises(labgrid.driver.ExecutionError, match="absent"):
        files.get(str(tmp_path / "absent"), str(tmp_path))

    console.sendline("echo =$((6*7))=")
    assert console.expect(r"=(\d+)=", timeout=60)[2][1] == b"42"
    assert console.settle(0.2)


def test_labgrids_own_shell_driver_works_over_a_joined_session(target, mowse_rig):
    connect(mowse_rig, "pty:sh")  # after a login it would run `dmesg -n 1`, on this machine
    shell = {"prompt": "workstation[$] ", "login_prompt": " login: ", "username": "root"}
    joined = {"session": mowse_rig.env()["MOWSE_CONTROL"]}
    board = target({"MowseDriver": joined, "ShellDriver": shell})
    python = shlex.quote(sys.executable)
    assert board.get_driver("ShellDriver").run_check(f"{python} -c 'print(6*7)'") == ["42"]


def test_it_binds_to_a_serial_port_resource(target):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = {"host": "127.0.0.1", "port": server.getsockname()[1], "protocol": "raw"}
        console = target({"MowseDriver": {}}, {"NetworkSerialPort": port}).get_driver("MowseDriver")
        with server.accept()[0] as far:
            far.sendall(b"abcd")
            assert console.read(size=3, timeout=60, max_size=3) == b"abc"
            assert (console.read(timeout=60), console.write(b"x"), far.recv(9)) == (b"d", 1, b"x")
