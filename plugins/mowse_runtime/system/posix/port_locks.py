"""The lock files by which minicom, ser2net and others share serial ports: see the FHS, 5.9."""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import time
from pathlib import Path

LOCK_FOLDER = "/var/lock"
BEING_WRITTEN = 5.0  # seconds for which a lock with no process in it is believed
BINARY_SIZE = 4  # Kermit and old UUCP write the process as an int
LARGEST_PID = (1 << 31) - 1


class PortLock:
    """Where the folder is missing or not ours to write in, others' locks are still honoured."""

    def __init__(self, device: str) -> None:
        real = os.path.realpath(device)
        names = {real.removeprefix("/dev/").replace("/", "_")}
        if os.path.dirname(os.path.abspath(device)) == "/dev":
            names.add(os.path.basename(device))  # others lock an alias by its own name
        folder = os.environ.get("MOWSE_LOCK_DIR") or LOCK_FOLDER
        self._paths = [Path(folder, f"LCK..{name}") for name in sorted(names)]
        self._taken: list[Path] = []

    def take(self) -> None:
        """Raises OSError, with EBUSY and the lock as its `filename`, if another has the port."""
        try:
            for path in self._paths:
                self._take(path)
        except OSError:
            self.drop()
            raise

    def _take(self, path: Path) -> None:
        for _ in ("as it is", "without a stale lock"):
            try:
                fd = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
            except FileExistsError:
                if holder := _holder(path):
                    raise OSError(errno.EBUSY, holder, str(path)) from None
                with contextlib.suppress(OSError):
                    path.unlink()
            except OSError:
                return
            else:
                self._taken.append(path)
                with contextlib.suppress(OSError), open(fd, "w") as file:
                    os.fchmod(fd, 0o644)  # others must read it, whatever the umask
                    file.write(f"{os.getpid():10d}\n")
                return

    def drop(self) -> None:
        while self._taken:
            with contextlib.suppress(OSError):
                self._taken.pop().unlink()


def _holder(path: Path) -> str:
    """Who has the lock; empty if it is stale."""
    try:
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            data, age = file.read(100) or b"", time.time() - path.stat().st_mtime
    except PermissionError:
        return "another user's program"
    except OSError:
        return ""
    words = data.split()
    if words and words[0].isdigit():
        pid = int(words[0])
    else:
        pid = int.from_bytes(data, sys.byteorder) if len(data) == BINARY_SIZE else 0
    if not 0 < pid <= LARGEST_PID:
        return "another program" if age < BEING_WRITTEN else ""
    return f"process {pid}" if _is_running(pid) else ""


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        return True
    with contextlib.suppress(OSError):  # one that was killed may not have been waited for yet
        return not Path(f"/proc/{pid}/stat").read_bytes().rpartition(b") ")[2].startswith(b"Z")
    return True
