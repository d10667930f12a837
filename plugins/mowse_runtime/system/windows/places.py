"""Where a name in an open folder really is.

Windows has no calls relative to a folder's descriptor. So a folder is held open in a way that
keeps it from being renamed or removed, and what it holds is reached by its final path, in the
form that Windows takes literally. A name that is not spelt as the disk spells it is refused.
"""

from __future__ import annotations

import ctypes
import errno
import os
import stat
from ctypes.wintypes import DWORD, HANDLE, WIN32_FIND_DATAW

from .api import call, handle_of
from .names import fault_of

LITERAL, LITERAL_SHARE = "\\\\?\\", "\\\\?\\UNC\\"
LONGEST_PATH = 32768
NAME_SURROGATE = 0x20000000  # in a reparse tag: it stands for another name


def slashed(path: str) -> str:
    return plain(path).replace("\\", "/")


def plain(path: str) -> str:
    if path.startswith(LITERAL_SHARE):
        return "\\\\" + path.removeprefix(LITERAL_SHARE)
    return path.removeprefix(LITERAL) if path[len(LITERAL) + 1 :].startswith(":") else path


def literal(path: str) -> str:
    """The absolute path in the form that may be of any length, and never names a device."""
    path = os.path.abspath(path)
    if path.startswith((LITERAL, "\\\\.\\")):
        return path
    return LITERAL_SHARE + path[2:] if path.startswith("\\\\") else LITERAL + path


def path_of(fd: int) -> str:
    """A literal path with no link in it."""
    found = ctypes.create_unicode_buffer(LONGEST_PATH)
    call("GetFinalPathNameByHandleW", handle_of(fd), found, LONGEST_PATH, 0, gives=DWORD)
    return found.value


def check_name(name: str) -> None:
    if name != "." and (fault := fault_of(name)):
        raise OSError(errno.EINVAL, fault)


def local_name(folder: int, name: str) -> str:
    """Our own user may type a name in any case, or its short form."""
    if name == "." or fault_of(name):
        return name
    found = _listed(os.path.join(path_of(folder), name))
    return found.cFileName if found else name


def path_at(folder: int, name: str) -> str:
    check_name(name)
    if name == ".":
        return path_of(folder)
    path = os.path.join(path_of(folder), name)
    if (found := _listed(path)) and found.cFileName != name:
        raise OSError(errno.EEXIST, f"Windows takes that name for {found.cFileName}")
    return path


def is_link(path: str) -> bool:
    """A symbolic link or a junction. Other reparse points, as in OneDrive, are ordinary files."""
    head, name = os.path.split(path)
    found = None if not name or fault_of(name) else _listed(os.path.join(literal(head), name))
    if not found or not found.dwFileAttributes & stat.FILE_ATTRIBUTE_REPARSE_POINT:
        return False
    return not found.dwReserved0 or bool(found.dwReserved0 & NAME_SURROGATE)  # Wine gives no tag


def _listed(path: str) -> WIN32_FIND_DATAW | None:
    """Its entry in its folder. The last component must hold no wildcard."""
    found = WIN32_FIND_DATAW()
    try:
        search = call("FindFirstFileW", path, ctypes.byref(found), gives=HANDLE)
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    call("FindClose", HANDLE(search))
    return found
