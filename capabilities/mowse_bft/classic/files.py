"""Reading and writing a file a chunk at a time. All of it blocks."""

from __future__ import annotations

import os

from mowse_runtime.files import (
    Landing,
    check_replaceable,
    file_error,
    hold_return,
    part_held,
    read_at,
    sync_folder,
    version_of,
)

from ..workplace import Place
from .fields import CHUNK

COUNT_STEP = 1 << 20  # bytes read at a time to count lines


class Outflow:
    """In ascii, lines go out with a bare LF."""

    def __init__(self, place: Place, path: str, text: bool) -> None:
        self._place, self._path, self._text = place, path, text
        self._fd, self._buffer, self._held = -1, b"", b""
        self.version: tuple[int, ...] = ()
        self.size = self.done = 0

    def open(self) -> None:
        self._fd = self._place.open(self._path)
        found = os.fstat(self._fd)
        self.version, self.size = version_of(found), found.st_size

    def skip(self, position: int) -> None:
        """Go past this many bytes or, in ascii, lines."""
        if self._text:
            while position > 0 and (chunk := self.chunk(position)):
                position -= chunk.count(b"\n")
        elif 0 <= position <= self.size:
            self.done, position = os.lseek(self._fd, position, os.SEEK_SET), 0
        if position:
            raise file_error("It is shorter than the part already sent")

    def chunk(self, lines: int = 0) -> bytes:
        """Empty at the end. With `lines`, ascii is cut at a line's end, after at most so many."""
        while len(self._buffer) <= CHUNK:
            data = os.read(self._fd, 8192)
            if version_of(os.fstat(self._fd)) != self.version:
                raise file_error("It changed while it was being copied")
            if not data:
                self._buffer, self._held = self._buffer + self._held, b""
                break
            if self._text:
                data, self._held = hold_return(self._held + data)
                data = data.replace(b"\r\n", b"\n")
            self._buffer += data
        chunk = self._buffer[:CHUNK]
        if self._text and lines and b"\n" in chunk:
            chunk = chunk[: len(chunk) - len(chunk.split(b"\n", lines)[-1])]
        self._buffer = self._buffer[len(chunk) :]
        self.done += len(chunk)
        return chunk

    def close(self) -> None:
        if self._fd >= 0:
            os.close(self._fd)
            self._fd = -1


class Inflow:
    """The old file stays until `commit`. `newline` is empty for a binary file."""

    def __init__(self, place: Place, path: str, newline: bytes) -> None:
        self._place, self._path, self._newline = place, path, newline
        self._file: Landing | None = None
        self.exists = False
        self.held: int | None = None  # what an earlier attempt left
        self.done = 0

    def locate(self) -> None:
        self._file = file = Landing(*self._place.locate(self._path))
        self.exists = bool(check_replaceable(file.folder, file.name))
        self.held = part_held(file.folder, file.name)

    def open(self, resume: bool) -> int:
        """Return the position to go on from: bytes or, in ascii, whole lines."""
        assert self._file
        held = self._file.open()
        position = self.done = held if resume else 0
        if self._newline:
            size, position, self.done = self.done, 0, 0
            for at in range(0, size, COUNT_STEP):
                if b"\n" in (data := read_at(self._file.fd, COUNT_STEP, at)):
                    position, self.done = position + data.count(b"\n"), at + data.rindex(b"\n") + 1
        self._file.cut(self.done)
        return position

    def write(self, data: bytes) -> None:
        assert self._file
        self._file.write(data)
        self.done += len(data)

    def commit(self, replace: bool) -> None:
        assert self._file
        if self._newline:
            self._file.convert(self._newline)
        self._file.finish(None, None)
        self._file.place(replace)
        sync_folder(self._file.folder)

    def close(self, keep: bool) -> None:
        if self._file:
            self._file.close(keep)
            os.close(self._file.folder)
            self._file = None
