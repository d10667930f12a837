"""A `mowse cp` that was typed on a host which holds no rules, and which this side runs for it."""

from __future__ import annotations

import contextlib
from collections.abc import AsyncIterator
from enum import IntFlag

from mowse import CopyTask, Refused, Stream, UsageError
from mowse_runtime.files import CopyOrder, Tally, order_of, repeating

from .encoding import MAX_REASON
from .filewire import Record, put
from .records import VERSION, Fields, damaged, numbers, other_version, texts

PROGRESS_EVERY = 1.0  # seconds; each report takes a little of the line


class CommandFlag(IntFlag):
    RECURSIVE = 1
    NO_CLOBBER = 2
    FOLLOW_NAMED = 4
    FOLLOW_ALL = 8
    IN_PLACE = 16


def decode_command(body: bytes) -> tuple[CopyOrder, bool]:
    """The order, and whether the host fetches from us. Its colons mark our paths."""
    fields = Fields(body)
    if fields.number() != VERSION or (bits := fields.number()) > sum(CommandFlag):
        raise other_version()
    flags, cwd, paths = CommandFlag(bits), fields.text(), fields.texts()
    if not (paths and cwd):
        raise damaged("a command has no paths")
    named = CommandFlag.FOLLOW_NAMED in flags
    try:
        task = CopyTask(
            sources=paths[:-1],
            destination=paths[-1],
            recursive=CommandFlag.RECURSIVE in flags,
            no_clobber=CommandFlag.NO_CLOBBER in flags,
            follow="all" if CommandFlag.FOLLOW_ALL in flags else "named" if named else "none",
            in_place=CommandFlag.IN_PLACE in flags,
        )
        return order_of(task, cwd), not task.sending
    except UsageError as error:
        raise Refused(str(error)) from None


def _text(text: str) -> bytes:
    return texts([text[:MAX_REASON]])


@contextlib.asynccontextmanager
async def telling(stream: Stream, tally: Tally) -> AsyncIterator[None]:
    """Keep the host's command informed, and give it the result."""

    async def report() -> None:
        if tally.path:
            counts = numbers(tally.done, max(tally.done, tally.total))
            put(stream, Record.PROGRESS, counts + _text(tally.path))
            await stream.drain()

    async with repeating(PROGRESS_EVERY, report):
        yield
    for note in (*tally.notes, *tally.problems[1:]):
        put(stream, Record.NOTE, _text(note))
    counts = numbers(tally.files, tally.bytes, tally.skipped)
    put(stream, Record.RESULT, counts + _text(tally.complaint()))
