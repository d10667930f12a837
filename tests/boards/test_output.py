"""Whatever the board prints that is not ours reaches the screen and the log."""

import hashlib

import pytest

from tests.boards.bench import BOOT_LOADER, CTRL_T, LINUX, MIDWAY, ready_for

pytestmark = pytest.mark.boards
CRASH = "echo 1 >/proc/sys/kernel/panic; echo c >/proc/sysrq-trigger"
LINES = [
    b"RIP: 0033:0x47b7a0",
    b"RDX: 0000000000000002 RSI: 00000000017a4e70 RDI: 0000000000000001",
    b"Oops: 0002",
    b"  ESR = 0x96000045",
    b"RBP:",
    *(b"line %d of the log" % number for number in range(45)),
]


def arm_logging(bench):
    """Have the kernel print LINES, 50 ms apart."""
    (bench.rig.root() / "lines").write_bytes(b"".join(line + b"\n" for line in LINES))
    bench.mowse("cp", "lines", ":/tmp/")
    loop = 'while IFS= read -r l; do echo "<2>$l" >/dev/kmsg; sleep 0.05; done </tmp/lines'
    bench.arm(loop)


def assert_panic_shown(bench):
    bench.assert_shown(
        bench.lines_from(LINUX, b"Kernel panic", b"Rebooting in")
        + bench.lines_from(BOOT_LOADER, b"U-Boot 2", b"Hit any key to stop autoboot")
    )


@pytest.mark.slice
def test_a_panic_that_a_command_causes_is_shown(bench):
    crash = bench.start("run", "--", "sh", "-c", CRASH)
    assert_panic_shown(bench)
    assert bench.finish(crash)[0] != 0


def test_a_panic_in_the_middle_of_a_download_is_shown(bench):
    bench.shell("head -c 2000000 /dev/urandom >/tmp/big")
    bench.arm(CRASH)
    copy = bench.start("cp", ":/tmp/big", ".")
    bench.flowing()
    bench.press()
    assert_panic_shown(bench)
    assert bench.finish(copy)[0] == 1
    assert not (bench.rig.root() / "big").exists()


@pytest.mark.parametrize("way", ["up", "down"])
def test_kernel_lines_during_a_copy_are_all_shown(bench, way):
    data = bench.random_file("file", 80_000)
    if way == "down":
        bench.shell("head -c 80000 /dev/urandom >/tmp/file")
    arm_logging(bench)
    copy = bench.start("cp", *(("file", ":/tmp/") if way == "up" else (":/tmp/file", "fetched")))
    bench.flowing()
    bench.press()
    status, _, errors = bench.finish(copy)
    assert status == 0, errors
    bench.assert_shown(LINES)
    data = data if way == "up" else (bench.rig.root() / "fetched").read_bytes()
    assert hashlib.sha256(data).hexdigest() in bench.mowse("run", "--", "sha256sum", "/tmp/file")


def test_kernel_lines_while_the_host_is_sent_are_all_shown(mowse_rig, host):
    bench = ready_for(mowse_rig, host)
    arm_logging(bench)
    bench.screen.type(CTRL_T + "a")
    bench.flowing(MIDWAY)
    bench.press()
    bench.assert_shown(LINES)
    bench.mowse("status", "--wait", 300)
