"""Getting what was written on to the disk itself."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import os

CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)


def sync_file(fd: int) -> None:
    """Sync a file or a folder. Some file systems cannot sync a folder, which is no error."""
    if full := getattr(fcntl, "F_FULLFSYNC", None):
        with contextlib.suppress(OSError):
            fcntl.fcntl(fd, full)
            return
    try:
        os.fsync(fd)
    except OSError as error:
        if error.errno not in CANNOT_SYNC:
            raise
