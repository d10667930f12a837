"""What may be copied on to what. planner.py finds the entries that these rules are asked about."""

from __future__ import annotations

import errno
import os
from typing import Literal, NamedTuple

from .errors import file_error
from .model import (
    MAX_DEPTH,
    MAX_PATH,
    Action,
    Change,
    FileInfo,
    FilePath,
    FileType,
    ReadOrder,
    WriteOrder,
)
from .names import entry_name, is_star, mark_name

NOTHING = FileInfo(FileType.NOTHING)
OWNER_ALL = 0o700  # a folder has these bits while it is being filled
USUAL_FOLDER_MODE = 0o755  # for one whose own mode cannot be known


class CopyOrder(NamedTuple):
    """What the user asked for. The paths have no colons."""

    sources: tuple[str, ...]
    destination: str
    recursive: bool = False
    no_clobber: bool = False
    follow: Literal["none", "named", "all"] = "none"
    in_place: bool = False
    text: bool = False
    stars: bool = False
    """A source's last component may be a star name, since no shell has expanded it."""
    queued: bool = False
    """Equal names apply, and a folder is copied as the destination unless that ends in a slash."""
    piped: bool = False
    """One end is the caller's input or output, which can be gone through only once."""

    def source_path(self, name: str) -> FilePath:
        return FilePath(name, follow=not self.recursive or self.follow != "none")


class Entry:
    """One thing to copy: what is at `source`, and the `old` thing that is at `target`."""

    __slots__ = ("failed", "info", "marked", "name", "old", "parent", "source", "target", "twins")

    def __init__(
        self, name: str, source: FilePath, info: FileInfo, target: FilePath, parent: Entry | None
    ) -> None:
        self.name, self.source, self.info, self.target = name, source, info, target
        self.parent, self.old = parent, NOTHING
        self.twins: tuple[FilePath, ...] = ()
        """Earlier targets that a disk which ignores case may take for this one."""
        self.marked: bool = bool(parent and parent.marked)
        """It is, or is in, a folder that this copy or an unfinished one has made."""
        self.failed = False

    @property
    def is_folder(self) -> bool:
        return self.info.type is FileType.FOLDER

    @property
    def is_new(self) -> bool:
        return self.old.type is FileType.NOTHING

    @property
    def ancestors(self) -> list[Entry]:
        found, folder = [], self.parent
        while folder:
            found.append(folder)
            folder = folder.parent
        return found

    @property
    def orphaned(self) -> bool:
        """A folder above it could not be made, which has been reported."""
        return any(folder.failed for folder in self.ancestors)

    @property
    def mark(self) -> FilePath:
        return self.target.child(mark_name(self.name))


def check_source(entry: Entry, order: CopyOrder) -> None:
    kind, named = entry.info.type, not entry.parent
    if kind is FileType.NOTHING:
        raise file_error(os.strerror(errno.ENOENT), errno.ENOENT)
    if kind is FileType.OTHER:
        raise file_error("it is a device, pipe or socket, not a file")
    if kind is FileType.BLOCK_DEVICE and not (order.in_place and named):
        raise file_error("it is a block device, not a file (name it, with --in-place)")
    if kind is FileType.LINK and not entry.info.link:
        raise file_error("the link cannot be read")
    if kind is FileType.FOLDER and not order.recursive:
        raise file_error("it is a folder (use -r)")
    if len(os.fsencode(entry.name)) > MAX_PATH or entry.name.count("/") > MAX_DEPTH:
        raise file_error(f"it is too long, or more than {MAX_DEPTH} folders deep")
    identity = entry.info.identity
    if identity and any(folder.info.identity == identity for folder in entry.ancestors):
        raise file_error("it leads back to a folder above it", errno.ELOOP)


def check_target(entry: Entry, order: CopyOrder) -> None:
    old = entry.old.type
    if old is FileType.NOTHING:
        return
    if entry.is_folder:
        if old is not FileType.FOLDER:
            raise file_error("it is a file or a link, not a folder", errno.ENOTDIR)
        return
    if old is FileType.FOLDER:
        raise file_error("it is a folder", errno.EISDIR)
    if old is FileType.OTHER:
        raise file_error("it is a device, pipe or socket, not a file")
    if old is FileType.BLOCK_DEVICE and (entry.parent or not writes_in_place(entry, order)):
        raise file_error("it is a block device, not a file (name it, with --in-place)")
    if order.no_clobber:
        raise file_error("it exists, and -n refuses to overwrite", errno.EEXIST)


def check_link_in_the_way(leads_to: FileInfo | OSError) -> None:
    """A file does not take the place of a link that cp would refuse to write through."""
    if isinstance(leads_to, OSError):
        return
    if leads_to.type is FileType.NOTHING:
        raise file_error("it is a link that leads nowhere", errno.ENOENT)
    if leads_to.type is FileType.FOLDER:
        raise file_error("it is a link to a folder", errno.EISDIR)


def check_writable(entry: Entry) -> None:
    """Asked only once the contents are known to differ, so that a copy can be repeated."""
    if not entry.old.writable:
        raise file_error("it is read-only", errno.EACCES)


def writes_in_place(entry: Entry, order: CopyOrder) -> bool:
    has_room = entry.old.type in (FileType.FILE, FileType.BLOCK_DEVICE)
    return order.in_place and has_room and entry.info.type is not FileType.LINK


def may_be_unchanged(entry: Entry, order: CopyOrder) -> bool:
    """Only the contents can prove it."""
    both_files = entry.info.type is entry.old.type is FileType.FILE
    return both_files and entry.info.size == entry.old.size and not order.text


def blind_orders(order: CopyOrder) -> tuple[ReadOrder, WriteOrder] | None:
    """What to try without looking, if this may be one plain file that goes to a new name."""
    source, destination = order.sources[0], order.destination
    name, last = entry_name(source), destination.rpartition("/")[2]
    plain = not (order.piped or order.queued or (order.stars and is_star(name)))
    if len(order.sources) > 1 or name == "." or not plain:
        return None
    otherwise = FilePath(destination) if last else None
    write = WriteOrder(FilePath(destination, name), blind=True, otherwise=otherwise)
    return ReadOrder(order.source_path(source)), write


def advice(entry: Entry, order: CopyOrder, error: OSError) -> str:
    """What to add to a failure to write."""
    if writes_in_place(entry, order):
        return ""
    if error.errno == errno.ENOSPC and entry.old.type is FileType.FILE and not order.queued:
        return "; --in-place needs no room for a second copy, but puts the old one at risk"
    return ""


def opening_changes(folder: Entry) -> list[Change]:
    """A new folder. One that the user named is marked, so that a repeat can tell it for ours."""
    if not folder.is_new:
        return []
    mode = USUAL_FOLDER_MODE if folder.info.mode is None else folder.info.mode
    made = Change(Action.MAKE_FOLDER, folder.target, mode | OWNER_ALL)
    return [made] if folder.parent else [made, Change(Action.MARK, folder.mark)]


def closing_changes(folder: Entry, order: CopyOrder) -> list[Change]:
    """A folder that was there before keeps its mode. The destination itself keeps its time too."""
    changes, info = [], folder.info
    if folder.marked and not folder.parent:
        changes.append(Change(Action.REMOVE, folder.mark))
    if folder.marked or folder.is_new:
        has_it = folder.is_new and (info.mode or 0) & OWNER_ALL == OWNER_ALL
        changes.append(
            Change(Action.STAMP, folder.target, None if has_it else info.mode, info.mtime)
        )
    elif folder.target.below and not order.no_clobber:
        changes.append(Change(Action.STAMP, folder.target, None, info.mtime))
    return changes
