"""Where state and control sockets live."""

from __future__ import annotations

import contextlib
import os
import sys
from pathlib import Path

from mowse import MowseError

# Windows would take a session's COM3.sock for the port.
ENTRY_PREFIX = "session-" if sys.platform == "win32" else ""


def state_dir() -> Path:
    """`$XDG_STATE_HOME/mowse`, made owner-only. With a read-only home, a temporary folder."""
    if sys.platform == "win32":
        usual = os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local")
        spare = Path(os.environ.get("TEMP") or usual, "mowse-state")
    else:
        usual = os.path.expanduser("~/.local/state")
        spare = Path(os.environ.get("TMPDIR") or "/tmp", f"mowse-{os.getuid()}")
    base = os.environ.get("XDG_STATE_HOME") or usual
    for folder in (Path(base, "mowse").absolute(), spare):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            mine = folder != spare or _is_mine(folder.lstat())
            if mine and os.access(folder, os.W_OK):
                folder.chmod(0o700)
                return folder
    raise MowseError(f"cannot write in {base} or {spare}: set XDG_STATE_HOME to a writable folder")


def session_folders() -> list[Path]:
    """Where sessions are listed. Sockets are made in the first.

    `$XDG_RUNTIME_DIR` is this machine's own. The state folder may be shared with others, but it is
    where version 0.1 looks, and a command that lacks the variable, as under cron.
    """
    folders = [state_dir() / "sessions"]
    folders[0].mkdir(mode=0o700, exist_ok=True)
    runtime = Path(os.environ.get("XDG_RUNTIME_DIR", ""))
    with contextlib.suppress(OSError):
        if runtime.is_absolute() and _is_mine(runtime.stat()):  # su keeps another's
            (runtime / "mowse").mkdir(mode=0o700, exist_ok=True)
            folders.insert(0, runtime / "mowse")
    return folders


def entry_of(folder: Path, session: str) -> Path:
    return folder / f"{ENTRY_PREFIX}{session}.sock"


def session_of(entry: Path) -> str:
    return entry.stem.removeprefix(ENTRY_PREFIX)


def _is_mine(found: os.stat_result) -> bool:
    if sys.platform == "win32":
        return True  # each user has a temporary folder of their own
    return found.st_uid == os.getuid()
