"""Asking this side's user about the other side's copy, and holding the copy to what was asked."""

from __future__ import annotations

import errno
import posixpath

from mowse import NotPermitted, Right, Services
from mowse_runtime.files import (
    Action,
    Change,
    FilePath,
    entry_name,
    file_error,
    is_star,
    part_name,
    star_matches,
)

from .filewire import Intent, Scope

LONGEST_SHOWN = 150  # characters of a path in a prompt


def brief(path: str) -> str:
    """A path for a prompt, in which padding cannot push the real name out of sight."""
    if len(path) > LONGEST_SHOWN:
        path = posixpath.normpath(path)
    third = LONGEST_SHOWN // 3
    return path if len(path) <= LONGEST_SHOWN else f"{path[:third]}...{path[-2 * third :]}"


def not_asked() -> OSError:
    return file_error("it is not part of what was asked for", errno.EACCES)


class Consent:
    """After `ask`, the other methods raise OSError for a step that the answer does not cover."""

    def __init__(self, node: Services, intent: Intent) -> None:
        self._node, self._scope, self._paths = node, intent.scope, intent.paths
        self.writes = Scope.WRITES in intent.scope
        self._broad = bool(intent.scope & (Scope.RECURSIVE | Scope.SEVERAL))
        self._sources = set(intent.paths)
        self._stars = [posixpath.split(it) for it in intent.paths if is_star(entry_name(it))]
        self._may_overwrite: bool | NotPermitted = False
        self._moved = False  # the destination has become a link, and now means another place

    async def ask(self) -> None:
        """Raises NotPermitted."""
        manner = [
            words
            for flag, words in (
                (Scope.RECURSIVE, "with all below"),
                (Scope.FOLLOWS_LINKS, "following links"),
                (Scope.IN_PLACE, "in place"),
            )
            if flag in self._scope
        ]
        if not self.writes:
            for source in self._paths:
                what = ", ".join((brief(source) or "the root folder", *manner))
                await self._node.permit(Right.READ, f"read {what}")
            return
        destination, name = self._paths
        what = "several files and folders" if Scope.SEVERAL in self._scope else brief(name)
        what = f"{', '.join((what, *manner))}," if manner else what
        where = brief(destination) or "the root folder"
        await self._node.permit(Right.WRITE, f"write {what} to {where}")

    @property
    def may_read_all(self) -> bool:
        return self._node.granted(Right.READ)

    @property
    def may_list(self) -> bool:
        return Scope.RECURSIVE in self._scope or (self.writes and self._broad)

    def check(self, path: FilePath, writing: bool, in_place: bool = False) -> None:
        if writing != self.writes or (in_place and Scope.IN_PLACE not in self._scope):
            raise not_asked()
        if self._node.granted(Right.WRITE if writing else Right.READ):
            return
        if path.below and path.follow and (writing or Scope.FOLLOWS_LINKS not in self._scope):
            raise not_asked()
        if not (self._is_target(path) if writing else self._is_source(path)):
            raise not_asked()

    def _is_source(self, path: FilePath) -> bool:
        head, name = posixpath.split(path.named)
        named = path.named in self._sources or self.matches(head, name)
        return named and (Scope.RECURSIVE in self._scope or not path.below)

    def matches(self, folder: str, name: str) -> bool:
        fits = (head == folder and star_matches(star, name) for head, star in self._stars)
        return name not in ("", ".", "..") and any(fits)

    def has_stars_in(self, path: FilePath) -> bool:
        heads = (head for head, _ in self._stars)
        return not (self.writes or path.below) and path.named in heads

    def _is_target(self, path: FilePath) -> bool:
        destination, name = self._paths
        if self._moved or path.named.rstrip("/") != destination.rstrip("/"):
            return False
        return bool(path.named) == bool(destination) and (self._broad or path.below in ("", name))

    async def overwrite(self, path: FilePath) -> None:
        """The user is asked once for the whole copy."""
        if not self._may_overwrite:
            what = brief(str(path))
            if self._broad:
                what += ", and any other file in this transfer's way"
            try:
                await self._node.permit(Right.WRITE, f"overwrite {what}", always_ask=True)
                self._may_overwrite = True
            except NotPermitted as error:
                self._may_overwrite = error
        if isinstance(self._may_overwrite, NotPermitted):
            raise file_error(str(self._may_overwrite), errno.EACCES)

    async def inspect(self, path: FilePath) -> None:
        """Hashes and names are for one that may read, or may overwrite."""
        self.check(path, self.writes)
        if self.writes:
            await self.overwrite(path)

    async def change(self, change: Change) -> None:
        action, path = change.action, change.path
        if action is Action.REMOVE and self.writes and self._is_own_part(path):
            return
        self.check(path, writing=True)
        if action in (Action.MAKE_FOLDER, Action.MAKE_LINK) and Scope.RECURSIVE not in self._scope:
            raise not_asked()
        if change.replace or (action is Action.STAMP and change.mode is not None):
            await self.overwrite(path)
        self._moved |= action is Action.MAKE_LINK and not path.below

    def _is_own_part(self, path: FilePath) -> bool:
        destination, name = self._paths
        head, last = posixpath.split(destination)
        beside = FilePath(posixpath.join(head, part_name(last)))
        return path in (beside, FilePath(destination, part_name(name)))
