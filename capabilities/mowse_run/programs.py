"""Why a program that is there will not start, in words that its author can act on."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

HEAD_SIZE = 256  # as much of a file as Linux reads to tell how to run it


def find_program(name: str, cwd: Path, environment: Mapping[str, str]) -> Path | None:
    """The file that running `name` in `cwd` would start."""
    folders = [""] if "/" in name else os.get_exec_path(environment)
    paths = (cwd / folder / name for folder in folders)
    return next((it for it in paths if os.path.isfile(it) and os.access(it, os.X_OK)), None)


def is_shell_script(path: Path) -> bool:
    """Whether a file with no #! line is text. Shells run such a file themselves."""
    head = _head(path)
    return b"\0" not in head and not head.startswith(b"#!")


def missing_part(path: Path) -> str:
    """What the system meant by "no such file", since the program itself is there."""
    line = _head(path).partition(b"\n")[0]
    if not line.startswith(b"#!"):
        return "its dynamic loader is missing: build it for this system, or link it statically"
    if line.endswith(b"\r"):
        return "it has Windows line endings: convert it with dos2unix, or sed -i 's/\\r$//'"
    interpreter = os.fsdecode(b"".join(line[2:].split()[:1]))
    return f"its #! line names {interpreter}, which is not there"


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(HEAD_SIZE)
    except OSError:
        return b"\0"
