"""This side's disk, as BFT's parts may use it."""

from __future__ import annotations

import errno
import importlib.util
import posixpath
import stat

from mowse import Services
from mowse_runtime.files import (
    Disk,
    LocalFiles,
    Root,
    Worker,
    closing_fd,
    describe_failure,
    file_error,
    is_star,
    list_folder,
    star_matches,
    stat_at,
    status_at,
)

from .jobs import Job


class Place(Root):
    """A root with its side's name, for messages. Its methods block."""

    def __init__(self, path: str, confined: bool, side: str) -> None:
        super().__init__(path, confined)
        self.side = side

    def problem(self, verb: str, path: str, error: Exception) -> str:
        return describe_failure(verb, path, self.side, error)

    def check(self, path: str, recursive: bool) -> None:
        """Raise why a path cannot be queued as a source."""
        folder, name = self.locate(path, follow=not recursive)
        with closing_fd(folder):
            found = status_at(folder, name)
        if not recursive and stat.S_ISDIR(found.st_mode):
            raise file_error("it is a folder (use -r)")

    def expand(self, path: str) -> list[str]:
        """The paths that a star name stands for. A file of that very name comes first."""
        head, star = posixpath.split(path)
        if not is_star(star):
            return [path]
        with closing_fd(self.folder(head)) as folder:
            if stat_at(folder, star):
                return [path]
            found = [name for name in list_folder(folder) if star_matches(star, name)]
        if not found:
            raise file_error("nothing matches", errno.ENOENT)
        return [posixpath.join(head, name) for name in found]


class Workplace:
    """Paths that our own user names are free. The other side's may be confined."""

    def __init__(self, node: Services, side: str, newline: bytes, patch_cache: int) -> None:
        self.node, self.side, self.newline = node, side, newline
        self.root, self.disk = str(node.root), Worker(node.offload)
        self._patch_cache = patch_cache

    def place(self, ours: bool) -> Place:
        return Place(self.root, self.node.confined and not ours, self.side)

    def files(self, ours: bool) -> LocalFiles:
        return LocalFiles(Disk(self.place(ours), self.newline), self.disk, self.side)

    async def source(self, ours: bool) -> LocalFiles:
        """As `files`, for sending. What our own user sends is remembered, for patches."""
        # A host that was sent down the line lacks the library, which is compiled.
        if not (ours and importlib.util.find_spec("bsdiff4")):
            return self.files(ours)
        from .patches import PatchingFiles
        from .sent import SentVersions

        sent = SentVersions(self.node.state_dir / "sent", self._patch_cache)
        await self.disk(sent.trim, sent.limit)  # the limit may have been lowered
        return PatchingFiles(Disk(self.place(ours), self.newline), self.disk, self.side, sent)

    async def expanded(self, jobs: list[Job]) -> tuple[list[Job], list[str]]:
        """A job for each match of a star name on this side, and the sources that are missing."""
        made: list[Job] = []
        problems: list[str] = []

        def expand(job: Job) -> None:
            place, paths = self.place(ours=not job.theirs), []
            try:
                paths = place.expand(job.here)
            except OSError as error:
                problems.append(place.problem("read", job.here, error))
            for path in paths:
                try:
                    place.check(path, job.recursive)
                    made.append(job._replace(here=path))
                except OSError as error:
                    problems.append(place.problem("read", path, error))

        for job in jobs:
            if job.sending:
                await self.disk(expand, job)
            else:
                made.append(job)
        return made, problems
