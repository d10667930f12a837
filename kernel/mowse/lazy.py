"""Package attributes that are imported on first use, so that short commands start quickly."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any


def lazy_exports(namespace: dict[str, Any], homes: dict[str, str]) -> Callable[[str], Any]:
    """Make a module's `__getattr__`. `homes` maps each submodule to the names that it gives.

    A home that begins with a dot is beside the package.
    """
    package = namespace["__name__"]
    home_of = {name: home for home, names in homes.items() for name in names.split()}
    namespace["__all__"] = sorted(home_of)

    def load(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        namespace[name] = getattr(importlib.import_module(f".{home_of[name]}", package), name)
        return namespace[name]

    return load
