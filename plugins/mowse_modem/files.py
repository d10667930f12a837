"""The files of a transfer, and the description of one that YMODEM and ZMODEM share."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

from attrs import frozen

from mowse import MowseError, printable
from mowse_runtime.files import (
    FilePath,
    Files,
    FileType,
    ReadOrder,
    Tally,
    WriteOrder,
    Writing,
    file_error,
    reason_of,
)

MAX_SIZE = 1 << 30  # a file that is sent is held in memory; this is a day at 115200 baud
STEP = 64 << 10  # bytes read or written at a time
NANOSECONDS = 10**9
ORDINARY_FILE = 0o100000
_DETAILS = re.compile(rb" *(\d{1,18})(?: +([0-7]{1,12})(?: +([0-7]{1,7}))?)?")


@frozen
class Description:
    """None stands for what the sender has not said. `mtime` is in seconds."""

    name: str
    size: int | None = None
    mtime: int | None = None
    mode: int | None = None

    def encode(self) -> bytes:
        name = self.name.encode(errors="surrogateescape")
        mode = 0 if self.mode is None else ORDINARY_FILE | self.mode
        return b"%s\0%d %o %o\0" % (name, self.size or 0, max(0, self.mtime or 0), mode)

    @classmethod
    def decode(cls, data: bytes) -> Description:
        raw, _, rest = data.partition(b"\0")
        name = raw.decode(errors="surrogateescape")
        if not (found := _DETAILS.match(rest)):
            return cls(name)
        mtime, mode = (int(field or b"0", 8) for field in found.groups()[1:])
        return cls(name, int(found[1]), mtime or None, mode & 0o777 or None)


@frozen
class Outgoing:
    description: Description
    data: bytes


def last_component(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


@contextlib.contextmanager
def _explained(verb: str, path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise MowseError(f"cannot {verb} {printable(path, 200)}: {reason_of(error)}") from None


async def read_outgoing(files: Files, path: str) -> Outgoing:
    """Raises MowseError if it cannot be read."""
    reading, data = files.reading(ReadOrder(FilePath(path, follow=True))), bytearray()
    with _explained("read", path):
        try:
            info = await reading.open()
            while max(info.size, len(data)) <= MAX_SIZE:
                if (pieces := await reading.read(STEP)) is None:
                    break
                data += b"".join(piece for piece in pieces if isinstance(piece, bytes))
            else:
                raise file_error("it is over 1 GiB, the most that is sent this way")
        finally:
            await reading.close()
    mtime = None if info.mtime is None else info.mtime // NANOSECONDS
    return Outgoing(Description(last_component(path), len(data), mtime, info.mode), bytes(data))


class Inbox:
    """Puts received files in one folder. Each appears whole, or not at all."""

    def __init__(self, files: Files, tally: Tally, *, overwrite: bool) -> None:
        self._files, self._tally, self._overwrite = files, tally, overwrite
        self._writing: Writing | None = None
        self._file = Description("")
        self._unwritten = bytearray()
        self.names: list[str] = []
        self.position = 0
        """How much of the current file has come."""

    async def begin(self, file: Description) -> None:
        """Raises MowseError if the file is refused. The sender's folders are left out."""
        await self.close()
        name = last_component(file.name)
        with _explained("write", name or file.name):
            if name in ("", ".", "..") or printable(name) != name:
                raise file_error("that is no name for a file")
            path = FilePath(".", name)
            [found] = await self._files.look([path])
            if isinstance(found, OSError):
                raise found
            if found.type is not FileType.NOTHING and not self._overwrite:
                raise file_error("it exists; `mowse receive --overwrite` replaces it")
            order = WriteOrder(path, file.size or 0, replace=self._overwrite)
            self._writing = self._files.writing(order)
            await self._writing.open()
        self._file, self.position = file, 0
        self._tally.path, self._tally.done, self._tally.total = name, 0, file.size or 0

    async def write(self, data: bytes) -> None:
        self._unwritten += data
        self._tally.done = self.position = self.position + len(data)
        if len(self._unwritten) >= STEP:
            await self._flush()

    async def _flush(self) -> None:
        assert self._writing
        data, self._unwritten = bytes(self._unwritten), bytearray()
        with _explained("write", self._tally.path):
            await self._writing.write([data])

    async def finish(self) -> None:
        assert self._writing
        await self._flush()
        file = self._file
        with _explained("write", self._tally.path):
            await self._writing.finish(file.mode, file.mtime and file.mtime * NANOSECONDS, b"")
        self._writing = None
        self._tally.copied(self.position)
        self.names.append(self._tally.path)

    async def close(self) -> None:
        """Remove a file that is not finished."""
        writing, self._writing, self._unwritten = self._writing, None, bytearray()
        if writing:
            await writing.abandon(keep=False)
