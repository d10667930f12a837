"""The records of a transfer of version 1. docs/protocol-bft.md specifies them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum, IntFlag
from typing import NamedTuple

from mowse import Refused, common_start, printable
from mowse_runtime.files import (
    MAX_DEPTH,
    MAX_PATH,
    decode_name,
    encode_name,
)

from ..records import (
    Fields,
    damaged,
    numbers,
    other_version,
    texts,
    unzigzag,
    zigzag,
)

VERSION = 1
BATCH_ENTRIES = 64
BATCH_BYTES = 32 << 10  # a larger file is a batch by itself
AHEAD = 8  # batches offered and not yet sealed
SHORT_HASH = 8  # bytes of the digest that says a file may be unchanged


class RecordKind(IntEnum):
    REQUEST = 0
    OFFER = 1
    END = 2
    HEED = 3
    DATA = 4
    COPY = 5
    SEAL = 6
    ABANDON = 7
    ASK = 8
    TOTAL = 9
    PROBLEM = 10
    VERDICT = 11
    SIGNATURE = 12
    STOP = 13
    DONE = 14
    PULSE = 15


class Option(IntFlag):
    RECURSIVE = 1
    NO_CLOBBER = 2
    TEXT = 4
    QUEUED = 8  # equal names apply, and a folder is copied as the destination, not into it
    MANY = 16
    PATIENT = 32  # a second attempt: send nothing ahead of the verdict


class EntryType(IntEnum):
    FILE = 0
    FOLDER = 1
    LINK = 2


def _wide_number(fields: Fields) -> int:
    """A step in time may take ten bytes, one more than any other number."""
    value = 0
    for shift in range(0, 70, 7):
        byte = fields.take(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
    raise damaged("a number is out of range")


class TransferRequest(NamedTuple):
    """Each side is told only its own paths: a push omits the sources, a pull the destination."""

    options: Option
    destination: str = ""
    sources: tuple[str, ...] = ()

    def encode(self) -> bytes:
        return numbers(VERSION, self.options) + texts((self.destination, *self.sources))

    @classmethod
    def decode(cls, body: bytes) -> TransferRequest:
        fields = Fields(body)
        version, options = fields.number(), fields.number()
        if version != VERSION or options > sum(Option):
            raise other_version()
        return cls(Option(options), fields.text(), fields.texts())


class Entry(NamedTuple):
    """`name` starts with its source's entry name. A folder comes after all that it holds."""

    type: EntryType
    name: str
    mode: int = 0o644
    mtime: int = 0  # nanoseconds
    size: int = 0
    target: str = ""


def is_large(entries: Sequence[Entry]) -> bool:
    return entries[0].size > BATCH_BYTES


def encode_offer(entries: Iterable[Entry]) -> bytes:
    out, last, then = bytearray(), b"", 0
    for entry in entries:
        name, step = encode_name(entry.name), entry.mtime - then
        shared = len(common_start(last, name))
        out += numbers(entry.mode << 2 | entry.type, shared) + name[shared:] + b"\0"
        out += numbers(zigzag(step))
        if entry.type is EntryType.FILE:
            out += numbers(entry.size)
        elif entry.type is EntryType.LINK:
            out += texts([entry.target])
        last, then = name, entry.mtime
    return bytes(out)


def decode_offer(body: bytes) -> list[Entry]:
    fields, name, mtime = Fields(body), b"", 0
    entries: list[Entry] = []
    while fields and len(entries) < BATCH_ENTRIES:
        mode, kind = divmod(fields.number(0xFFFF), 4)
        name = name[: fields.number(len(name))] + fields.name()
        mtime += unzigzag(_wide_number(fields))
        if kind > EntryType.LINK:
            raise Refused(f"refused {printable(name, 200)}: it is no file, folder or link")
        size = fields.number() if kind == EntryType.FILE else 0
        target = fields.text() if kind == EntryType.LINK else ""
        entries.append(Entry(EntryType(kind), _safe(name), mode & 0o777, mtime, size, target))
    total = sum(entry.size for entry in entries)
    if fields or not entries or (len(entries) > 1 and total > BATCH_BYTES):
        raise damaged("a batch is empty or too large")
    return entries


def _safe(name: bytes) -> str:
    top, *rest = name.split(b"/")
    if top in (b"", b"..") or not {b"", b".", b".."}.isdisjoint(rest):
        raise Refused(f"refused the name {printable(name, 200)}: it leaves the destination")
    if len(name) > MAX_PATH or len(rest) > MAX_DEPTH:
        raise Refused(f"refused the name {printable(name, 200)}: it is too long or too deep")
    return decode_name(name)


class Verdict(NamedTuple):
    """What the receiver says of an entry that it does not simply want whole."""

    refused: bool = False
    basis: bool = False  # an older version is there, and its signature may be asked for
    short_hash: bytes = b""  # a file of that size is there, and its digest starts like this
    held: int = 0  # an earlier attempt left this many bytes,
    proof: bytes = b""  # with this digest


def encode_verdicts(verdicts: Mapping[int, Verdict]) -> bytes:
    out = bytearray()
    for index, it in verdicts.items():
        flags = it.refused | it.basis << 1 | bool(it.short_hash) << 2 | bool(it.held) << 3
        out += (
            numbers(index, flags)
            + it.short_hash
            + (numbers(it.held) + it.proof if it.held else b"")
        )
    return bytes(out)


def decode_verdicts(body: bytes, entries: Sequence[Entry]) -> dict[int, Verdict]:
    fields, verdicts = Fields(body), {}
    while fields:
        index, flags = fields.number(len(entries) - 1), fields.number(15)
        short_hash = fields.take(SHORT_HASH) if flags & 4 else b""
        held = fields.number(entries[index].size) if flags & 8 else 0
        proof = fields.take(32) if flags & 8 else b""
        verdicts[index] = Verdict(bool(flags & 1), bool(flags & 2), short_hash, held, proof)
    return verdicts
