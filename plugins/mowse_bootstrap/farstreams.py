"""One file on its way from a bare shell, or to one."""

from __future__ import annotations

import contextlib
import errno
import posixpath
import shlex

from mowse import MowseError
from mowse_runtime.files import (
    FileInfo,
    FilePath,
    FileType,
    Piece,
    Reading,
    ReadOrder,
    WriteOrder,
    Writing,
    decode_name,
    file_error,
    part_name,
)

from .fartools import (
    CHANGED,
    SLOWEST_SUM,
    FarTools,
    as_file_errors,
    following,
    not_a_file,
    stamp_words,
    unwrapped,
    word,
)
from .scripts import call, short
from .shell import LEAST_BLOCK, PATIENCE

WHOLE_UP_TO = 8 << 10  # a file in /sys says that it has a page, whatever it has


class FarReading(Reading):
    """`prefix` is the far sum of the bytes before the order's offset, when they were compared."""

    def __init__(self, tools: FarTools, order: ReadOrder, prefix: str) -> None:
        self._tools, self._order, self._prefix = tools, order, prefix
        self._word, self._at = word(order.path), order.offset
        self._digest = tools.new_digest()
        self._whole: list[Piece] | None = None
        self._in_one_go = False

    async def open(self) -> FileInfo:
        tools, path = self._tools, self._order.path
        with as_file_errors():
            self._info = unwrapped((await tools.look([path]))[0])
            device = self._info.type is FileType.BLOCK_DEVICE and self._order.in_place
            if self._info.type is not FileType.FILE and not device:
                raise not_a_file(self._info)
            if device or self._at or self._info.size > WHOLE_UP_TO:
                await tools.shell.ask(f"true <{self._word}")
            else:
                self._info, data = unwrapped((await tools.read_whole([path]))[0])
                self._in_one_go, self._whole = True, [data]
        return self._info

    async def read(self, size: int) -> list[Piece] | None:
        if self._in_one_go:
            pieces, self._whole = self._whole, None
            return pieces
        shell = self._tools.shell
        wanted = min(shell.block, self._info.size - self._at) if self._info.size else shell.block
        with as_file_errors():
            if wanted > 0:
                command, early = shell.slicer(self._word, self._at, wanted)
                with self._tools.moving(wanted) as progress:
                    data = (await shell.fetch(command, progress=progress))[early : early + wanted]
                if data:
                    self._at += len(data)
                    self._digest.update(data)
                    return [data]
            await self._verify()
        return None

    async def _verify(self) -> None:
        tools, offset, before = self._tools, self._order.offset, self._info
        now = unwrapped((await tools.look([self._order.path]))[0])
        untouched = (now.type, now.size, now.mtime) == (before.type, before.size, before.mtime)
        if not (untouched or now.size > before.size or before.type is FileType.BLOCK_DEVICE):
            raise file_error(CHANGED)
        # A read that fails looks like the end, so a short file must be the same as a whole.
        short_file = self._at != before.size
        read = self._at - offset
        if not await tools.holds(self._word, self._digest, read, offset, exactly=short_file):
            raise file_error(CHANGED)
        if offset and tools.sum:
            command = tools.sum_command(self._word, 0, offset, tools.sum) or ":"
            found = await tools.shell.ask(command, PATIENCE + offset / SLOWEST_SUM)
            if found.partition(" ")[0] != self._prefix:
                raise file_error(CHANGED)


async def resolved(tools: FarTools, path: FilePath) -> str:
    """Where writing to a path leads, as a shell word."""
    if not path.follow:
        return word(path)
    target = short("_target")
    script = f'{call("_resolve", word(path), following(path))}&&printf %s "${target}"'
    found = decode_name(await tools.shell.fetch(f"{script}||:"))
    if not found.startswith(("/", "./")):
        raise file_error(found.strip() or "the link cannot be read")
    return shlex.quote(found)


def beside(target: str) -> tuple[str, str]:
    """The folder of a path that `quoted` or `resolved` gave, and the part for it, as words."""
    home = '"$HOME"' if target.startswith('"$HOME"') else ""
    (path,) = shlex.split(target.removeprefix(home)) or [""]
    folder, name = posixpath.split(path)
    part = posixpath.join(folder, part_name(name))
    return home + shlex.quote(folder), home + shlex.quote(part)


class FarWriting(Writing):
    def __init__(self, tools: FarTools, order: WriteOrder) -> None:
        self._tools, self._shell, self._order = tools, tools.shell, order
        self._digest = tools.new_digest()
        self._waiting = bytearray()
        self._written = 0
        self._device = False
        self._cleanup = contextlib.AsyncExitStack()

    @property
    def unsent(self) -> int:
        return len(self._waiting)

    async def open(self) -> None:
        with as_file_errors():
            self._target = await resolved(self._tools, self._order.path)
            self._folder, self._file = beside(self._target)
            if self._order.in_place:
                await self._open_in_place()
            else:
                await self._cleanup.enter_async_context(
                    self._shell.tidied_by(f"rm -f {self._file} 2>/dev/null")
                )
                await self._shell.ask(call("_begin", self._file))
        self.opened = True

    async def _open_in_place(self) -> None:
        file = self._file = self._target
        there = unwrapped((await self._tools.look([self._order.path]))[0])
        if there.type is FileType.BLOCK_DEVICE and self._order.size > there.size > 0:
            raise file_error(f"the device holds only {there.size:,} bytes", errno.EFBIG)
        vacant = call("_vacant", file, "y" if self._order.replace else "''")
        script = f"{vacant}&&if [ -b {file} ];then true >>{file}&&echo b;else true >{file};fi"
        self._device = await self._shell.ask(script) == "b"
        if self._device:
            self._shell.need("writing to a block device", "dd")

    async def write(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            assert isinstance(piece, bytes)
            self._waiting += piece
        while len(self._waiting) >= self._shell.block:
            await self._send_block()

    async def _send_block(self) -> None:
        data = bytes(self._waiting[: self._shell.block])
        sink = f">>{self._file}"
        if self._device:
            place = f"bs={LEAST_BLOCK} seek={self._written // LEAST_BLOCK} conv=notrunc"
            sink = f"|dd of={self._file} {place}"
        with as_file_errors(), self._tools.moving(len(data)) as progress:
            await self._shell.store(data, sink, progress)
        del self._waiting[: len(data)]
        self._written += len(data)
        self._digest.update(data)

    async def finish(self, mode: int | None, mtime: int | None, digest: bytes) -> None:
        while self._waiting:
            await self._send_block()
        file, stamp, size = self._file, stamp_words(mode, mtime), self._written
        if self._device:
            steps = [call("_flush", file)]
        elif self._order.in_place:
            steps = [call("_stamp", file, *stamp), call("_flush", file, self._folder)]
        else:
            replace = "y" if self._order.replace else "''"
            steps = [call("_commit", file, self._target, replace, *stamp)]
            steps += [call("_flush", self._folder)]
        with as_file_errors():
            if not await self._tools.holds(file, self._digest, size, exactly=not self._device):
                raise file_error("its checksum there is wrong (is the disk full?)")
            await self._shell.ask("&&".join(steps), PATIENCE + size / SLOWEST_SUM)
        await self._cleanup.aclose()

    async def abandon(self, keep: bool) -> None:
        """No part is kept: a copy through a bare shell does not resume, and disks are small."""
        with contextlib.suppress(MowseError):
            await self._cleanup.aclose()
