"""The `mowse` entry-point group.

Importing importlib.metadata would be a third of every command's start, so folders on sys.path
are read directly. It is used only when an archive is there too.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import re
import sys
from collections.abc import Callable, Iterator

GROUP = "mowse"
SECTION = re.compile(rf"^\s*\[{GROUP}\]\s*$(.*?)(?=^\s*\[|\Z)", re.MULTILINE | re.DOTALL)
ENTRY = re.compile(r"^\s*([^\s#;=][^=\n]*?)\s*=\s*([^\[\n]+)", re.MULTILINE)


def installed() -> list[tuple[str, str, Callable[[], object]]]:
    """Each plugin's name, module and loader. Bundled ones come first, so theirs are the names."""
    texts: dict[str, str] = {}
    for distribution, text in _entry_point_files():
        texts.setdefault(re.sub(r"[-_.]+", "_", distribution).lower(), text)  # the first one wins
    found = sorted(
        (distribution != GROUP, name.lower(), "".join(target.split()))
        for distribution, text in texts.items()
        for section in SECTION.findall(text)
        for name, target in ENTRY.findall(section)
    )
    return [(name, target, functools.partial(_load, target)) for _, name, target in found]


def _entry_point_files() -> Iterator[tuple[str, str]]:
    for folder in sys.path:
        if os.path.isfile(folder):
            with contextlib.suppress(ImportError):  # a host that was sent has no use for it
                from importlib.metadata import distributions

                for each in distributions(path=[folder]):
                    yield each.name, each.read_text("entry_points.txt") or ""
            continue
        with contextlib.suppress(OSError):
            for entry in os.listdir(folder or "."):
                stem, kind = os.path.splitext(entry)
                if kind in (".dist-info", ".egg-info"):
                    yield stem.partition("-")[0], _read(os.path.join(folder, entry))


def _read(info: str) -> str:
    try:
        with open(os.path.join(info, "entry_points.txt"), "rb") as file:
            return file.read().decode("utf-8", "replace")
    except OSError:
        return ""


def _load(target: str) -> object:
    module, _, attributes = target.partition(":")
    names = filter(None, attributes.split("."))
    return functools.reduce(getattr, names, importlib.import_module(module))
