"""A mailbox, live or left behind, in words that a person can read. It only ever reads."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

from mowse import LineError

from .codes import GOING_DOWN, JUST_BOOTED, REPEAT, SET_EXECUTE_CELL, Io, MailboxStatus, Op, named
from .devices import MAX_LINES, Device
from .memory import (
    BY_DOORBELL,
    CHANNELS,
    CONNECT_COUNT,
    GRANT,
    ILLEGAL,
    LINE_TABLE,
    LINES_CONFIGURED,
    METER_WORDS,
    PCW,
    REGION,
    SPECIALS,
    TERMINATE,
    TERMINATES,
    TRACE,
    TRACE_COUNT,
    TRACE_SLOTS,
    TRACE_WORDS,
    Memory,
    terminate_bit,
)
from .region import BEAT, BOOT, FRONT_BEAT, VERSION, Region
from .words import HALF, WORD, Mailbox, sound

SILENCE = 8 * BEAT  # with no heartbeat for this long, a front end is shown as not answering
RECENT = 16
FOLLOW_EVERY = 0.02


def describe(words: list[int]) -> str:
    """One channel mailbox in a line."""
    box = Mailbox.decode(words)
    if not any(words):
        return "unused"
    parts = [named(Io, box.command)]
    if box.command != Io.RCD or box.op:
        parts.append(f"{named(Op, box.op)} ({box.op:03o})")
    if box.line:
        parts.append(f"{Device.of(box.line)} call {box.terminal}")
    if box.characters:
        parts.append("data " + " ".join(f"{w:012o}" for w in box.data[: (box.characters + 3) // 4]))
    if box.tally:
        parts.append(f"dcw {box.address:o}+{box.tally}")
    if box.residue:
        parts.append(f"residue {box.residue}")
    if box.status:
        parts.append(f"status: {named(MailboxStatus, box.status)}")
    return "  ".join(parts) + ("" if sound(words) else "  BAD CHECKSUM")


def exchanges(memory: Memory, first: int, end: int) -> Iterator[dict[str, Any]]:
    for count in range(max(first, end - TRACE_SLOTS, 0), end):
        at = TRACE + count % TRACE_SLOTS * TRACE_WORDS
        when, what, *words = memory.words[at : at + TRACE_WORDS].tolist()
        number, command = divmod(what & 0o7777, 64)
        if what & TERMINATE:
            text = f"terminate {number}  {describe(words)}"
        elif command != SET_EXECUTE_CELL or number > JUST_BOOTED:
            text = f"illegal command {command:o}, channel {number}"
        elif number in (GOING_DOWN, JUST_BOOTED):
            text = "just booted" if number else "going down"
        elif number > REPEAT:
            text = f"repeat    {number - REPEAT}"
        else:
            text = f"connect   {number}  {describe(words)}"
        sender = "355" if what & TERMINATE else "6000"
        yield {"time": when / 1000, "from": sender, "text": text, "words": _octal(words)}


def _octal(words: list[int]) -> list[str]:
    return [f"{word & WORD:012o}" for word in words]


def system(number: int, memory: Memory) -> dict[str, Any]:
    words = memory.words
    table = words[LINE_TABLE : LINE_TABLE + 2 * MAX_LINES].tolist()
    return {
        "number": number,
        "present": bool(words[GRANT]),
        "interrupts": "doorbell" if words[BY_DOORBELL] else "polling",
        "overhead": _octal(words[REGION : REGION + 8].tolist()),
        "illegal_command": bool(words[PCW] & ILLEGAL),
        "special_count": words[SPECIALS] & HALF,
        "terminates_waiting": [n for n in CHANNELS if words[TERMINATES] & terminate_bit(n)],
        "lines_configured": words[LINES_CONFIGURED] & HALF,
        "terminals": [str(Device.of(entry >> 18)) for entry in table if entry],
        "mailboxes": [
            {"number": n, "text": describe(box := memory.mailbox(n)), "words": _octal(box)}
            for n in CHANNELS
        ],
        "meters": {name: words[at] for name, at in METER_WORDS.items()},
        "exchanges": list(exchanges(memory, words[TRACE_COUNT] - RECENT, words[TRACE_COUNT])),
    }


def snapshot(region: Region) -> dict[str, Any]:
    """The hosts that are there; or, if there are none, what the earlier ones left."""
    state, beat = "down", region.header[FRONT_BEAT]
    if region.header[BOOT]:
        state, limit = "not answering", time.monotonic() + SILENCE
        while state != "running" and time.monotonic() < limit:
            _pause(region)
            state = "running" if region.header[FRONT_BEAT] != beat else state
    hosts = [system(n, it) for n, it in enumerate(region.systems) if it.words[CONNECT_COUNT]]
    present = [host for host in hosts if host["present"]]
    taken = {name: host["number"] for host in present for name in host["terminals"]}
    lines = [
        {"address": (at := str(Device.of(line))), "name": name, "baud": baud, "host": taken.get(at)}
        for line, baud, name in region.configuration
    ]
    return {"version": VERSION, "front_end": state, "lines": lines, "hosts": present or hosts}


def _pause(region: Region) -> None:
    time.sleep(FOLLOW_EVERY)
    if not region.intact:
        raise LineError(f"{region.path} was cut short while it was being read")


def follow(region: Region) -> Iterator[dict[str, Any]]:
    """Each exchange from now on. The ring is short, so a busy mailbox is shown with gaps."""
    seen = [(memory.words[GRANT], memory.words[TRACE_COUNT]) for memory in region.systems]
    while True:
        _pause(region)
        for number, memory in enumerate(region.systems):
            (earlier, first), grant = seen[number], memory.words[GRANT]
            end = memory.words[TRACE_COUNT]
            if end < first or grant not in (0, earlier):
                first = 0
            if (missed := end - first - TRACE_SLOTS) > 0:
                yield {"host": number, "missed": missed}
            for exchange in exchanges(memory, first, end):
                yield {"host": number, **exchange}
            seen[number] = grant or earlier, end


def exchange_text(row: dict[str, Any]) -> str:
    if "missed" in row:
        return f"({row['missed']} went by too fast)"
    return f"{row['time'] % 1000:7.3f}  {row['from']:>4}  {row['text']}"


def render(found: dict[str, Any]) -> Iterator[str]:
    yield f"front end: {found['front_end']}"
    for line in found["lines"]:
        use = "free" if line["host"] is None else f"host {line['host']}"
        yield f"  {line['address']}  {line['baud']:>7}  {use:6}  {line['name']}"
    for host in found["hosts"]:
        yield ""
        yield f"host {host['number']}: {host['interrupts'] if host['present'] else 'gone'}"
        yield f"  terminals: {' '.join(host['terminals']) or 'none'}"
        waiting = " ".join(map(str, host["terminates_waiting"])) or "none"
        flag = "; ILLEGAL COMMAND" if host["illegal_command"] else ""
        yield f"  overhead: {host['special_count']} specials; terminates waiting: {waiting}{flag}"
        yield from _rows(REGION, host["overhead"])
        for box in host["mailboxes"]:
            yield f"  mailbox {box['number']}: {box['text']}"
            if box["text"] != "unused":
                yield from _rows(REGION + 8 * box["number"], box["words"])
        yield "  meters:"
        for name, value in host["meters"].items():
            yield f"    {name.replace('_', ' '):20}{value:>12}"
        yield "  latest exchanges:"
        for row in host["exchanges"]:
            yield f"    {exchange_text(row)}"


def _rows(address: int, words: list[str]) -> Iterator[str]:
    for start in (0, 4):
        yield f"    {address + start:o}  {' '.join(words[start : start + 4])}"
