"""DOS and Multics path names."""

from __future__ import annotations

import fnmatch
import ntpath
import posixpath
import re

from mowse_runtime.files import (
    closing_fd,
    file_error,
    list_folder,
    stat_at,
)

from ..workplace import Place


def dos_entry(path: str) -> str:
    return re.split(r"[\\/:]", path)[-1]


def multics_entry(path: str) -> str:
    return re.split(r"[<>]", path)[-1]


def from_multics(path: str) -> str:
    """A host path typed on a PC: `>` and `<` mean what they would on Multics."""
    path = path.strip('"')
    rest = path.lstrip("<")
    return "".join("../" for _ in path.removesuffix(rest)) + rest.replace(">", "/")


def fold(name: str) -> str:
    """Upper case, eight characters, and three of the first extension."""
    stem, _, rest = name.upper().partition(".")
    return f"{stem[:8]}.{rest.partition('.')[0][:3]}".rstrip(".")


def dos_matches(wild: str, name: str) -> bool:
    wild = wild.upper().replace("[", "[[]")
    return any(fnmatch.fnmatchcase(name.upper() + dot, wild) for dot in ("", "."))


def answers(asked: str, name: str) -> bool:
    """Whether DOS could have found `name`, where `*` and `?` also match past a part's end."""
    stem, _, extension = fold(asked).partition(".")
    pattern = "".join(
        "".join("." if c == "?" else re.escape(c) for c in part.ljust(width))
        for part, width in (
            (re.sub(r"\*.*", "?" * 8, stem)[:8], 8),
            (re.sub(r"\*.*", "???", extension or ("*" if "*" in stem else ""))[:3], 3),
        )
    )
    stem, _, extension = name.upper().partition(".")
    proper = bool(stem) and name.isprintable()
    return proper and bool(
        dos_matches(asked, name) or re.fullmatch(pattern, stem.ljust(8) + extension.ljust(3))
    )


class ShortNames:
    """Which name each file that DOS knows by a short one was written under, in this session."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def claim(self, folder: str, name: str, spelt_out: bool = False) -> None:
        """Raises ValueError if another name has it. One that the user `spelt_out` short may."""
        short = fold(name)
        key = ntpath.join(folder, short).upper()
        if self._names.get(key, name) != name and not (spelt_out and name.upper() == short):
            raise ValueError(
                f"DOS takes both {name} and {self._names[key]} for {short}: give it a short name"
            )
        self._names[key] = name


class Drive:
    """How the workstation's root looks to a host that expects DOS."""

    def __init__(self, folder: str, folded: bool) -> None:
        self._folder, self.folded = ntpath.normpath(folder), folded

    def name(self, name: str) -> str:
        return fold(name) if self.folded else name

    def absolute(self, path: str) -> str:
        head, name = ntpath.split(ntpath.normpath(ntpath.join(self._folder, path)))
        return ntpath.join(head.upper() if self.folded else head, self.name(name))

    def shown(self, relative: str) -> str:
        return self.absolute(relative.replace("/", "\\"))

    def relative(self, path: str) -> str:
        """The path from the root. Raises OSError for one that is not under it."""
        path, prefix = self.absolute(path), self._folder.rstrip("\\") + "\\"
        if "\0" in path or not path.upper().startswith(prefix.upper()):
            raise file_error("Outside the root")
        return path[len(prefix) :].replace("\\", "/")


def spelled(place: Place, path: str) -> str:
    """The path as this disk spells it, since DOS ignores case. It blocks."""
    known = ""
    for part in path.split("/"):
        with closing_fd(place.folder(known)) as folder:
            if not _is_spelt_so(folder, part):
                alike = [name for name in list_folder(folder) if name.upper() == part.upper()]
                part = alike[0] if len(alike) == 1 else part
        known = posixpath.join(known, part)
    return known


def _is_spelt_so(folder: int, name: str) -> bool:
    try:
        return bool(stat_at(folder, name))
    except FileExistsError:  # Windows has it in another case
        return False
