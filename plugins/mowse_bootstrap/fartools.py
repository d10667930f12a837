"""What the far side's file operations have in common: paths as words, looks, and sums."""

from __future__ import annotations

import contextlib
import errno
import os
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from mowse_runtime.files import FileInfo, FilePath, FileType, file_error

from .farinfo import LOOK_FIELDS, UNREADABLE, far_error, parse_look, tool_error
from .frames import Digest
from .packing import ENCODERS, MAX_UNPACKED
from .scripts import call
from .shell import PATIENCE, SUMS, BareShell, Failed, quoted

T = TypeVar("T")
SLOWEST_SUM = 100_000  # bytes a second that the far side is given for a checksum, or for a sync
MAX_SCRIPT = 20_000  # characters of commands in one request, which escaping may make four times
MAX_WHOLE = MAX_UNPACKED // 2  # of a file that has to be read in one go, as those in /proc have
CHANGED = "it changed or vanished while it was being copied"


def word(path: FilePath) -> str:
    return quoted(str(path))


def following(path: FilePath) -> str:
    return "-L" if path.follow else "''"


def stamp_words(mode: int | None, mtime: int | None) -> list[str]:
    """The arguments of `_stamp`, after the path."""
    words = ["''" if mode is None else f"{mode:o}", "''", "''"]
    if mtime is not None:
        seconds, nanoseconds = divmod(mtime, 10**9)
        with contextlib.suppress(OverflowError, OSError, ValueError):
            stamp = time.strftime("%Y%m%d%H%M.%S", time.gmtime(seconds))
            words[1:] = f"{seconds}.{nanoseconds:09}" if nanoseconds else str(seconds), stamp
    return words


def _batches(commands: Sequence[str]) -> Iterator[list[str]]:
    batch: list[str] = []
    size = 0
    for command in commands:
        if batch and size + len(os.fsencode(command)) > MAX_SCRIPT:
            yield batch
            batch, size = [], 0
        batch.append(command)
        size += len(os.fsencode(command))
    if batch:
        yield batch


def unwrapped(result: T | OSError) -> T:
    if isinstance(result, OSError):
        raise result
    return result


@contextlib.contextmanager
def as_file_errors() -> Iterator[None]:
    try:
        yield
    except Failed as failure:
        raise far_error(str(failure)) from None


class FarTools:
    def __init__(self, shell: BareShell) -> None:
        self.shell = shell
        self.sum = next((tool for tool in SUMS if tool in shell.tools), None)
        self.under_way = 0
        """How many bytes have crossed of a block that is not yet complete."""

    @contextlib.contextmanager
    def moving(self, size: int) -> Iterator[Callable[[float], None]]:
        """A block of this size is crossing. Yields what to tell of its progress."""

        def progress(share: float) -> None:
            self.under_way = int(share * size)

        try:
            yield progress
        finally:
            self.under_way = 0

    def new_digest(self) -> Digest:
        return Digest(self.sum or SUMS[0])

    async def each(self, commands: Sequence[str], patience: float = PATIENCE) -> list[bytes]:
        """The output of each command, with as few requests as may be."""
        outputs, mark = [], os.urandom(6).hex()
        for batch in _batches([f"{command};printf {mark}" for command in commands]):
            found = (await self.shell.fetch("\n".join(batch), patience=patience)).split(
                mark.encode()
            )
            outputs += (found + [b""] * len(batch))[: len(batch)]
        return outputs

    async def look(self, paths: Sequence[FilePath]) -> list[FileInfo | OSError]:
        outputs = await self.each([call("_look", word(path), following(path)) for path in paths])
        return [parse_look(output.split(b"\0")[:-1]) for output in outputs]

    async def read_whole(
        self, paths: Sequence[FilePath], limit: int = MAX_WHOLE
    ) -> list[tuple[FileInfo, bytes] | OSError]:
        """Each file in one reading, since one in /proc may differ at the next."""
        self.shell.need("reading from a bare shell", *ENCODERS)
        tool = self.shell.need("reading from a bare shell", "head", "cat", "dd", "od")
        mark, reader = os.urandom(6).hex(), call(f"_by_{tool}")
        outputs = await self.each(
            [call("_whole", word(each), following(each), mark, limit + 1, reader) for each in paths]
        )
        return [_parse_whole(output.split(mark.encode()), limit) for output in outputs]

    def sum_command(self, path: str, offset: int, size: int | None, tool: str) -> str | None:
        """What prints the sum of a file, or of a part of one. None if there is no way."""
        tools = self.shell.tools
        if size is None:
            return f"{tool} <{path}"
        if "dd" in tools:
            return f"{call('_range', path, offset, size)}|{tool}"
        if "head" in tools and ("tail" in tools or not offset):
            source = f"tail -c +{offset + 1} <{path}|" if offset else f"<{path} "
            return f"{source}head -c {size}|{tool}"
        return None

    async def holds(
        self, path: str, digest: Digest, size: int, offset: int = 0, *, exactly: bool = False
    ) -> bool:
        """Whether a file has these bytes. With no tool for sums, only its size is compared."""
        patience = PATIENCE + size / SLOWEST_SUM
        if self.sum:
            part = None if exactly else self.sum_command(path, offset, size, self.sum)
            found = await self.shell.ask(part or f"{self.sum} <{path}", patience)
            return found.partition(" ")[0] == digest.text()
        if exactly and "wc" in self.shell.tools:
            return await self.shell.ask(f"wc -c <{path}", patience) == str(size)
        return True


def _parse_whole(parts: list[bytes], limit: int) -> tuple[FileInfo, bytes] | OSError:
    if len(parts) != 3:
        return file_error(UNREADABLE)
    *first, data = parts[0].split(b"\0", LOOK_FIELDS)
    failure, *second = parts[1].split(b"\0")[:-1] or [b""]
    before, after = parse_look(first), parse_look(second)
    if isinstance(before, OSError):
        return before
    if before.type is not FileType.FILE:
        return not_a_file(before)
    if failure:
        return tool_error(failure)
    if len(data) > limit:
        return file_error(f"it is over {limit >> 10} KiB, with no size to go by", errno.EFBIG)
    if isinstance(after, OSError) or after.type is not FileType.FILE:
        return file_error(CHANGED)
    if after.size > before.size > 0:
        data = data[: before.size]
    elif before.size and (after.size, after.mtime) != (before.size, before.mtime):
        return file_error(CHANGED)
    return before._replace(size=len(data)), data


def not_a_file(info: FileInfo) -> OSError:
    if info.type is FileType.NOTHING:
        return far_error(os.strerror(errno.ENOENT))
    if info.type is FileType.FOLDER:
        return far_error(os.strerror(errno.EISDIR))
    return file_error("it is not an ordinary file")
