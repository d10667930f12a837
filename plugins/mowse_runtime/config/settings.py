"""Filling a settings class from a TOML table or from flags, with every value checked."""

from __future__ import annotations

import contextlib
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs

from mowse import Line, UsageError

T = TypeVar("T")
NOUNS = {bool: "true or false", int: "a whole number", float: "a number", str: "text in quotes"}


def normal(key: str) -> str:
    """Keys ignore letter case, and take - for _."""
    return key.strip().lower().replace("-", "_")


def suggest(word: str, known: Iterable[str]) -> str:
    choices = sorted(known)
    with contextlib.suppress(ImportError):  # a trimmed Python may lack it
        import difflib

        if close := difflib.get_close_matches(word, choices, 1):
            return f"did you mean {close[0]}?"
    return f"choose from {', '.join(choices) or 'nothing'}"


def fields_of(kind: type) -> dict[str, tuple[Any, attrs.Attribute[Any]]]:
    """The fields that users may set, with their types."""
    hints = typing.get_type_hints(kind)
    return {
        field.name: (hints[field.name], field)
        for field in attrs.fields(kind)
        if not field.metadata.get("internal")
    }


def without_none(hint: Any) -> Any:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return next(arg for arg in typing.get_args(hint) if arg is not type(None))
    return hint


def convert(hint: Any, value: Any) -> Any:
    """Return `value` as the type `hint`, or raise ValueError saying what was wanted."""
    hint = without_none(hint)
    origin, args = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        for choice in args:
            if str(choice).lower() == str(value).strip().lower():
                return choice
        raise ValueError("one of " + ", ".join(map(str, args)))
    if origin in (tuple, list):
        if isinstance(value, str) and typing.get_origin(args[0]) is Literal:
            value = value.split(",")
        items = value if isinstance(value, list | tuple) else [value]
        return origin(convert(args[0], item) for item in items)
    if origin is dict:
        if not isinstance(value, dict):
            raise ValueError("a table")
        return {key: convert(args[1], item) for key, item in value.items()}
    if hint is Path and isinstance(value, str):
        return Path(value).expanduser()
    if hint is float and type(value) is int:
        return float(value)
    if type(value) is not hint or (hint is str and "\0" in value):
        raise ValueError(NOUNS.get(hint, "text in quotes"))
    return value


def checked(kind: type, table: Mapping[str, Any], where: Callable[[str], str]) -> dict[str, Any]:
    """Check a table against a class. `where(key)` is what an error about that key starts with."""
    fields, values = fields_of(kind), {}
    for key, value in table.items():
        name = normal(key)
        if name not in fields:
            hint = suggest(name, fields)
            if kind is Line and "?" not in hint:
                hint += "; a plugin's flags go in [plugin.NAME]"
            raise UsageError(f"{where(key)}there is no setting {key!r}: {hint}")
        if name in values:
            raise UsageError(f"{where(key)}{name} is set twice: remove one")
        try:
            values[name] = convert(fields[name][0], value)
        except ValueError as wanted:
            raise UsageError(f"{where(key)}{name} must be {wanted}, not {value!r}") from None
    return values


def build(kind: type[T], table: Mapping[str, Any], where: Callable[[str], str]) -> T:
    """Make the settings. The class's own validators may raise ValueError or UsageError."""
    values = checked(kind, table, where)
    try:
        return kind(**values)
    except (ValueError, TypeError, UsageError) as error:
        text = str(error.args[0]) if error.args else type(error).__name__
        culprit = next((key for key in table if normal(key) in text), "")
        raise UsageError(f"{where(culprit)}{text}") from None
