"""The files that were last sent, kept so that their next versions can go as patches."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
from pathlib import Path

from mowse_runtime.files import DIGEST_SIZE

KEPT_NAME = re.compile(r"\d+-[0-9a-f]+(\.\d+)?")  # size, hash, and while it is written a process id


class SentVersions:
    """An owner-only folder of at most `limit` bytes. Its methods block, and never raise OSError.

    Other sessions share it, so any file may vanish at any moment.
    """

    def __init__(self, folder: Path, limit: int) -> None:
        self._folder, self.limit = folder, limit

    def sizes(self) -> set[int]:
        return {int(entry.name.partition("-")[0]) for entry in self._entries()}

    def find(self, size: int, digest: bytes) -> bytes | None:
        """The version with this size and hash, if it is here and undamaged."""
        path = self._path(size, digest)
        with contextlib.suppress(OSError):
            data = path.read_bytes()
            if _digest(data) == digest:
                return data
            path.unlink()
        return None

    def keep(self, data: bytes) -> None:
        path = self._path(len(data), _digest(data))
        with contextlib.suppress(OSError):
            self._folder.mkdir(mode=0o700, exist_ok=True)
            if path.exists():
                path.touch()
                return
            self.trim(self.limit - len(data))
            unfinished = path.with_name(f"{path.name}.{os.getpid()}")
            try:
                unfinished.touch(mode=0o600)
                unfinished.write_bytes(data)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def trim(self, room: int) -> None:
        """Remove the versions sent longest ago, until the rest fit in so many bytes."""
        with contextlib.suppress(OSError):
            for entry in sorted(self._entries(), key=lambda it: -it.stat().st_mtime_ns):
                if (room := room - entry.stat().st_size) < 0:
                    os.unlink(entry)

    def _entries(self) -> list[os.DirEntry[str]]:
        try:
            return [entry for entry in os.scandir(self._folder) if KEPT_NAME.fullmatch(entry.name)]
        except OSError:
            return []

    def _path(self, size: int, digest: bytes) -> Path:
        return self._folder / f"{size}-{digest.hex()}"


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:DIGEST_SIZE]
