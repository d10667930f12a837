"""`cp` and `run` at the prompt of the real U-Boot."""

import binascii

import pytest

from mowse_runtime.testing import LineSpec, wait_for
from tests.boards.bench import Bench
from tests.boards.qemu import pc_u_boot, u_boot

pytestmark = pytest.mark.boards
ADDRESS = "0x40400000"


@pytest.fixture
def loader(mowse_rig, request):
    command, *options = getattr(request, "param", [u_boot])
    bench = Bench(mowse_rig, [command()], *options, spec=LineSpec(baud=921600))
    bench.until(lambda: b"stop autoboot" in bench.log)
    bench.screen.type(" ")
    bench.until(lambda: bench.log.endswith(b"=> "))
    return bench


def run(loader, *argv):
    return loader.finish(loader.start("run", *argv))[:2]


def test_commands_give_their_output_and_status(loader):
    assert "\nbaudrate=115200\n" in loader.mowse("run", "--", "printenv")
    assert run(loader, "false") == (1, "")
    assert run(loader, "nonsense")[0] == 127
    value = """a  b; $c ${d} 'e' "f" \\g \\\\ # && h"""
    assert run(loader, "setenv", "x", value) == (0, "")
    assert run(loader, "printenv", "x") == (0, f"x={value}\n")
    assert run(loader, "--timeout", "0.5", "sleep", "100")[0] == 124
    assert run(loader, "echo", "-n", "=> ") == (0, "=> ")
    assert run(loader, "echo", "x" * 2000)[0] == 1
    assert run(loader, "reset")[0] == 0
    loader.until(lambda: loader.log.count(b"stop autoboot") == 2)
    assert loader.board.typed[0].endswith(b"reset;echo mowse-status=$?\r")


def test_a_file_is_loaded_and_proven(loader):
    data = loader.random_file("image", 50_001)
    loader.mowse("cp", "image", f":{ADDRESS}")
    assert loader.mowse("run", "printenv", "filesize") == f"filesize={len(data):x}\n"
    assert f"{binascii.crc32(data):08x}" in loader.mowse("run", "crc32", ADDRESS, hex(len(data)))
    loader.assert_shown([b"## Ready for binary", b"## Total Size"])
    status, _, errors = loader.finish(loader.start("cp", "--timeout", "0.3", "image", ":"))
    assert (status, "did not finish" in errors) == (1, True)
    assert run(loader, "true") == (0, "")


@pytest.mark.parametrize("loader", [(pc_u_boot, "--boost", "460800")], indirect=True)
def test_a_boosted_load_comes_back_even_if_stopped(loader):
    loader.random_file("image", 300_000)
    assert loader.finish(loader.start("cp", "--timeout", "2", "image", ":"))[0] == 1
    loader.random_file("image", 20_000)
    loader.mowse("cp", "image", ":")
    loader.assert_shown([b"460800 bps and press ENTER", b"115200 bps and press ESC"])
    assert b"usual speed" not in loader.log
    assert loader.board.line.baud(loader.board.port) == 115200


def test_a_prompt_from_before_the_session_is_found(loader):
    loader.screen.type("\x14q")
    loader.screen.finish()
    loader.rig.connect(loader.board.port)
    wait_for(lambda: loader.rig.mowse("status", check=False).returncode == 0, 60)
    assert loader.rig.mowse("run", "echo", "hello").stdout == "hello\n"
