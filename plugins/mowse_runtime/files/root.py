"""Opening paths by descriptor, so that a confined one cannot leave the root. All of it blocks."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
from collections.abc import Iterator

from .errors import file_error
from .model import MAX_DEPTH

# A folder is opened only to reach what it holds, which needs no right to list it.
SEARCH = getattr(os, "O_PATH", getattr(os, "O_SEARCH", os.O_RDONLY)) | os.O_DIRECTORY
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
        return os.stat(name, dir_fd=folder, follow_symlinks=False)
    except FileNotFoundError:
        return None


def enter_folder(folder: int, name: str) -> int:
    """Open a folder inside another. A link is not followed."""
    try:
        return os.open(name, SEARCH | os.O_NOFOLLOW, dir_fd=folder)
    except OSError as error:
        if error.errno not in (errno.ELOOP, errno.ENOTDIR):
            raise
        raise file_error(f"{name} is a file or a link, not a folder", errno.ENOTDIR) from None


def reopen_folder(folder: int) -> contextlib.AbstractContextManager[int]:
    """The same folder, open to be listed, synced or changed."""
    return closing_fd(os.open(".", os.O_RDONLY, dir_fd=folder))


def list_folder(folder: int) -> list[str]:
    with reopen_folder(folder) as readable:
        return sorted(os.listdir(readable))


def need_file(found: os.stat_result, devices: bool = False) -> None:
    if stat.S_ISDIR(found.st_mode):
        raise file_error("it is a folder", errno.EISDIR)
    if not (stat.S_ISREG(found.st_mode) or (devices and stat.S_ISBLK(found.st_mode))):
        raise file_error("it is a device, pipe or socket, not a file")


def open_file(folder: int, name: str, flags: int = os.O_RDONLY, devices: bool = False) -> int:
    """Open an ordinary file or, if asked, a block device. Opening anything else can disturb it."""
    need_file(os.stat(name, dir_fd=folder, follow_symlinks=False), devices)
    fd = os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY, dir_fd=folder)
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
        self.path, self.confined = os.fspath(path), confined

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
        elif follow and os.path.islink(path):
            head, name = os.path.split(os.path.realpath(path))
            if os.path.islink(os.path.join(head, name)):
                raise file_error(os.strerror(errno.ELOOP), errno.ELOOP)
        return os.open(head, SEARCH), name or "."

    def folder(self, path: str) -> int:
        return self.locate(os.path.join(path, "."))[0]

    def open(self, path: str) -> int:
        """Open an ordinary file to read."""
        folder, name = self.locate(path)
        with closing_fd(folder):
            return open_file(folder, name)

    def _joined(self, path: str) -> str:
        _check_name(path)
        if path == "~" or path.startswith("~/"):
            path = os.path.expanduser(path)
        return os.path.join(self.path, path)

    def _walk(self, path: str, follow: bool) -> tuple[int, list[str]]:
        """The folder that holds the path, and the components from the root with no link in them."""
        _check_name(path)
        stack = [("", os.open(self.path, SEARCH | os.O_NOFOLLOW))]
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
                        raise file_error(os.strerror(errno.ELOOP), errno.ELOOP)
                    target = os.readlink(step, dir_fd=folder)
                    todo += self._steps(target)
                    while os.path.isabs(target) and len(stack) > 1:
                        os.close(stack.pop()[1])
                elif not todo:
                    last = step
                elif len(stack) > MAX_DEPTH:
                    raise file_error(f"it is more than {MAX_DEPTH} folders deep")
                else:
                    stack.append((step, os.open(step, SEARCH | os.O_NOFOLLOW, dir_fd=folder)))
            steps = [name for name, _ in stack]
            return stack.pop()[1], [*steps, last]
        finally:
            for _, fd in stack:
                os.close(fd)

    def _steps(self, path: str) -> list[str]:
        """A path's components from the root, last first."""
        if os.path.isabs(path):
            prefix = self.path.rstrip("/") + "/"
            if not (path + "/").startswith(prefix):
                raise _outside()
            path = path[len(prefix) :]
        return path.split("/")[::-1]


def _check_name(path: str) -> None:
    if "\0" in path:
        raise file_error("a name cannot hold a NUL")


def _outside() -> OSError:
    return file_error("it is outside the root (see --root)", errno.EACCES)
