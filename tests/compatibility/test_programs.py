"""The released commands, examples and calls, unchanged, against this version."""

import asyncio
import re
import shutil
import subprocess
import sys

import pytest

import mowse_forward
from mowse import TerminalSwitch
from mowse_runtime.testing import LineSpec, wait_for
from tests.matrix.combinations import declared, lend
from tests.released import run_python

SCRIPT = """import socket, sys
from mowse_runtime import Session
with Session.join(sys.argv[1], wait=60) as board:
    done = board.run(["sh", "-c", "cat; exit 3"], input="in")
    assert (done.returncode, done.stdout) == (3, "in")
    with socket.create_server(("127.0.0.1", 0)) as server:
        with board.forward(f"0:127.0.0.1:{server.getsockname()[1]}") as port:
            with socket.create_connection(("127.0.0.1", port)) as near, server.accept()[0] as far:
                near.sendall(b"!")
                assert far.recv(1) == b"!"
"""


@pytest.mark.parametrize("old_side", ["workstation", "host"])
def test_a_shell_a_command_and_a_forward_in_either_role(mowse_rig, released, old_side):
    """The script is the released one's in both cases. BFT's own tests have the copies."""
    rig, line = mowse_rig, mowse_rig.line(LineSpec(baud=0))
    commands = {"workstation": "mowse", "host": "mowse", old_side: released}
    terminal = rig.spawn([commands["workstation"], "connect", line.a], stdin=subprocess.PIPE)
    rig.spawn([commands["host"], "attach", line.b], "host")
    rig.status()
    run_python(released, "-c", SCRIPT, rig.env()["MOWSE_CONTROL"], env=rig.env())
    terminal.stdin.write(b"echo =$((6*7))=\r")
    terminal.stdin.flush()
    wait_for(lambda: "=42=" in rig.log())


def test_its_examples_pass_their_own_tests(mowse_rig, released):
    rig = mowse_rig
    examples = shutil.copytree(released.parents[1] / "examples", rig.root() / "examples")
    for project in examples.glob("mowse-*"):
        [(name, module)] = declared(project).items()
        lend(rig, name, module, project)
    argv = [sys.executable, "-m", "pytest", "-q", "--basetemp=tmp", "examples"]
    env = rig.env() | {"TOX_ENV_NAME": "", "BOARD": ""}
    done = subprocess.run(argv, env=env, cwd=rig.root(), capture_output=True, text=True)
    assert re.search(r"(?m)^\d\d passed", done.stdout), done.stdout + done.stderr
    assert done.returncode == 0


async def test_a_terminal_switch_of_ones_own_can_be_made_from_the_kernel(mowse_pair):
    class Shouting(TerminalSwitch):
        def receive(self, payload):
            super().receive(payload.upper())

    async with mowse_pair() as pair:
        kernel = pair.host.kernel
        kernel.terminal = Shouting(kernel)
        pair.workstation.kernel.terminal.put_chars(b"keys\n")
        assert await kernel.terminal.read_line() == b"KEYS\n"
        kernel.terminal.put_chars(b"text\n")
        await kernel.terminal.control("flush_subchannel")
        assert await pair.workstation.kernel.terminal.read_line() == b"text\n"


@pytest.mark.parametrize("early", [False, True])
async def test_a_forward_on_a_stalled_line_says_listening_first_unless_asked(mowse_pair, early):
    async with mowse_pair(plugins={"forward": mowse_forward}) as pair:
        pair.line.cut()
        await asyncio.sleep(30)
        items, args = [], {"remote": "0:80"} | ({"early_notes": True} if early else {})
        forward = asyncio.ensure_future(pair.workstation.invoke("forward", args, items.append))
        await asyncio.sleep(1)
        pair.line.restore()
        await asyncio.sleep(10)
        forward.cancel()
    kinds = [next(iter(item)) for item in items]
    assert kinds[0] == ("note" if early else "listening") and "listening" in kinds
