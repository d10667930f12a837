"""COPY, the one utility that comes with EXEC."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from attrs import frozen

from mowse import CopyTask, Right, UsageError

from .drives import Place
from .script import HERE, THERE
from .utilities import Utility, UtilityCall

OPTIONS = {"--recursive": "r", "--no-clobber": "n"}
CP_FLAGS = {"r": "-RP", "n": "-n"}


@frozen
class Copy:
    sources: list[str]
    destination: str
    options: str

    @classmethod
    def of(cls, args: Sequence[str]) -> Copy:
        names: list[str] = []
        options, rest = "", iter(args)
        for arg in rest:
            if arg == "--":
                names += rest
            elif not arg.startswith("-"):
                names.append(arg)
            elif (letters := OPTIONS.get(arg, arg[1:])) and set(letters) <= set("rRn"):
                options += letters.lower()
            else:
                raise UsageError(f"COPY has no option {arg}: it takes -r and -n")
        if len(names) < 2 or "" in names:
            raise UsageError("write COPY [-r] [-n] SOURCE... DESTINATION")
        if len({_drive(name) for name in names[:-1]}) > 1:
            raise UsageError("COPY takes all its sources from one side: use a line for each side")
        return cls(names[:-1], names[-1], options)


def _drive(name: str) -> int:
    return THERE if name.startswith(":") else HERE


async def _copy(call: UtilityCall) -> int:
    copy = Copy.of(call.args)
    names, drive = [*copy.sources, copy.destination], _drive(copy.destination)
    cwd = str(call.node.root) if call.foreign else call.folders[HERE]
    place = Place(HERE, (cwd, call.folders[THERE]))
    if _drive(names[0]) == drive:
        paths = [name[1:] or "." if drive == THERE else place.path(name, HERE) for name in names]
        flags = [flag for letter, flag in CP_FLAGS.items() if letter in copy.options]
        argv = ["cp", *flags, "--", *paths]
        if drive == HERE:
            await call.permit(Right.RUN, f"run, as part of a job here: {shlex.join(argv)}")
        return await call.run(argv, drive)
    paths = [
        ":" + place.path(name[1:], THERE) if _drive(name) == THERE else place.path(name, HERE)
        for name in names
    ]
    right = Right.WRITE if drive == HERE else Right.READ
    replaces = drive == HERE and "n" not in copy.options  # "always" is no consent to that
    verb = "write or replace" if replaces else right.value
    await call.permit(right, f"{verb} files: COPY {shlex.join(call.args)}", always_ask=replaces)
    args = {
        "sources": paths[:-1],
        "destination": paths[-1],
        "cwd": cwd,
        "recursive": "r" in copy.options,
        "no_clobber": "n" in copy.options,
        "bare": False,
        "confined": call.foreign,
    }
    await call.across(CopyTask.operation, args)
    return 0


COPY = Utility("COPY", "Copy files; : marks the other side", _copy, Copy.of, asks_permission=True)
