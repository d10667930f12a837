"""Opening paths by descriptor, so that a confined one cannot leave the root. All of it blocks."""

from __future__ import annotations

import contextlib
import errno
import os
import posixpath
import stat
from collections.abc import Iterator

from ..system.disk import (
    enter_folder_at,
    is_link,
    local_name,
    open_at,
    open_folder,
    read_link,
    reopen_folder_at,
    slashed,
    status_at,
)
from .errors import file_error
from .model import MAX_DEPTH

LOOP = "Too many levels of symbolic links"
MAX_LINKS = 40  # followed in one path, as in Linux


@contextlib.contextmanager
def closing_fd(fd: int) -> Iterator[int]:
    try:
        yield fd
    finally:
        os.close(fd)


def stat_at(folder: int, name: str) -> os.stat_result | None:
    """What is there, without following a link."""
    try:
        return status_at(folder, name)
    except FileNotFoundError:
        return None


def enter_folder(folder: int, name: str) -> int:
    """Open a folder inside another. A link is not followed."""
    try:
        return enter_folder_at(folder, name)
    except OSError as error:
        if error.errno not in (errno.ELOOP, errno.ENOTDIR):
            raise
        raise file_error(f"{name} is a file or a link, not a folder", errno.ENOTDIR) from None


def reopen_folder(folder: int) -> contextlib.AbstractContextManager[int]:
    """The same folder, open to be listed, synced or changed."""
    return closing_fd(reopen_folder_at(folder))


def need_file(found: os.stat_result, devices: bool = False) -> None:
    if stat.S_ISDIR(found.st_mode):
        raise file_error("it is a folder", errno.EISDIR)
    if not (stat.S_ISREG(found.st_mode) or (devices and stat.S_ISBLK(found.st_mode))):
        raise file_error("it is a device, pipe or socket, not a file")


def open_file(folder: int, name: str, flags: int = os.O_RDONLY, devices: bool = False) -> int:
    """Open an ordinary file or, if asked, a block device. Opening anything else can disturb it."""
    need_file(status_at(folder, name), devices)
    fd = open_at(folder, name, flags)
    try:
        need_file(os.fstat(fd), devices)
    except OSError:
        os.close(fd)
        raise
    return fd


def version_of(found: os.stat_result) -> tuple[int, ...]:
    """Differs once a file has been written to, replaced or removed."""
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_nlink


class Root:
    """Where relative paths start, and whether every path must stay there.

    `path` is absolute and holds no links. The methods raise OSError, with EACCES for a path that
    would leave a confined root.
    """

    def __init__(self, path: str | os.PathLike[str], confined: bool = False) -> None:
        self.path, self.confined = slashed(os.fspath(path)), confined

    def resolve(self, path: str) -> str:
        """The absolute path, with links followed. Its last component need not exist."""
        if not self.confined:
            return os.path.realpath(self._joined(path))
        folder, steps = self._walk(path, follow=True)
        os.close(folder)
        return os.path.normpath(os.path.join(self.path, *steps))

    def locate(self, path: str, follow: bool = True) -> tuple[int, str]:
        """Open the folder that holds `path`, and give its name there ("." for the folder)."""
        if self.confined:
            folder, steps = self._walk(path, follow)
            return folder, steps[-1]
        path = self._joined(path)
        head, name = os.path.split(path)
        if name in ("", ".", ".."):
            head, name = path, "."
        elif follow and is_link(path):
            head, name = os.path.split(os.path.realpath(path))
            if is_link(os.path.join(head, name)):
                raise file_error(LOOP, errno.ELOOP)
        with contextlib.ExitStack() as undo:
            undo.callback(os.close, folder := open_folder(head))
            name = local_name(folder, name or ".")
            undo.pop_all()
        return folder, name

    def folder(self, path: str) -> int:
        return self.locate(posixpath.join(path, "."))[0]

    def open(self, path: str) -> int:
        """Open an ordinary file to read."""
        folder, name = self.locate(path)
        with closing_fd(folder):
            return open_file(folder, name)

    def _joined(self, path: str) -> str:
        _check_name(path)
        if path == "~" or path.startswith("~/"):
            path = os.path.expanduser(path)
        return slashed(os.path.join(self.path, path))

    def _walk(self, path: str, follow: bool) -> tuple[int, list[str]]:
        """The folder that holds the path, and the components from the root with no link in them."""
        _check_name(path)
        stack = [("", open_folder(self.path, follow=False))]
        try:
            todo, links, last = self._steps(path), 0, "."
            while todo:
                step, folder = todo.pop(), stack[-1][1]
                if step in ("", "."):
                    continue
                if step == "..":
                    if len(stack) == 1:
                        raise _outside()
                    os.close(stack.pop()[1])
                    continue
                found = stat_at(folder, step)
                if found and stat.S_ISLNK(found.st_mode) and (todo or follow):
                    if (links := links + 1) > MAX_LINKS:
                        raise file_error(LOOP, errno.ELOOP)
                    target = read_link(folder, step)
                    todo += self._steps(target)
                    while _is_absolute(target) and len(stack) > 1:
                        os.close(stack.pop()[1])
                elif not todo:
                    last = step
                elif len(stack) > MAX_DEPTH:
                    raise file_error(f"it is more than {MAX_DEPTH} folders deep")
                else:
                    stack.append((step, enter_folder_at(folder, step)))
            steps = [name for name, _ in stack]
            return stack.pop()[1], [*steps, last]
        finally:
            for _, fd in stack:
                os.close(fd)

    def _steps(self, path: str) -> list[str]:
        """A path's components from the root, last first."""
        if _is_absolute(path):
            prefix = self.path.rstrip("/") + "/"
            if os.path.normcase((path + "/")[: len(prefix)]) != os.path.normcase(prefix):
                raise _outside()
            path = path[len(prefix) :]
        return path.split("/")[::-1]


def _is_absolute(path: str) -> bool:
    return path.startswith("/") or os.path.isabs(path)


def _check_name(path: str) -> None:
    if "\0" in path:
        raise file_error("a name cannot hold a NUL")


def _outside() -> OSError:
    return file_error("it is outside the root (see --root)", errno.EACCES)
