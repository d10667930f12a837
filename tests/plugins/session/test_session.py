"""The Python API, against real hosts."""

import asyncio
import concurrent.futures
import contextlib
import os
import re
import socket
import subprocess
import sys
import threading

import pytest

from mowse import (
    Capability,
    Line,
    LineError,
    MowseError,
    NotAttached,
    System,
    UsageError,
    hookimpl,
    minor,
)
from mowse_runtime import AsyncSession, Node, Plugins, Session, listen_line
from mowse_runtime.session import asynchronous as session_async
from mowse_runtime.testing import LineSpec, Rig
from tests.support import ROOT


@pytest.fixture(autouse=True)
def own_home(mowse_rig, monkeypatch):
    for name in [name for name in os.environ if name.startswith("MOWSE_")]:
        monkeypatch.delenv(name)
    for name, value in mowse_rig.env().items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(mowse_rig.root())


@pytest.fixture(scope="module")
def running():
    with Rig() as rig:
        rig.link()
        yield rig


@pytest.fixture
def board(running):
    with Session.join(running.folder / "workstation.sock") as session:
        yield session


def test_run_is_like_subprocess_run(board):
    done = board.run("tr a-z A-Z; echo $X >&2; exit 3", shell=True, input="é ok", env={"X": "1"})
    assert (done.returncode, done.stdout, done.stderr) == (3, "é OK", "1\n")
    assert board.run(["cat"], input=b"\xff\0", text=False).stdout == b"\xff\0"
    with pytest.raises(subprocess.CalledProcessError):
        board.run("false", check=True)
    with pytest.raises(UsageError, match="not 5"):
        board.run(["sleep", 5])


def test_input_that_is_never_read_does_not_lose_the_result(board):
    for _ in range(5):
        done = board.run(["head", "-c", "2"], input=b"ok" + bytes(8 << 20))
        assert (done.returncode, done.stdout) == (0, "ok")


def test_output_is_bounded_unless_it_is_streamed(board, monkeypatch):
    monkeypatch.setattr(session_async, "MAX_OUTPUT", 1000)
    with pytest.raises(MowseError, match="on_output"):
        board.run("yes")
    sizes, argv = [], ["head", "-c", "5000", "/dev/zero"]
    assert board.run(argv, on_output=lambda fd, data: sizes.append(len(data))).stdout == ""
    assert sum(sizes) == 5000


def test_threads_share_a_session(board):
    board.run(["mkfifo", "meeting"], check=True)
    with concurrent.futures.ThreadPoolExecutor() as pool:
        reader = pool.submit(board.run, ["cat", "meeting"])
        board.run("echo met > meeting", shell=True)
        assert reader.result().stdout == "met\n"


def test_put_and_get(board, running, mowse_rig):
    here, progress = mowse_rig.root(), []
    (here / ":tree").mkdir()
    (here / ":tree/a").write_bytes(b"payload")
    sent = board.put(":tree", "tree", recursive=True, on_progress=lambda *it: progress.append(it))
    assert (sent["files"], sent["bytes"], progress[-1][1:]) == (1, 7, (7, 7))
    assert (running.root("host") / "tree/a").read_bytes() == b"payload"
    board.get("tree/a")
    assert (here / "a").read_bytes() == b"payload"
    with pytest.raises(MowseError, match="absent"):
        board.get("absent")


def test_forward_lasts_for_a_block(board):
    with socket.create_server(("127.0.0.1", 0)) as server:
        with board.forward(f"0:127.0.0.1:{server.getsockname()[1]}") as port:
            near, (far, _) = socket.create_connection(("127.0.0.1", port)), server.accept()
            near.sendall(b"x")
            assert far.recv(1) == b"x"
        with near, far, pytest.raises(ConnectionResetError):
            near.recv(1)


def test_closing_a_joined_session_leaves_it_running(board, running):
    board.close()
    with pytest.raises(NotAttached, match="closed"):
        board.status()
    assert running.status()["attached"]


