"""A file arriving on this side, under a temporary name until it is whole."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, BinaryIO

Offload = Callable[..., Awaitable[Any]]


class Landing:
    """Use it with `async with`. Unless `finish` is reached, nothing is left behind."""

    _file: BinaryIO

    def __init__(self, target: Path, offload: Offload) -> None:
        self._target, self._offload = target, offload
        self._temporary = target.parent / f".mowse-{os.urandom(6).hex()}.part"

    async def __aenter__(self) -> Landing:
        await self._offload(self._open)
        return self

    def _open(self) -> None:
        if self._target.exists() and not self._target.is_file():
            raise OSError(errno.EEXIST, f"{self._target} is there already, and is not a file")
        self._file = self._temporary.open("xb")

    async def write(self, data: bytes) -> None:
        await self._offload(self._file.write, data)

    async def finish(self, mode: int | None = None, mtime: int = 0) -> None:
        await self._offload(self._finish, mode, mtime)

    def _finish(self, mode: int | None, mtime: int) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()  # Windows renames no file that is open
        with contextlib.suppress(OSError, OverflowError):  # not every file system keeps them
            if mode is not None:
                self._temporary.chmod(mode)
            if mtime:
                os.utime(self._temporary, (mtime, mtime))
        self._temporary.replace(self._target)

    async def __aexit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        with contextlib.suppress(OSError):
            self._temporary.unlink()
