"""The file operations that one end of a copy supplies. They decide nothing: see rules.py."""

from __future__ import annotations

import errno
import posixpath
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Sequence
from enum import IntEnum
from typing import NamedTuple

from .errors import file_error

MAX_PATH = 4096  # bytes
MAX_DEPTH = 100  # folders below a path that the user named
SMALL_FILE = 32 << 10  # up to this size, a file travels whole and in company
DIGEST_SIZE = 16  # bytes of a hash that are compared to tell whether two files are the same


class FilePath(NamedTuple):
    """A path that the user named, and what a copy has added below it.

    Links on the way to `named` are followed. A link at the very end, or anywhere in `below`, is
    followed only with `follow`. No component of `below` is empty, `.` or `..`.
    """

    named: str
    below: str = ""
    follow: bool = False

    def __str__(self) -> str:
        return posixpath.join(self.named, self.below) if self.below else self.named or "."

    def child(self, name: str, follow: bool = False) -> FilePath:
        return FilePath(self.named, f"{self.below}/{name}" if self.below else name, follow)


class FileType(IntEnum):
    NOTHING = 0
    FILE = 1
    FOLDER = 2
    LINK = 3
    BLOCK_DEVICE = 4
    OTHER = 5


class FileInfo(NamedTuple):
    """What is at a path. None stands for what cannot be known."""

    type: FileType
    mode: int | None = None
    """The nine permission bits."""
    mtime: int | None = None
    """Nanoseconds since 1970."""
    size: int = 0
    link: str = ""
    """What a link says."""
    writable: bool = True
    held: int = 0
    """The length of the part that an unfinished copy to this path has left."""
    identity: tuple[int, int] | None = None
    """A folder's device and inode."""


class Span(NamedTuple):
    """What to hash: a file or, with `part`, the part held for it; all of it or `size` bytes."""

    path: FilePath
    size: int | None = None
    part: bool = False


class Action(IntEnum):
    MAKE_FILE = 0
    """With `data` in it, by way of a temporary name."""
    MAKE_FOLDER = 1
    """A real folder that is there already will do."""
    MAKE_LINK = 2
    """`data` is what it says."""
    STAMP = 3
    """Set the mode and time of a file or folder, as far as the disk keeps them."""
    MARK = 4
    """Make an empty file, which has the name of a part."""
    REMOVE = 5
    """Remove a part or a mark, if it is there."""


class Change(NamedTuple):
    """Without `replace`, a file or link is made only where nothing is.

    A file with no mode gets that of the file that it replaces, or else 644 less the umask.
    """

    action: Action
    path: FilePath
    mode: int | None = None
    mtime: int | None = None
    data: bytes = b""
    replace: bool = False
    text: bool = False
    """Give a file this side's line ends."""


class Signature(NamedTuple):
    """An old version's chunks: see delta.py. Chunk n lies from ends[n] to ends[n + 1]."""

    bits: int
    marks: Sequence[bytes]
    ends: Sequence[int]


class Reuse(NamedTuple):
    """Bytes of the old version. Each byte of `plus`, if there is one for each, is added to one."""

    offset: int
    size: int
    plus: bytes = b""


Piece = bytes | Reuse


class ReadOrder(NamedTuple):
    path: FilePath
    offset: int = 0
    """The target has this much already."""
    basis: Signature | None = None
    """The target's old version, which the pieces may reuse."""
    in_place: bool = False
    """A block device may be read, and nothing that the target has overwritten may be reused."""


class WriteOrder(NamedTuple):
    path: FilePath
    size: int = 0
    """What is expected."""
    offset: int = 0
    """Keep this much of the part that is held."""
    replace: bool = False
    in_place: bool = False
    """Write into the file or block device that is there."""
    text: bool = False
    blind: bool = False
    """Nobody has looked: fail if anything is at the path, or a part is held for it."""
    otherwise: FilePath | None = None
    """Where a blind order goes if the folder of `path` is missing, or is no folder."""


