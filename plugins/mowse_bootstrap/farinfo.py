"""Reading what scripts/files.sh prints about files, and what its tools say when they fail."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator

from mowse import printable
from mowse_runtime.files import FileInfo, FileType, decode_name, file_error

KINDS = {
    b"n": FileType.NOTHING,
    b"f": FileType.FILE,
    b"d": FileType.FOLDER,
    b"l": FileType.LINK,
    b"b": FileType.BLOCK_DEVICE,
    b"o": FileType.OTHER,
}
LOOK_FIELDS = 4
SHELL_WORDINGS = {  # where a shell has its own words for an error
    "Directory nonexistent": errno.ENOENT,
    "nonexistent directory": errno.ENOENT,
    "No such file": errno.ENOENT,
    "File name too long": errno.ENAMETOOLONG,  # and where Windows has
    "Too many levels of symbolic links": errno.ELOOP,
}
_DETAILS = re.compile(
    rb"^([0-7]{1,4}) (\d{1,20}) (-?\d{1,12}) (\d{1,20}) (\d{1,20}) "
    rb"[^./\n]*(?:\.(\d{9}))?[^/\n]* //(.*?)//\n",
    re.S | re.M,
)
UNREADABLE = "the far shell's description of it makes no sense"


def far_error(message: str | bytes) -> OSError:
    """The error that a tool's message stands for."""
    text = printable(message, 4096) if isinstance(message, bytes) else message
    wordings = {os.strerror(number): number for number in errno.errorcode} | SHELL_WORDINGS
    ending = text.rpartition(": ")[2].lower()
    found = [wording for wording in wordings if ending.startswith(wording.lower())]
    if found:
        number = wordings[wording := max(found, key=len)]
        return file_error(wording if number == errno.ELOOP else os.strerror(number), number)
    if ending.startswith("i/o error"):  # all that dash ever says
        return file_error("I/O error (is the disk full?)", errno.EIO)
    return file_error(text.rpartition(": ")[2][:300])


def tool_error(output: bytes) -> OSError:
    return far_error(printable(output.strip().partition(b"\n")[0], 4096))


def _info(sketch: list[bytes], details: re.Match[bytes] | None) -> FileInfo:
    flags, size, link = sketch
    if flags[:1] not in KINDS:
        raise file_error(UNREADABLE)
    kind = KINDS[flags[:1]]
    info = FileInfo(
        kind,
        mode=0o755 if kind is FileType.FILE and b"x" in flags else None,
        size=int(size) if size.strip().isdigit() and len(size) < 30 else 0,
        link=decode_name(link.removesuffix(b"\n")),
        writable=b"w" in flags or kind in (FileType.NOTHING, FileType.LINK),
    )
    if not details or kind is FileType.NOTHING:
        return info
    return info._replace(
        mode=int(details[1], 8) & 0o777,
        size=int(details[2]) if kind is FileType.FILE else info.size,
        mtime=int(details[3]) * 10**9 + int(details[6] or 0),
        identity=(int(details[4]), int(details[5])) if kind is FileType.FOLDER else None,
    )


def parse_look(fields: list[bytes]) -> FileInfo | OSError:
    if len(fields) != LOOK_FIELDS:
        return file_error(UNREADABLE)
    try:
        info = _info(fields[:3], _DETAILS.match(fields[3]))
    except OSError as error:
        return error
    if info.type is FileType.NOTHING:
        cause = tool_error(fields[3].strip().rpartition(b"\n")[2])
        if cause.errno in (errno.EACCES, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG):
            return cause
    return info


def parse_listing(output: bytes) -> dict[str, FileInfo] | OSError:
    failure, *fields = output.split(b"\0")
    if failure:
        error = tool_error(failure)
        return error if error.errno != errno.EINVAL else far_error(os.strerror(errno.EACCES))
    try:
        return dict(_entries(iter(fields[:-1])))
    except OSError as error:
        return error


def _entries(fields: Iterator[bytes]) -> Iterator[tuple[str, FileInfo]]:
    sketches: dict[bytes, list[bytes]] = {}
    for path in fields:
        if path:
            sketches[path] = [next(fields, b"") for _ in range(3)]
            continue
        details = {found[7]: found for found in _DETAILS.finditer(next(fields, b""))}
        for entry, sketch in sketches.items():
            name = decode_name(entry.removeprefix(b"./"))
            if name in ("", ".", "..") or "/" in name:
                raise file_error("the far shell lists a name that no file can have")
            yield name, _info(sketch, details.get(entry))
        sketches = {}
    if sketches:
        raise file_error(UNREADABLE)