def test_opening_a_line_and_giving_it_back(mowse_rig):
    line = mowse_rig.line(LineSpec(baud=0))
    threads = threading.active_count()
    with pytest.raises(NotAttached, match="attach=True"):
        Session.open(line.a, wait=0.05)
    with pytest.raises(LineError, match="there is no port"):
        Session.open(mowse_rig.folder / "absent")
    with pytest.raises(UsageError, match="did you mean baud"):
        Session.open(line.a, bawd=9600)
    assert threading.active_count() == threads
    host = mowse_rig.attach(line.b)
    with Session.open(line.a, baud=921600, name="rig", wait=60) as board:
        assert board.status()["session"] == "rig"
        assert mowse_rig.mowse("run", "--session", "rig", "echo", "shared").stdout == "shared\n"
    assert host.wait(60) == 0


def test_a_console_at_a_prompt_works_bare_and_can_be_attached(mowse_rig):
    line = f"pty:env -C {mowse_rig.root('host')} sh -i"
    with Session.open(line, wait=0) as board:
        done = board.run(["sh", "-c", "cat; exit 4"], input="bare")
        assert (done.returncode, done.stdout, board.status()["attached"]) == (4, "bare", False)
    with Session.open(line, attach=True, wait=60) as board:
        assert board.status()["attached"]


class Sensor(Capability):
    name = "sensor"

    @minor(64)
    def reading(self, message):
        return message.data + b"=21"


class SensorPlugin:
    @staticmethod
    @hookimpl
    def mowse_capabilities():
        return [Sensor]


@pytest.mark.real_time
async def test_async_call_loads_a_capability(tmp_path):
    line = Line(url=f"unix:{tmp_path}/line", system=System.HOST)
    listener = await listen_line(Plugins(), line)

    async def host():
        node = Node(Plugins(None, {"sensor": SensorPlugin}), line)
        await node.run(await listener.accept(), control=False)

    hosting = asyncio.ensure_future(host())
    async with AsyncSession.open(line.url) as board:
        assert await board.call("sensor", 64, "temperature") == b"temperature=21"
        with pytest.raises(MowseError, match="not installed"):
            await board.call("absent", 64)
    await hosting
    await listener.close()


@pytest.mark.real_time
async def test_async_calls_overlap_and_cancelling_ends_the_command(running):
    board, pids = await AsyncSession.join(running.folder / "workstation.sock"), asyncio.Queue()
    hung = asyncio.ensure_future(
        board.run(
            "echo $$; exec sleep 999", shell=True, on_output=lambda _, it: pids.put_nowait(it)
        )
    )
    pid = int(await pids.get())
    assert (await board.run(["echo", "beside"])).stdout == "beside\n"
    hung.cancel()
    with contextlib.suppress(ProcessLookupError):
        while True:
            os.kill(pid, 0)
            await asyncio.sleep(0.01)
    await board.close()


def test_the_example_suite_passes(tmp_path):
    argv = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    argv += [f"--basetemp={tmp_path}/example", ROOT / "examples/board_tests"]
    env = {name: value for name, value in os.environ.items() if name != "BOARD"}
    done = subprocess.run(argv, capture_output=True, text=True, timeout=200, env=env)
    assert re.search(r"^5 passed in", done.stdout, re.MULTILINE), done.stdout + done.stderr


def test_it_joins_a_running_released_node(mowse_rig, released):
    rig = mowse_rig
    line = rig.line(LineSpec(baud=0))
    rig.spawn([released, "connect", line.a, "--headless"])
    rig.attach(line.b)
    rig.status()
    (rig.root("host") / "log").write_text("old")
    with Session.join(rig.env()["MOWSE_CONTROL"], wait=30) as board:
        assert "tasks" not in board.status()
        assert board.run(["cat", "log"]).stdout == "old"
        assert board.get("log", rig.root())["bytes"] == 3
        with board.forward("0:80") as port:
            assert port
