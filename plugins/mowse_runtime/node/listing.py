"""Giving a session a name, and listing its control socket where commands look."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import socket
from pathlib import Path

from mowse import AlreadyActive, UsageError

from ..system.control import is_live, link_entry
from ..system.paths import entry_of, session_folders


class Listing:
    """A session's entries in the session folders: its socket at `home`, and links to that.

    Another machine's socket, in a home folder that both share, never answers and so looks dead.
    Each entry therefore has a file beside it with its machine's name.
    """

    def __init__(self, name: str | None, usual: str) -> None:
        self._folders = session_folders()
        self._made: list[Path] = []
        if name:
            if not re.fullmatch(r"\w[\w.+-]{0,39}", name):
                raise UsageError(f"{name!r} cannot name a session: use letters, digits, . and -")
            if taken := self._taken(name):
                raise AlreadyActive(f"a session named {name} {taken}: choose another name")
        numbered = (f"{usual}-{n}" if n > 1 else usual for n in itertools.count(1))
        self.name = name or next(each for each in numbered if not self._taken(each))
        self.home, *self._others = self._entries(self.name)
        self.home.unlink(missing_ok=True)

    def _entries(self, name: str) -> list[Path]:
        return [entry_of(folder, name) for folder in self._folders]

    def _taken(self, name: str) -> str:
        entries = self._entries(name)
        if any(map(is_live, entries)):
            return "is running"
        if (machine := _machine_of(entries[0])) not in ("", socket.gethostname()):
            return f"is listed by the machine {machine}, in {entries[0]}"
        return ""

    def add(self, path: Path) -> None:
        """List the socket at `path`. An entry that may be another machine's is left alone."""
        here = socket.gethostname()
        spare = [it for it in self._others if not os.path.lexists(it) or _machine_of(it) == here]
        for entry in (self.home, *spare):
            with contextlib.suppress(OSError):
                if entry != path:
                    entry.unlink(missing_ok=True)
                    link_entry(entry, path)
                self._made.append(entry)
                _label(entry).write_bytes(os.fsencode(here))

    def remove(self) -> None:
        for entry in self._made:
            with contextlib.suppress(PermissionError):  # on Windows, a command is reading it
                entry.unlink(missing_ok=True)
                _label(entry).unlink(missing_ok=True)


def _label(entry: Path) -> Path:
    return entry.with_suffix(".machine")


def _machine_of(entry: Path) -> str:
    """The machine that made an entry; nothing if that is not known, or there is no entry."""
    try:
        return os.fsdecode(_label(entry).read_bytes()) if os.path.lexists(entry) else ""
    except OSError:
        return ""
