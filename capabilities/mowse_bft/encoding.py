"""How version 2 writes paths, changes and what is known of a file."""

from __future__ import annotations

import errno
import hashlib
from collections.abc import Callable, Sequence
from enum import IntFlag
from typing import TypeVar

from mowse import Refused, common_start, printable
from mowse_runtime.files import (
    CHUNK_BITS,
    MARK_SIZE,
    MAX_CHUNKS,
    SMALL_FILE,
    Action,
    Change,
    FileInfo,
    FilePath,
    FileType,
    Signature,
    Span,
    WriteOrder,
    file_error,
    reason_of,
)

from .records import (
    MAX_NUMBER,
    Fields,
    damaged,
    numbers,
    texts,
    unzigzag,
    zigzag,
)

T = TypeVar("T")

MAX_ITEMS = 64  # in one request
MAX_REASON = 1000  # characters
HASH_SIZE = 32
NO_MODE = 0o1000
SECOND = 10**9
ERRORS = {2: errno.ENOENT, 3: errno.ENOTDIR, 4: errno.ENOSPC, 5: errno.EFBIG}
OTHER_ERROR = 1


class WriteFlag(IntFlag):
    REPLACE = 1
    TEXT = 2
    IN_PLACE = 4
    BLIND = 8


def sealed(body: bytes) -> bytes:
    return body + hashlib.sha256(body).digest()


def unsealed(body: bytes) -> bytes:
    if body != sealed(body[:-HASH_SIZE]):
        raise damaged("SHA-256 differs")
    return body[:-HASH_SIZE]


def check_name(name: str) -> str:
    if name in ("", ".", "..") or "/" in name:
        raise Refused(f"refused the name {printable(name, 200)}: it leaves the destination")
    return name


def encode_path(path: FilePath) -> bytes:
    return numbers(path.follow) + texts((path.named, path.below))


def read_path(fields: Fields) -> FilePath:
    follow, named, below = fields.number(1), fields.text(), fields.text()
    for name in below.split("/") if below else ():
        check_name(name)
    return FilePath(named, below, bool(follow))


