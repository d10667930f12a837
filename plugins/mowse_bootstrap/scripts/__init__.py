"""The shell programs of this folder, shrunk for sending.

Write them plainly, with a comment on a line of its own and a blank on each side of an operator.
Every name of theirs is an underscore and three or more small letters, and is sent as a short one.
"""

from __future__ import annotations

import functools
import re
import string
from importlib import resources

ORDER = ("server", "sums", "packers", "setup", "files", "job")  # the first get the shortest names
_NAME = re.compile(r"(?<!\w)_[a-z][a-z_]{2,}")
_SPACED_OPERATOR = re.compile(r" (&&|\|\||\|)(?:[ \n])|(;;?) | (;;)")
_NEEDLESS_NEWLINE = re.compile(r"(?<=;;)\n")


def source(name: str) -> str:
    return resources.files(__name__).joinpath(f"{name}.sh").read_text(encoding="ascii")


def _code(name: str) -> str:
    lines = (line.strip() for line in source(name).splitlines())
    return "\n".join(line for line in lines if line and not line.startswith("#"))


@functools.cache
def _short_names() -> dict[str, str]:
    """Capitals, so that `_r` and the other small letters are left to those who call `do`."""
    capitals = string.ascii_uppercase
    shorts = [*capitals, *(first + second for first in capitals for second in capitals)]
    names = dict.fromkeys(_NAME.findall("\n".join(map(_code, ORDER))))
    return {name: f"_{short}" for name, short in zip(names, shorts, strict=False)}


def short(name: str) -> str:
    """What a function or variable of the programs is called on the far side."""
    return _short_names()[name]


def call(function: str, *words: object) -> str:
    """A command that calls one of their functions. The words must be quoted already."""
    return " ".join((short(function), *map(str, words)))


@functools.cache
def shrunk(name: str) -> str:
    code = _SPACED_OPERATOR.sub(lambda found: found[1] or found[2] or found[3], _code(name))
    code = _NEEDLESS_NEWLINE.sub("", code).replace("() {", "(){")
    return _NAME.sub(lambda found: short(found[0]), code)
