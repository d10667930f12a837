"""Telling a 1987 host what the names on our side stand for."""

from __future__ import annotations

import ntpath
import os
import stat
from collections.abc import Callable, Iterator

from mowse import (
    NotPermitted,
    Right,
)
from mowse_runtime.files import (
    closing_fd,
    decode_name,
    encode_name,
    is_star,
    list_folder,
    reason_of,
    stat_at,
)

from ..consent import brief
from ..workplace import Workplace
from . import fields
from .paths import Drive, dos_matches, spelled
from .wishes import Wishes

MAX_SEARCHES = 256  # under way at once


class Searches:
    def __init__(
        self, workplace: Workplace, drive: Drive, wishes: Wishes, notify: Callable[[str], None]
    ) -> None:
        self._workplace, self._drive, self._wishes, self._notify = workplace, drive, wishes, notify
        self._searches: dict[bytes, Iterator[bytes]] = {}  # by id and direction (B9)

    async def answer(self, step: bytes, raw: bytes, key: bytes) -> bytes:
        if step == fields.FIRST:
            path = decode_name(raw)
            wished = self._wishes.find(True, path)
            found = [path if wished else self._drive.absolute(path)]
            if not wished and is_star(ntpath.basename(path)):
                try:
                    relative = self._drive.relative(found[0])
                    await self._workplace.node.permit(Right.READ, f"list {brief(relative)}")
                    found = await self._workplace.disk(self._matching, relative)
                except (OSError, NotPermitted) as error:
                    self._notify(f"BFT: cannot list {path}: {reason_of(error)}")
                    found = []
            if len(self._searches) >= MAX_SEARCHES:
                self._searches.clear()
            self._searches[key] = (it for it in map(encode_name, found) if _fits(it))
        result = next(self._searches.get(key, iter(())), b"")
        if not result:
            self._searches.pop(key, None)
        return fields.pack(result) + key

    def _matching(self, relative: str) -> list[str]:
        place = self._workplace.place(ours=False)
        head, wild = os.path.split(spelled(place, relative))
        with closing_fd(place.folder(head)) as folder:
            return [
                self._drive.shown(os.path.join(head, name))
                for name in list_folder(folder)
                if dos_matches(wild, name) and not name.startswith(".") and "\\" not in name
                if (found := stat_at(folder, name)) and stat.S_ISREG(found.st_mode)
            ]


def _fits(path: bytes) -> bool:
    return len(path) <= fields.MAX_PC_PATH and fields.END not in path
