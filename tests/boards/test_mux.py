"""QEMU's multiplexed console, as under -nographic, takes Ctrl-A for its own."""

import subprocess

import pytest

from mowse_runtime.testing import LineSpec
from tests.boards.bench import IMAGES, LINUX, UNSTAMPED, ready_for
from tests.boards.qemu import logged_in

pytestmark = pytest.mark.boards


def test_the_host_is_sent_and_copies_through_the_multiplexer(mowse_rig, monkeypatch, host):
    board, popen = logged_in(IMAGES[host], UNSTAMPED), subprocess.Popen

    def multiplexed(argv, **options):
        return popen([str(it).replace("id=uart,", "id=uart,mux=on,") for it in argv], **options)

    with monkeypatch.context() as patch:
        patch.setattr("tests.boards.qemu.subprocess.Popen", multiplexed)
        bench = ready_for(mowse_rig, host, board, spec=LineSpec(baud=0))
    bench.attach()
    data = bench.random_file("file", 20_000)
    bench.mowse("cp", "file", ":/tmp/")
    bench.mowse("cp", ":/tmp/file", "back")
    assert (mowse_rig.root() / "back").read_bytes() == data
    assert b"\x01" not in bench.board.typed[LINUX] + bench.board.printed[LINUX]
    bench.board.machines[LINUX].console.sendall(b"\x01h")  # the multiplexer is really there
    bench.until(lambda: b"exit emulator" in bench.board.printed[LINUX], 30)
