"""Where state and control sockets live."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from mowse import MowseError


def state_dir() -> Path:
    """`$XDG_STATE_HOME/mowse`, made owner-only. With a read-only home, a temporary folder."""
    base = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    spare = Path(os.environ.get("TMPDIR") or "/tmp", f"mowse-{os.getuid()}")
    for folder in (Path(base, "mowse").absolute(), spare):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            mine = folder != spare or folder.lstat().st_uid == os.getuid()
            if mine and os.access(folder, os.W_OK):
                folder.chmod(0o700)
                return folder
    raise MowseError(f"cannot write in {base} or {spare}: set XDG_STATE_HOME to a writable folder")


def sessions_dir() -> Path:
    folder = state_dir() / "sessions"
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder
