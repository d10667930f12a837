"""What the workstation's own user has asked a 1987 host for. The host then drives each transfer."""

from __future__ import annotations

import asyncio
import ntpath
import os
import posixpath

from attrs import Factory, define

from mowse import UsageError
from mowse_runtime.files import (
    Tally,
    apply_equal,
    is_equal,
    is_star,
    star_matches,
)

from ..jobs import Job
from . import fields
from .fields import Op
from .paths import Drive, multics_entry

MAX_WISHES = 10_000


@define(eq=False)
class Wish:
    job: Job
    path: str  # as the host will name it; a star name if the source was one
    name: str  # on our disk; empty for a star name
    tally: Tally = Factory(Tally)
    met: asyncio.Event = Factory(asyncio.Event)
    seen: set[str] = Factory(set)

    def local(self, path: str) -> str | None:
        """Our path for one that the host names, if this is what was asked for."""
        (head, name), (folder, wanted) = ntpath.split(path), ntpath.split(self.path)
        if head.upper() != folder.upper() or name.upper() in self.seen:
            return None
        if self.name:
            fits = name.upper() == wanted.upper()
        else:
            fits = bool(name) and "\0" not in name and star_matches(wanted, name)
        return posixpath.join(os.path.dirname(self.job.here), self.name or name) if fits else None


class Wishes:
    def __init__(self, drive: Drive, root: str) -> None:
        self._drive, self._root = drive, root
        self._folders: dict[str, str] = {}
        self.open: list[Wish] = []

    def _dos_path(self, folder: str, name: str) -> str:
        """A folder outside the root, or too deep for 66 characters, gets a number on drive M."""
        relative = os.path.relpath(folder, self._root)
        path = self._drive.shown(os.path.join(relative, "X"))[:-1] + name
        if relative.startswith("..") or "\\" in relative or len(path) > fields.MAX_PC_PATH - 16:
            path = self._folders.setdefault(folder, f"M:\\{len(self._folders) + 1}\\") + name
        return path

    def make(self, job: Job) -> tuple[Wish, Op, bytes]:
        """The request to send. `job.here` ends in the file's name, or an equal name."""
        folder, name = os.path.split(job.here)
        told, entry = self._drive.name(name), multics_entry(job.there)
        try:
            if not job.sending and is_equal(name):
                told, name = name, apply_equal(name, entry)
                if len(told) > 11 and not is_star(entry):  # the host would cut it short
                    told = name
            path = self._dos_path(folder, told)
            flags = fields.flags_field(job.text, job.notify)
            data = fields.pack(job.there, path, flags, bytes([job.priority]))
        except ValueError as error:
            raise UsageError(str(error)) from None
        if len(data) > fields.MAX_REQUEST or len(path) > fields.MAX_PC_PATH or "\\" in name:
            raise UsageError(f"a 1987 host cannot take {name} and {job.there}: use shorter names")
        if len(self.open) >= MAX_WISHES:
            raise UsageError(f"{MAX_WISHES:,} requests are waiting: let some finish")
        star = not job.sending and is_star(entry) and is_star(name)
        expected = name if is_equal(told) and not job.sending else told
        wish = Wish(job, ntpath.join(ntpath.dirname(path), expected), "" if star else name)
        return wish, Op.ADD_FETCH if job.sending else Op.ADD_STORE, data

    def find(self, sending: bool, path: str) -> tuple[Wish, str] | None:
        for wish in self.open:
            if wish.job.sending == sending and (local := wish.local(path)):
                return wish, local
        return None

    def meet(self, wish: Wish, path: str) -> None:
        """Each file is granted once."""
        wish.seen.add(ntpath.basename(path).upper())
        if wish.name:
            self.drop(wish)

    def drop(self, wish: Wish) -> None:
        wish.met.set()
        if wish in self.open:
            self.open.remove(wish)
