"""Work ends only for a good reason, a wait is never silent, and any usual prompt will do."""

import hashlib

import pytest

from tests.boards.bench import CTRL_T, Bench
from tests.boards.qemu import logged_in

pytestmark = pytest.mark.boards


def test_a_copy_outlives_the_shell(attached):
    copy = attached.upload_under_way(100_000)
    attached.screen.type("exit\r")
    assert attached.finish(copy)[0] == 0
    attached.until(lambda: not attached.rig.status(wait=None)["profile"])
    digest = hashlib.sha256((attached.rig.root() / "big").read_bytes()).hexdigest()
    assert digest in attached.mowse("run", "--", "sha256sum", "/tmp/big")


def test_a_cut_line_is_reported_and_recovers(attached):
    copy = attached.upload_under_way(100_000)
    attached.board.line.cut()
    attached.until(lambda: attached.rig.status(wait=None)["stalled"])
    assert attached.finish(attached.start("status", "--wait", 1))[0] == 1
    attached.board.line.restore()
    status, _, errors = attached.finish(copy)
    assert status == 0
    assert "waiting" in errors


def test_a_copy_on_a_cut_line_ends_at_its_timeout(bench):
    bench.random_file("file", 100)
    bench.board.line.cut()
    status, _, errors = bench.finish(bench.start("cp", "--timeout", 3, "file", ":/tmp/"))
    assert status != 0
    assert "Traceback" not in errors


def test_a_download_outlasts_a_flood_of_kernel_lines(attached):
    flood = 'for i in $(seq 300); do echo "<2>flood line $i." >/dev/kmsg; usleep 10000; done'
    attached.shell("head -c 200000 /dev/urandom >/tmp/big")
    attached.arm(flood)
    copy = attached.start("cp", ":/tmp/big", ".")
    attached.flowing()
    attached.press()
    assert attached.finish(copy)[0] == 0
    attached.assert_shown([b"flood line %d." % number for number in range(1, 301)])
    assert attached.rig.status("workstation")["attached"]


@pytest.mark.parametrize("prompt", ["zynq> ", "[root@board ~]% ", "board:/ # "])
def test_a_usual_prompt_works(bare, prompt):
    bare.shell(f"PS1='{prompt}'")
    assert bare.mowse("run", "--", "hostname") == "board\n"


def test_a_trimmed_python_attaches_or_is_refused_before_anything_is_sent(mowse_rig):
    bench = Bench(mowse_rig, logged_in("python-minimal"), "--host", "python")
    bench.shell(":")
    bench.screen.type(CTRL_T + "a")
    bench.screen.wait(lambda text: "lacks" in text or mowse_rig.status(wait=None)["attached"], 300)
    assert mowse_rig.status(wait=None)["attached"] or len(bench.board.typed[0]) < 20_000
