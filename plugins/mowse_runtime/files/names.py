"""Star names, equal names, temporary names, and the name under which a path is copied."""

from __future__ import annotations

import fnmatch
import hashlib
import os
import posixpath
import re
import sys

EQUALS = frozenset(("=", "==", "==="))


def decode_name(raw: bytes) -> str:
    """`os.fsdecode`, which on Windows would raise for a far name that is not UTF-8."""
    return raw.decode(sys.getfilesystemencoding(), "surrogateescape")


def encode_name(name: str) -> bytes:
    """The reverse. A local name on Windows may hold half a character, which is kept too."""
    try:
        return name.encode(sys.getfilesystemencoding(), "surrogateescape")
    except UnicodeError:
        return os.fsencode(name)


def entry_name(path: str) -> str:
    """A path's last component, or "." if it names a folder's contents."""
    name = posixpath.basename(path.rstrip("/"))
    return "." if name in ("", "..") or path.rstrip("/") == "~" else name


def is_star(name: str) -> bool:
    return "*" in name or "?" in name


def star_matches(star: str, name: str) -> bool:
    """`*` and `?` as in a shell. As on Multics, a first or last `**` may stand for nothing."""
    if name.startswith(".") and not star.startswith("."):
        return False
    forms = {star, star.removeprefix("**.")}
    forms |= {form.removesuffix(".**") for form in forms}
    return any(fnmatch.fnmatchcase(name, form.replace("[", "[[]")) for form in forms)


def is_equal(name: str) -> bool:
    return not EQUALS.isdisjoint(name.split("."))


def apply_equal(pattern: str, name: str) -> str:
    """Apply a Multics equal name. Raises ValueError if `name` lacks a part that it asks for."""
    wanted, parts = pattern.split("."), name.split(".")
    if wanted.count("==") > 1:
        raise ValueError(f"the equal name {pattern} may hold == only once")
    pivot = wanted.index("==") if "==" in wanted else len(wanted)
    made: list[str] = []
    for index, word in enumerate(wanted):
        at = index if index <= pivot else len(parts) - len(wanted) + index
        if word == "===":
            made.append(name)
        elif word == "==":
            made += parts[index : max(index, len(parts) - len(wanted) + index + 1)]
        elif word != "=":
            made.append(word)
        elif 0 <= at < len(parts):
            made.append(parts[at])
        else:
            raise ValueError(f"{name} has too few parts for the equal name {pattern}")
    if (result := ".".join(made)) in ("", ".", "..") and name != ".":
        raise ValueError(f"the equal name {pattern} leaves nothing of {name}")
    return result


def part_name(name: str) -> str:
    """A file's temporary name: the same for every attempt, so that the next can resume."""
    return f".mowse-{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}.part"


def mark_name(name: str) -> str:
    """The empty file in a folder that an unfinished copy of the folder `name` has made."""
    return part_name(f"tree/{name}")


def is_part_name(name: str) -> bool:
    return bool(re.fullmatch(r"\.mowse-[0-9a-f]{16}\.part", name))


def folded(name: str) -> str:
    """The same for any two names that FAT, NTFS or APFS might take for one."""
    if not name.isascii():
        import unicodedata

        name = unicodedata.normalize("NFD", name)
    return name.upper().casefold().rstrip(". ")
