"""Our own standard library, as something to lend from."""

from __future__ import annotations

import fnmatch
import functools
import sys
import sysconfig
from pathlib import Path

from .imports import standard_imports

STAND_INS = ("_contextvars", "termios")
UNUSED = (
    *("*/__main__.py", "*/windows_*", "asyncio/tools.py", "json/tool.py"),
    *("concurrent/*/interpreter.py", "concurrent/*/process.py", "concurrent/interpreters/*"),
)


def _library() -> Path:
    return Path(sysconfig.get_path("stdlib"))


def sources(module: str) -> dict[str, Path]:
    """A module's or package's files, by their names in the host. A compiled one has none."""
    if module in STAND_INS:
        return {f"{module}.py": Path(__file__).parent / "stand_ins" / f"{module}.py"}
    stem = _library().joinpath(*module.split("."))
    paths = [stem.with_suffix(".py"), *sorted(stem.rglob("*.py"))]
    found = {path.relative_to(_library()).as_posix(): path for path in paths if path.is_file()}
    return {
        name: path
        for name, path in found.items()
        if not any(fnmatch.fnmatchcase(name, pattern) for pattern in UNUSED)
    }


def is_pure(module: str) -> bool:
    """Whether it can be sent. Part of a package cannot be: Python would not look for it there."""
    return "." not in module and bool(sources(module))


def licence() -> dict[str, Path]:
    paths = (folder / "LICENSE.txt" for folder in (_library(), Path(sys.base_prefix)))
    return next(({"LICENSE.python.txt": path} for path in paths if path.is_file()), {})


@functools.cache
def imported_by(module: str) -> set[str]:
    """The standard modules outside a module or package that it imports as it loads."""
    files = {name: path.read_bytes() for name, path in sources(module).items()}
    found = standard_imports(files, files, lambda _: False)
    return {it for it in found if not f"{it}.".startswith(f"{module}.")}
