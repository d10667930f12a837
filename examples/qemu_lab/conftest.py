"""Takes a board in QEMU from reset, through its login, to an attached host.

    tests/boards/build.sh build/boards python
    MOWSE_PASSWORD=board pytest examples/qemu_lab

For a real board, open its port in place of QEMU's, and reset it with `board.pulse("dtr")`.
"""

import os
import socket
import subprocess
from pathlib import Path

import pytest

from mowse_runtime import Session

IMAGES = Path(os.environ.get("MOWSE_BOARDS", "build/boards")).absolute()
BOOT_SECONDS = 300  # an emulated CPU, on a busy machine


@pytest.fixture(scope="session")
def port():
    """The board's serial port. The board leaves reset once somebody has opened it."""
    if not (IMAGES / "python.cpio").exists():
        pytest.fail(f"there is no board in {IMAGES}: run tests/boards/build.sh {IMAGES} python")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [
            *("qemu-system-x86_64", "-m", "384", "-accel", "tcg,tb-size=64"),
            *("-nic", "none", "-vga", "none", "-display", "none"),
            *("-kernel", IMAGES / "vmlinuz", "-initrd", IMAGES / "python.cpio"),
            *("-append", "console=ttyS0,115200", "-serial", "chardev:uart"),
            *("-chardev", f"socket,id=uart,fd={listener.fileno()},server=on,wait=on,nodelay=on"),
        ]
        env = {name: value for name, value in os.environ.items() if name != "MOWSE_PASSWORD"}
        with subprocess.Popen(command, pass_fds=[listener.fileno()], env=env) as qemu:
            yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"
            qemu.kill()


@pytest.fixture(scope="session")
def board(port, tmp_path_factory):
    log = tmp_path_factory.getbasetemp() / "console.log"
    with Session.open(port, login="root", wait=0, log=log) as board:
        board.expect(r"Linux version", timeout=BOOT_SECONDS)
        board.attach(timeout=BOOT_SECONDS)  # waits for the login, then sends and starts the host
        yield board