class Reading(ABC):
    """A file as it was when it was opened.

    A file that grows meanwhile is read to the size that it had. After any other change, reading
    fails. A file whose size is 0, as in /proc, is read to its end, and one may end before its size
    says, as in /sys.
    """

    digest = b""
    """At the end: the whole file's SHA-256, unless this path checks what it reads by itself."""

    @abstractmethod
    async def open(self) -> FileInfo: ...

    @abstractmethod
    async def read(self, size: int) -> list[Piece] | None:
        """What stands for about `size` more bytes, or None at the end."""

    async def close(self) -> None:
        """Always called, also after a failure."""
        return None


class Writing(ABC):
    """A file on its way in. Unless it is written in place, nothing changes before `finish`."""

    opened = False
    """Whether the order was accepted. It tells a blind order's refusal from a later failure."""
    went_otherwise = False

    @property
    def unsent(self) -> int:
        """Bytes written that have not left yet."""
        return 0

    @abstractmethod
    async def open(self) -> None:
        """On a pipelined path, a later step may raise this one's error."""

    async def expect(self, size: int) -> None:
        """The size, if it was not known when the order was made. It may be refused."""
        return None

    @abstractmethod
    async def write(self, pieces: list[Piece]) -> None: ...

    @abstractmethod
    def finish(self, mode: int | None, mtime: int | None, digest: bytes) -> Awaitable[None]:
        """Check it, sync it, put it in place and sync its folder. `digest` is the Reading's."""

    @abstractmethod
    async def abandon(self, keep: bool) -> None:
        """Called unless `finish` succeeds. With `keep`, the part may stay for a later attempt."""


class Files(ABC):
    """One end of a copy.

    An operation on a list gives one result for each item, and an item's failure is an OSError in
    its place. A MowseError that is raised ends the whole copy.
    """

    side = ""
    """Its name in messages: "host", say."""
    pipelined = False
    """Operations may overlap, and take effect in the order of the calls. Otherwise, unless the
    other end is pipelined, there is only one at a time."""
    hashes: tuple[str, ...] = ()
    """The hashlib names that `digest` takes, best first. With none, no file is ever skipped."""
    deltas = False
    """Whether a ReadOrder's `basis` is of any use."""
    adds = False
    """Whether a Writing takes any Reuse, with or without `plus`."""

    @abstractmethod
    async def look(self, paths: Sequence[FilePath]) -> Sequence[FileInfo | OSError]:
        """ENOENT is no failure: its type is NOTHING."""

    @abstractmethod
    async def list(self, folders: Sequence[FilePath]) -> Sequence[dict[str, FileInfo] | OSError]:
        """What each folder holds. The links among that are not followed."""

    @abstractmethod
    def reading(self, order: ReadOrder) -> Reading: ...

    @abstractmethod
    def writing(self, order: WriteOrder) -> Writing: ...

    @abstractmethod
    def apply(self, changes: Sequence[Change]) -> Awaitable[Sequence[OSError | None]]:
        """Make the changes in order. Those that succeed are on the disk by the end."""

    async def digest(self, spans: Sequence[Span], algorithm: str) -> Sequence[bytes | OSError]:
        """The first DIGEST_SIZE bytes of each hash."""
        return [file_error("it cannot be hashed here") for _ in spans]

    async def signature(self, path: FilePath) -> Signature | None:
        """Only an end whose Writing takes a Reuse gives one."""
        return None

    async def may_patch(self, size: int) -> bool:
        """Whether a file of this size is likely to be a new version of one that this end kept."""
        return False

    async def patch(
        self, path: FilePath, target: Files, old: FilePath, old_size: int
    ) -> Reading | None:
        """A reading of `path` in terms of the target's file `old`, if this end has a copy of it."""
        return None

    async def read_small(
        self, paths: Sequence[FilePath]
    ) -> Sequence[tuple[FileInfo, bytes] | OSError]:
        """Whole files. EFBIG means that one has to be read by `reading` instead.

        A file that comes with no mode gets the mode and time that were found earlier.
        """
        return [file_error("it is not small", errno.EFBIG) for _ in paths]
