"""Secrets that arrive in the environment."""

from __future__ import annotations

import contextlib
import os

_taken: dict[str, str] = {}


def take_secret(name: str) -> str | None:
    """A variable's value, which no child inherits from now on. Later calls give it again."""
    if name in os.environ:
        _taken[name] = os.environ[name]
        _wipe(name)
        del os.environ[name]
    return _taken.get(name)


def _wipe(name: str) -> None:
    """`ps e` shows the memory in which the environment came, even after a variable is removed."""
    with contextlib.suppress(ImportError, OSError, AttributeError, TypeError):  # Windows: the last
        import ctypes

        getenv = ctypes.CDLL(None).getenv
        getenv.restype = ctypes.c_void_p
        if place := getenv(os.fsencode(name)):
            ctypes.memset(place, 0, len(ctypes.string_at(place)))
