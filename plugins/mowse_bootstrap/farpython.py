"""The far side's Python: which one there is, what it lacks, and what can be lent to it."""

from __future__ import annotations

import asyncio
import re
import shlex
import sys
from collections.abc import Iterable
from typing import NamedTuple

from mowse import printable

from . import standard
from .hosts import Unsuitable
from .shell import PATIENCE, BareShell, quoted

OLDEST = (3, 10)
PYTHONS = ("python3", "python", *(f"python3.{minor}" for minor in range(16, 9, -1)))
GENERIC_TERMINALS = re.compile(r"x86_64|i\d86|arm|aarch64|riscv|loongarch|s390")
"""The processors on which Linux has the terminal numbers of our stand-in for termios."""

# Any Python can run this, however old.
ABOUT = (
    "import sys,os;v=sys.version_info;"
    't=os.path.isdir(os.path.dirname(os.__file__)+"/tomllib");'
    'print("=%d.%d.%d,%s,%d%s"%(v[0],v[1],v[2],sys.platform,t,os.uname()[4]));'
    "sys.exit(v<{0})"
)
# For each module that cannot be imported, the one that is at fault.
TRY_IMPORTS = """import sys
for m in sys.argv[1:]:
 try:m.split(".")[0]in sys.stdlib_module_names and __import__(m)
 except ImportError as e:print(m+"="+(e.name or m))"""


class FarPython(NamedTuple):
    command: str
    """As a shell word."""
    version: tuple[int, int]
    platform: str
    machine: str
    has_tomllib: bool = False

    def can_borrow(self, module: str) -> bool:
        """Whether we have something to send in place of a standard module that it lacks."""
        if module == "termios":
            return self.platform == "linux" and bool(GENERIC_TERMINALS.match(self.machine))
        same_version = self.version == sys.version_info[:2]
        return module in standard.STAND_INS or (same_version and standard.is_pure(module))

    def refusal(self, missing: Iterable[str]) -> str:
        """All that it lacks, and the ways round that."""
        names, version = sorted(missing), "{}.{}".format(*self.version)
        text = (
            f"its Python {version} lacks the standard module{'s' if names[1:] else ''} "
            f"{', '.join(names)}: install the whole library there (Debian and OpenWrt: python3; "
            "Yocto: python3-modules), or set `python` in [plugin.bootstrap] to another Python"
        )
        like_ours = self._replace(version=sys.version_info[:2])
        if like_ours != self and all(map(like_ours.can_borrow, names)):
            text += f", or run mowse here on Python {version}, which can then send them"
        return text


async def find_python(shell: BareShell, chosen: str) -> FarPython:
    """The first that is new enough."""
    names = [quoted(chosen) if "/" in chosen else shlex.quote(chosen)] if chosen else PYTHONS
    about = shlex.quote(ABOUT.format(OLDEST))
    answer = await shell.ask(
        f"_e=0;for _x in {' '.join(names)};do printf ' %s' $_e;_e=$((_e+1));"
        f'"$_x" -ESc {about} 2>/dev/null&&break;done;:'
    )
    versions = []
    for index, major, minor, micro, platform, tomllib, machine in re.findall(
        r"\b(\d)=(\d{1,3})\.(\d{1,3})\.(\d{1,3}),(\w+),(\d)(\w*)", answer
    ):
        if (int(major), int(minor)) >= OLDEST and int(index) < len(names):
            version = int(major), int(minor)
            return FarPython(names[int(index)], version, platform, machine, tomllib == "1")
        versions.append(f"{major}.{minor}.{micro}")
    has = f"only Python {versions[0]}" if versions else f"no {printable(chosen) or 'Python'}"
    raise Unsuitable(
        f"the far side has {has}, and mowse needs Python {OLDEST[0]}.{OLDEST[1]} or newer"
    )


async def find_missing(shell: BareShell, python: FarPython, modules: set[str]) -> set[str]:
    """Those of `modules`, and of all that they import, that the far side lacks.

    An import stops at the first module that is missing. So that no other hides behind that one,
    whatever our own copy of each failed module imports is tried as well.
    """
    missing: set[str] = set()
    tried: set[str] = set()
    while untried := modules - tried:
        tried |= untried
        script = f"{python.command} -ISc {shlex.quote(TRY_IMPORTS)} {shlex.join(sorted(untried))}"
        answer = await shell.ask(f"{script} 2>/dev/null", 3 * PATIENCE)
        for failed, at_fault in re.findall(r"([\w.]+)=([\w.]+)", answer):
            missing.add(at_fault)
            for module in (failed, at_fault):
                modules = modules | await asyncio.to_thread(standard.imported_by, module)
    return missing
