"""A stand-in for a board: a shell on a line's far end, which can lose power and boot (Linux)."""

from __future__ import annotations

import contextlib
import os
import select
import signal
import subprocess
import termios
import time
import tty
from pathlib import Path

from mowse_runtime import take_terminal
from mowse_runtime.testing import PtyLine, Rig

BANNER = b"\r\nU-Boot 2024.01\r\n\r\nDRAM:  128 MiB\r\n"
COUNTDOWN = b"Hit any key to stop autoboot:  2 "
KERNEL = b"\b\b\b 0 \r\nStarting kernel ...\r\n[    0.000000] Linux version 6.1.0\r\n"
POWER_ON, COUNTING = 1.5, 2.0  # seconds


def descendants(pid: int) -> list[int]:
    found = []
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in map(int, children.read_text().split()):
                found += [child, *descendants(child)]
    return found


class Board:
    def __init__(self, rig: Rig, line: PtyLine) -> None:
        self._rig, self._speed = rig, str(line.spec.baud)
        self._console = os.open(line.b, os.O_RDWR | os.O_NOCTTY)
        rig.cleanup.callback(os.close, self._console)
        self._start_shell()

    def _start_shell(self) -> None:
        self._set("sane")
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), self._console)
        self._shell = self._rig.spawn(
            ["sh", "-i"], "host", start_new_session=True, preexec_fn=take_terminal, **streams
        )

    def _set(self, modes: str) -> None:
        subprocess.run(["stty", modes, self._speed], stdin=self._console, check=False)

    def power_off(self) -> None:
        """All are stopped first, so that none can tidy up after another."""
        processes = [self._shell.pid, *descendants(self._shell.pid)]
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for pid in processes:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)
        self._shell.wait()

    def reboot(self) -> bytes:
        """Returns what the boot loader was sent while it counted down."""
        self.power_off()
        tty.setraw(self._console)
        self._set("raw")
        time.sleep(POWER_ON)
        os.write(self._console, BANNER)
        termios.tcflush(self._console, termios.TCIFLUSH)
        os.write(self._console, COUNTDOWN)
        time.sleep(COUNTING)
        waiting = select.select([self._console], [], [], 0)[0]
        typed = os.read(self._console, 4096) if waiting else b""
        os.write(self._console, KERNEL)
        self._start_shell()
        return typed