def encode_stamp(mode: int | None, mtime: int | None) -> bytes:
    head = numbers(NO_MODE if mode is None else mode)
    if mtime is None:
        return head + numbers(0)
    return head + numbers(min(zigzag(mtime // SECOND) + 1, MAX_NUMBER), mtime % SECOND)


def read_stamp(fields: Fields) -> tuple[int | None, int | None]:
    mode, seconds = fields.number(NO_MODE), fields.number()
    mtime = unzigzag(seconds - 1) * SECOND + fields.number(SECOND - 1) if seconds else None
    return None if mode == NO_MODE else mode, mtime


def encode_info(info: FileInfo) -> bytes:
    if info.type is FileType.NOTHING:
        return numbers(info.type)
    head = numbers(info.type) + encode_stamp(info.mode, info.mtime)
    if info.type is FileType.LINK:
        return head + texts([info.link])
    if info.type is FileType.FOLDER:
        return head + numbers(*(number & MAX_NUMBER for number in info.identity or (0, 0)))
    return head + numbers(info.size)


def read_info(fields: Fields) -> FileInfo:
    if (kind := FileType(fields.number(max(FileType)))) is FileType.NOTHING:
        return FileInfo(kind)
    mode, mtime = read_stamp(fields)
    if kind is FileType.LINK:
        return FileInfo(kind, mode, mtime, link=fields.text())
    if kind is FileType.FOLDER:
        identity = fields.number(), fields.number()
        return FileInfo(kind, mode, mtime, identity=identity if any(identity) else None)
    return FileInfo(kind, mode, mtime, fields.number())


def encode_look(info: FileInfo) -> bytes:
    return encode_info(info) + numbers(info.writable, info.held)


def read_look(fields: Fields) -> FileInfo:
    return read_info(fields)._replace(writable=bool(fields.number(1)), held=fields.number())


def encode_contents(found: tuple[FileInfo, bytes]) -> bytes:
    return numbers(len(found[1])) + found[1]


def read_contents(fields: Fields) -> tuple[FileInfo, bytes]:
    data = fields.take(fields.number(SMALL_FILE))
    return FileInfo(FileType.FILE, size=len(data)), data


def read_listing(fields: Fields) -> dict[str, FileInfo]:
    found = {}
    while fields:
        name = check_name(fields.text())
        found[name] = read_info(fields)
    return found


def encode_error(error: OSError) -> bytes:
    code = next((code for code, number in ERRORS.items() if number == error.errno), OTHER_ERROR)
    return numbers(code) + texts([printable(reason_of(error), MAX_REASON)[:MAX_REASON]])


def read_error(fields: Fields) -> OSError | None:
    """The start of a result. None means success, and what was asked for follows."""
    code = fields.number()
    return file_error(fields.text(), ERRORS.get(code, errno.EIO)) if code else None


def encode_span(span: Span) -> bytes:
    """A part is always hashed whole."""
    size = 0 if span.size is None or span.part else span.size + 1
    return encode_path(span.path) + numbers(span.part, size)


def read_span(fields: Fields) -> Span:
    path, part, size = read_path(fields), bool(fields.number(1)), fields.number()
    return Span(path, size - 1 if size and not part else None, part)


def _flags(**wanted: bool) -> int:
    return sum(WriteFlag[name] for name, is_set in wanted.items() if is_set)


def encode_changes(changes: Sequence[Change]) -> bytes:
    """Like goes with like, which compresses better: all the changes, and then all their data."""
    body, last, then = bytearray(numbers(len(changes))), b"", 0
    for change in changes:
        path = encode_path(change.path)
        shared = len(common_start(last, path))
        body += numbers(change.action, _flags(REPLACE=change.replace, TEXT=change.text))
        body += numbers(shared, len(path) - shared) + path[shared:]
        body += encode_stamp(change.mode, None if change.mtime is None else change.mtime - then)
        body += numbers(len(change.data))
        last, then = path, then if change.mtime is None else change.mtime
    return sealed(b"".join((body, *(change.data for change in changes))))


def decode_changes(body: bytes) -> list[Change]:
    fields, heads, path, then = Fields(unsealed(body)), [], b"", 0
    for _ in range(fields.number(MAX_ITEMS)):
        action = Action(fields.number(max(Action)))
        flags = WriteFlag(fields.number(WriteFlag.REPLACE | WriteFlag.TEXT))
        replace, text = WriteFlag.REPLACE in flags, WriteFlag.TEXT in flags
        path = path[: fields.number(len(path))] + fields.take(fields.number())
        mode, step = read_stamp(fields)
        then += step or 0
        mtime = None if step is None else then
        change = Change(action, read_path(Fields(path)), mode, mtime, b"", replace, text)
        heads.append((change, fields.number(SMALL_FILE)))
    return [change._replace(data=fields.take(size)) for change, size in heads]


def decode_items(body: bytes, read: Callable[[Fields], T]) -> list[T]:
    fields = Fields(body)
    items: list[T] = []
    while fields:
        if len(items) == MAX_ITEMS:
            raise damaged("a request has too many items")
        items.append(read(fields))
    return items


def encode_create(order: WriteOrder) -> bytes:
    flags = _flags(
        REPLACE=order.replace, TEXT=order.text, IN_PLACE=order.in_place, BLIND=order.blind
    )
    paths = (order.path, order.otherwise) if order.otherwise else (order.path,)
    return numbers(flags, order.size, order.offset) + b"".join(map(encode_path, paths))


def decode_create(body: bytes) -> WriteOrder:
    fields = Fields(body)
    flags, size, offset = WriteFlag(fields.number(sum(WriteFlag))), fields.number(), fields.number()
    return WriteOrder(
        read_path(fields),
        size,
        offset,
        replace=WriteFlag.REPLACE in flags,
        in_place=WriteFlag.IN_PLACE in flags,
        text=WriteFlag.TEXT in flags,
        blind=WriteFlag.BLIND in flags,
        otherwise=read_path(fields) if fields else None,
    )


def encode_signature(signature: Signature) -> bytes:
    ends = signature.ends
    chunks = (numbers(ends[n + 1] - ends[n]) + mark for n, mark in enumerate(signature.marks))
    return numbers(signature.bits) + b"".join(chunks)


def read_signature(fields: Fields) -> Signature:
    bits, ends = fields.number(), [0]
    marks: list[bytes] = []
    while fields and bits in CHUNK_BITS and len(marks) < MAX_CHUNKS:
        ends.append(ends[-1] + fields.number(4 << bits))
        marks.append(fields.take(MARK_SIZE))
    if fields or bits not in CHUNK_BITS:
        raise damaged("a signature is malformed")
    return Signature(bits, marks, ends)
