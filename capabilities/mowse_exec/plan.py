"""What a job would do, as far as can be told without running it."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping
from pathlib import Path

from attrs import evolve, frozen

from .drives import Place
from .interpreter import IGNORED, MAX_DEPTH
from .script import FORMS, HERE, PROGRAM, THERE, Line, Script, load, parse, spelled
from .utilities import Utility

DRIVELESS = ("DRIVE", "FINISH", "INIT", "INT", "PAUSE")


@frozen
class Step:
    where: str
    drive: int | None
    command: str
    remark: str


class Plan:
    """Follows INT into the files that exist already, so that their mistakes come out early too."""

    def __init__(self, folder: str, utilities: Mapping[str, Utility]) -> None:
        self.steps: list[Step] = []
        self.warnings: list[str] = []
        self.files: set[str] = set()
        self.needs_link = self.pauses = self.waits = False
        self._first, self._utilities = Place(HERE, (folder, "")), utilities
        self._booted = False

    def add(self, name: str, text: str) -> None:
        self._walk(parse(name, text, self._utilities), self._first, 0)

    def add_file(self, name: str) -> None:
        self._walk(load(name, Path(name), self._utilities), self._first, 0)

    def _walk(self, script: Script, place: Place, depth: int) -> None:
        finished = False
        self.warnings += script.warnings
        for line in script.lines:
            if line.verb in IGNORED:
                continue
            own = line.verb in FORMS
            command = shlex.join(line.words if line.verb == PROGRAM else (line.verb, *line.args))
            if line.verb == PROGRAM and spelled(line.words[0], [*FORMS, *self._utilities]):
                command = f'"{line.words[0]}" {shlex.join(line.args)}'.rstrip()
            on_drive = line.verb == PROGRAM or (own and line.verb not in DRIVELESS)
            step = Step(
                f"{script.name}:{line.number}", place.drive if on_drive else None, command, ""
            )
            if finished or self._booted:
                self.steps.append(evolve(step, drive=None, remark="never reached"))
                continue
            self.steps.append(step)
            names_there = (line.verb == "INT" or not (own or on_drive)) and any(
                arg.startswith(":") for arg in line.args
            )
            self.waits |= line.verb == "INIT" and (not line.args or int(line.args[0]) == THERE)
            self.needs_link |= step.drive == THERE or names_there or self.waits
            self.pauses |= line.verb == "PAUSE"
            self._booted, finished = line.verb == "BOOT", line.verb == "FINISH"
            if line.verb == "INT":
                self._include(line.args[0], place, depth)
            place = self._after(line, place)

    def _include(self, name: str, place: Place, depth: int) -> None:
        path = os.path.realpath(place.path(name, HERE))
        if name.startswith(":") or not os.path.isfile(path):
            remark = "not found here now: read when it is reached"
        elif path in self.files or depth >= MAX_DEPTH:
            remark = "not listed again"
        else:
            self.files.add(path)
            self._walk(load(name, Path(path), self._utilities), place, depth + 1)
            return
        self.steps[-1] = evolve(self.steps[-1], remark=remark)

    def _after(self, line: Line, place: Place) -> Place:
        if line.verb == "DRIVE":
            return evolve(place, drive=int(line.args[0]))
        if place.drive == HERE and line.verb == "RELEASE":
            return place.within(self._first.folder)
        if place.drive == HERE and line.verb == "CONNECT":
            is_root = not line.quoted[1] and spelled(line.args[0], ["CAT"])
            unknown = os.devnull  # the root is the session's, and nothing is found under this
            return place.within(unknown if is_root else place.path(line.args[0], HERE))
        return place
