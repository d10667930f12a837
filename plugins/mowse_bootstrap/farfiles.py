"""The far side's end of a copy, as a bare shell can do it. mowse_runtime.files has the rules."""

from __future__ import annotations

import contextlib
import shlex
from collections.abc import AsyncIterator, Sequence
from typing import Any

from mowse import Call
from mowse_runtime.files import (
    DIGEST_SIZE,
    SMALL_FILE,
    Action,
    Change,
    FileInfo,
    FilePath,
    Files,
    Reading,
    ReadOrder,
    Span,
    WriteOrder,
    Writing,
    decode_name,
    encode_name,
    file_error,
)

from .farinfo import UNREADABLE, parse_listing, tool_error
from .farstreams import FarReading, FarWriting, beside
from .fartools import MAX_SCRIPT, FarTools, stamp_words, word
from .scripts import call, short, shrunk
from .shell import BareShell

LONGEST_SUM = 3600.0  # seconds for hashing files whose sizes are not known; ticks show any death
ABILITIES = ("stat", "chmod", "sync")


@contextlib.asynccontextmanager
async def open_files(shell: BareShell, *, writing: bool) -> AsyncIterator[FarFiles]:
    for tool in ("mv", "rm") if writing else ():
        shell.need("copying to a bare shell", tool)
    flags = (f"{short(f'_can_{tool}')}={'y' if tool in shell.tools else ''}" for tool in ABILITIES)
    variables = [*flags, f"{short('_separator')}='{shell.nul}'", f"{short('_error')}="]
    await shell.do(f"{shrunk('files')}\n{' '.join(variables)}")
    yield FarFiles(shell)


class FinerProgress:
    """A copy's call, whose progress includes the block under way, since that takes seconds."""

    def __init__(self, call: Call, files: FarFiles) -> None:
        self._call, self._files = call, files
        self.args, self.receive = call.args, call.receive
        self._done = 0

    async def send(self, item: dict[str, Any] | bytes) -> None:
        if isinstance(item, dict) and "done" in item:
            done = max(self._done, item["done"] + self._files.under_way)
            self._done = min(done, item["total"])
            item = {**item, "done": self._done}
        await self._call.send(item)


class FarFiles(Files):
    side = "host"

    def __init__(self, shell: BareShell) -> None:
        self._shell, self._tools = shell, FarTools(shell)
        # cksum's 32 bits find damage, but are too few to tell two files apart.
        usable = self._tools.sum not in (None, "cksum")
        self.hashes = (str(self._tools.sum).removesuffix("sum"),) if usable else ()
        self._prefixes: dict[tuple[str, int], str] = {}

    @property
    def under_way(self) -> int:
        return self._tools.under_way

    async def look(self, paths: Sequence[FilePath]) -> Sequence[FileInfo | OSError]:
        return await self._tools.look(paths)

    async def list(self, folders: Sequence[FilePath]) -> Sequence[dict[str, FileInfo] | OSError]:
        commands = [call("_list", word(folder)) for folder in folders]
        return [parse_listing(output) for output in await self._tools.each(commands, LONGEST_SUM)]

    def reading(self, order: ReadOrder) -> Reading:
        prefix = self._prefixes.pop((str(order.path), order.offset), "")
        return FarReading(self._tools, order, prefix)

    def writing(self, order: WriteOrder) -> Writing:
        return FarWriting(self._tools, order)

    async def read_small(
        self, paths: Sequence[FilePath]
    ) -> Sequence[tuple[FileInfo, bytes] | OSError]:
        return await self._tools.read_whole(paths, SMALL_FILE)

    async def digest(self, spans: Sequence[Span], algorithm: str) -> Sequence[bytes | OSError]:
        commands = [
            None
            if span.part
            else self._tools.sum_command(word(span.path), 0, span.size, f"{algorithm}sum")
            for span in spans
        ]
        outputs = await self._tools.each([command or ":" for command in commands], LONGEST_SUM)
        found: list[bytes | OSError] = []
        for span, output in zip(spans, outputs, strict=True):
            text = output.partition(b" ")[0].decode("latin-1")
            try:
                found.append(bytes.fromhex(text)[:DIGEST_SIZE] or file_error("it cannot be hashed"))
            except ValueError:
                found.append(file_error(UNREADABLE))
            if span.size:
                self._prefixes[str(span.path), span.size] = text
        return found

    async def apply(self, changes: Sequence[Change]) -> Sequence[OSError | None]:
        results: list[OSError | None] = []
        batch = _Batch(self._tools)
        for change in changes:
            if change.action is Action.MAKE_FILE and not batch.takes(change):
                results += await batch.run()
                batch = _Batch(self._tools)
                results.append(await self._write_alone(change))
                continue
            if batch.full:
                results += await batch.run()
                batch = _Batch(self._tools)
            await batch.add(change)
        return results + await batch.run()

    async def _write_alone(self, change: Change) -> OSError | None:
        writing = self.writing(WriteOrder(change.path, len(change.data), replace=change.replace))
        try:
            await writing.open()
            await writing.write([change.data])
            await writing.finish(change.mode, change.mtime, b"")
        except OSError as error:
            return error
        finally:
            await writing.abandon(keep=False)
        return None


class _Batch:
    """Changes that are made by one script, with the files' contents as its input."""

    def __init__(self, tools: FarTools) -> None:
        self._tools, self._shell = tools, tools.shell
        self._commands: list[str] = []
        self._folders: dict[str, None] = {}
        self._data = b""

    def takes(self, change: Change) -> bool:
        tools = self._shell.tools
        able = {"dd", "cat"} <= tools and bool(self._tools.sum) and self._shell.encodes
        return able and not change.path.follow and len(change.data) <= self._shell.block

    @property
    def full(self) -> bool:
        script = sum(len(encode_name(command)) for command in self._commands)
        return script > MAX_SCRIPT // 2 or len(self._data) > self._shell.block // 2

    async def add(self, change: Change) -> None:
        path = word(change.path)
        folder, part = beside(path)
        replace = "y" if change.replace else "''"
        stamp = stamp_words(change.mode, change.mtime)
        if change.action is Action.MAKE_FILE:
            digest = self._tools.new_digest().update(change.data).text()[:16]
            size, tool = len(change.data), self._tools.sum
            command = call("_make_file", size, tool, digest, part, path, replace, *stamp)
            self._data += change.data
        elif change.action is Action.MAKE_FOLDER:
            self._shell.need("copying a folder", "mkdir")
            mode = "''" if change.mode is None else f"-m{change.mode | 0o700:o}"
            command = call("_make_folder", path, mode)
        elif change.action is Action.MAKE_LINK:
            self._shell.need("copying a link", "ln")
            command = call("_make_link", path, replace, shlex.quote(decode_name(change.data)))
        elif change.action is Action.STAMP:
            command = call("_stamp", path, *stamp)
        elif change.action is Action.MARK:
            command = call("_begin", path)
        else:
            command = f"rm -f {path}"
        self._commands.append(call("_attempt", command))
        self._folders[folder] = None

    async def run(self) -> list[OSError | None]:
        if not self._commands:
            return []
        script = "\n".join([*self._commands, call("_flush", *self._folders)])
        fields = (await self._shell.fetch(script, stdin=self._data or None)).split(b"\0")[:-1]
        if len(fields) != len(self._commands):
            return [file_error(UNREADABLE) for _ in self._commands]
        return [tool_error(field) if field else None for field in fields]
