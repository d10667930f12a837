"""Nothing is typed at anything but our own host or a proven shell, unless the user types it."""

import pytest

from tests.boards.bench import BOOT_LOADER, CTRL_T, LINUX, MIDWAY, Bench, ready_for
from tests.boards.qemu import linux, u_boot

pytestmark = pytest.mark.boards
AUTOBOOT, BOOTING = b"Hit any key to stop autoboot", b"no kernel available"


def assert_boots_undisturbed(bench):
    printed = bench.board.printed[BOOT_LOADER]
    bench.until(lambda: b"=> " in printed)
    assert bench.board.typed[BOOT_LOADER] == b""
    assert BOOTING in printed


@pytest.mark.slice
def test_a_reboot_in_an_upload_is_not_disturbed(bench):
    bench.arm("reboot -f")
    copy = bench.upload_under_way()
    bench.press()
    assert_boots_undisturbed(bench)
    status, _, errors = bench.finish(copy)
    assert status == 1
    assert "Traceback" not in errors
    assert bench.board.typed[BOOT_LOADER] == b""


def test_a_reboot_while_the_host_is_sent_is_not_disturbed(mowse_rig, host):
    bench = ready_for(mowse_rig, host)
    bench.arm("reboot -f")
    bench.screen.type(CTRL_T + "a")
    bench.flowing(MIDWAY)
    bench.press()
    assert_boots_undisturbed(bench)


@pytest.mark.parametrize("busy", [False, True])
def test_the_users_own_key_stops_autoboot(bench, busy):
    bench.arm("reboot -f")
    if busy:
        bench.upload_under_way()
    bench.press()
    bench.until(lambda: AUTOBOOT in bench.screen.raw)
    bench.screen.type(" ")
    bench.until(lambda: b"\n=> " in bench.log)
    assert bench.board.typed[BOOT_LOADER] == b" "
    assert BOOTING not in bench.board.printed[BOOT_LOADER]


def test_attach_waits_through_a_boot_and_a_login(mowse_rig):
    bench = Bench(mowse_rig, [linux("python")], "--attach", banner=b"Starting kernel ...\r\n")
    bench.until(lambda: b"login: " in bench.log)
    assert bench.board.typed[LINUX] == b""
    bench.screen.type("root\r")
    bench.until(lambda: b"Password: " in bench.log)
    assert bench.board.typed[LINUX] == b"root\r"
    bench.screen.type("board\r")
    bench.mowse("status", "--wait", 300)


@pytest.mark.slice
def test_attach_types_nothing_at_a_boot_loader(mowse_rig):
    bench = Bench(mowse_rig, [u_boot()], "--attach")
    bench.until(lambda: b"\n=> " in bench.log)
    assert BOOTING in bench.log
    assert bench.finish(bench.start("status", "--wait", 3))[0] == 1
    assert bench.board.typed[0] == b""


def test_cp_types_nothing_into_a_waiting_loady(mowse_rig):
    bench = Bench(mowse_rig, [u_boot()])
    bench.until(lambda: b"\n=> " in bench.log)
    bench.screen.type("loady\r")
    bench.until(lambda: b"bps..." in bench.log)
    bench.random_file("file", 100)
    status, _, errors = bench.finish(bench.start("cp", "--timeout", 20, "file", ":/tmp/"))
    assert status == 1, errors
    assert bench.board.typed[0] == b"loady\r"


def test_no_frame_reaches_the_shell_when_the_host_is_killed(attached):
    host = attached.mowse("run", "--", "sh", "-c", "echo $PPID").strip()
    attached.arm(f"kill -9 {host}")
    copy = attached.upload_under_way()
    attached.press()
    assert attached.finish(copy)[0] == 1
    attached.until(lambda: b"killed" in attached.log.lower())
    attached.shell("history >/tmp/history")
    history = attached.mowse("run", "--", "cat", "/tmp/history")
    assert history.isascii()
    assert b"not found" not in attached.board.printed[LINUX].lower().partition(b"killed")[2]


def test_a_killed_host_gives_the_console_its_settings_back(mowse_rig, prepared, host):
    bench = ready_for(mowse_rig, host, prepared(host))
    bench.shell("stty erase ^H; stty -g >/tmp/before")
    bench.attach()
    pid = bench.mowse("run", "--", "sh", "-c", "echo $PPID").strip()
    bench.screen.type(f"kill -9 {pid}\r")
    bench.until(lambda: not mowse_rig.status(wait=None)["profile"])
    bench.shell("stty -g >/tmp/after")
    bench.mowse("run", "--", "cmp", "/tmp/before", "/tmp/after")
