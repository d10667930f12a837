"""Listing, cancelling and recovering the requests that were typed on the other mowse node."""

from __future__ import annotations

import asyncio
import json
from typing import Any

from mowse import ReplyTimeout, Right, Services, Stream
from mowse_runtime import within
from mowse_runtime.files import MAX_PATH

from .backlog import Backlog
from .jobs import Job
from .peer import Peer
from .records import BftMinor, Fields, damaged, numbers, other_version, texts

VERSION = 1
MAX_ROWS = 1000
MAX_ANSWER = 16 << 20
ANSWER_TIMEOUT = 20.0  # for a list; a cancellation may be waiting for the user


def _shape(row: object) -> object:
    return {key: type(value) for key, value in row.items()} if isinstance(row, dict) else None


def parse_answer(body: bytes, side: str) -> tuple[list[dict[str, Any]], int]:
    """The rows that the other side shows, and how many more it has."""
    try:
        answer = json.loads(body)
        rows, more = answer["rows"], answer["more"]
        model = _shape(Job(True, "", "").row("", ""))
        sound = type(more) is int and isinstance(rows, list)
        sound = sound and all(_shape(row) == model for row in rows)
        if sound and all(0 <= row[k] < 1 << 63 for row in rows for k in ("done", "total")):
            return [{**row, "side": side} for row in rows], more
    except (ValueError, RecursionError, LookupError, TypeError):
        pass
    raise damaged("the other side's list is malformed")


async def ask(peer: Peer, *words: str) -> tuple[list[dict[str, Any]], int]:
    with peer.open_stream(BftMinor.CONTROL) as stream:
        stream.write_record(numbers(VERSION) + texts(words))
        try:
            timeout = None if words[0] == "cancel" else ANSWER_TIMEOUT
            body = await within(stream.read_record(MAX_ANSWER), timeout)
        except asyncio.TimeoutError:
            raise ReplyTimeout(f"the {peer.system.label} did not answer in time") from None
    return parse_answer(body or b"", peer.system.label)


async def serve(stream: Stream, peer: Peer, backlog: Backlog, node: Services) -> None:
    """The other side sees only its own machine's requests, and only if it may read here."""
    fields = Fields(await stream.read_record(4 * MAX_PATH) or b"")
    version, verb = fields.number(), fields.text()
    rows: list[dict[str, Any]] = []
    if version != VERSION or verb not in ("list", "recover", "cancel"):
        raise other_version()
    await peer.greeted()
    if verb == "list":
        rows = (await backlog.rows(peers_only=True))[0]
        count = len(rows)
    elif verb == "recover":
        count = await backlog.recover()
    elif job := await backlog.find(fields.text(), fields.text(), fields.text(), peers_only=True):
        await node.permit(Right.WRITE, f"cancel the queued transfer {job.id}")
        await backlog.cancel(job)
        count = 1
    else:
        count = 0
    rows = rows[:MAX_ROWS] if node.granted(Right.READ) else []
    stream.write_record(json.dumps({"rows": rows, "more": count - len(rows)}).encode())
