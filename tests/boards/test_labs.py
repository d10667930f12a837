"""Scripted consoles on the real thing: U-Boot's autoboot, and busybox's getty and login."""

import subprocess
import sys

import pytest

from tests.boards.bench import Bench
from tests.boards.qemu import BOOT_TIME, CACHE, linux, logged_in, u_boot
from tests.support import ROOT

pytestmark = pytest.mark.boards


def test_every_boot_is_caught_at_a_clean_prompt(mowse_rig):
    bench = Bench(mowse_rig, [u_boot()], "--stop-autoboot")
    for _ in "12":
        bench.mowse("console", "expect", "stop autoboot", "--timeout", BOOT_TIME)
        assert bench.mowse("console", "wait") == "boot loader\n"
        assert bench.mowse("console", "read").endswith("\r\n=> ")
        assert bench.mowse("run", "echo", "caught") == "caught\n"
        bench.mowse("console", "type", "reset")


def test_a_login_prompt_that_was_printed_before_the_session_is_found(mowse_rig):
    bench = Bench(mowse_rig, logged_in("busybox", "printk.time=0"))
    bench.screen.type("exit\r")
    bench.until(lambda: bench.log.endswith(b"login: "))
    bench.screen.type("\x14q")
    bench.screen.finish()
    mowse_rig.connect(bench.board.port, "--login", "user", "--password-command", "echo board")
    bench.until((mowse_rig.folder / "workstation.sock").exists)
    assert mowse_rig.mowse("console", "wait", "--timeout", BOOT_TIME).stdout == "shell\n"
    assert mowse_rig.mowse("run", "whoami").stdout == "user\n"


def test_the_example_goes_from_reset_to_passing_tests(mowse_rig):
    linux("python")
    env = mowse_rig.env() | {"MOWSE_BOARDS": str(CACHE), "MOWSE_PASSWORD": "board"}
    argv = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--basetemp=tmp"]
    argv.append(ROOT / "examples" / "qemu_lab")
    done = subprocess.run(argv, env=env, cwd=mowse_rig.root(), capture_output=True, text=True)
    assert "3 passed" in done.stdout, done.stdout + done.stderr
