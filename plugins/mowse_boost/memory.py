"""The speed that worked on each line, kept between sessions."""

from __future__ import annotations

import contextlib
import json
import os
from pathlib import Path

VERSION = 1


class Memory:
    """It is only a hint, so a file that cannot be read or written is no error."""

    def __init__(self, state: Path, url: str) -> None:
        self._path, self._url = state / "boost.json", url

    def _read(self) -> dict[str, object]:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._path.read_bytes())
            if stored["version"] == VERSION:
                return dict(stored["lines"])
        return {}

    def recall(self) -> int | None:
        baud = self._read().get(self._url)
        return baud if isinstance(baud, int) else None

    def keep(self, baud: int) -> None:
        lines = self._read()
        if lines.get(self._url) == baud:
            return
        draft = self._path.with_suffix(f".{os.getpid()}")
        with contextlib.suppress(OSError):
            draft.write_text(json.dumps({"version": VERSION, "lines": lines | {self._url: baud}}))
            draft.replace(self._path)
