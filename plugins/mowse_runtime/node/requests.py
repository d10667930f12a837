"""Turning an operation's JSON arguments into its request class, with every value checked."""

from __future__ import annotations

import typing
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import attrs

from mowse import UsageError

from ..config.settings import fields_of, suggest, without_none

T = TypeVar("T")
NOUNS = {bool: "true or false", int: "a whole number", float: "a number", str: "text with no NUL"}
SHOWN = 60  # characters of a wrong value that its error repeats


def read_request(kind: type[T], args: Mapping[str, Any]) -> T:
    """Raises UsageError. A null stands for an argument's default."""
    fields, values = fields_of(kind), {}
    for name, value in args.items():
        if name not in fields:
            raise UsageError(f"the operation has no argument {name!r}: {suggest(name, fields)}")
        hint = fields[name][0]
        if value is None and without_none(hint) is hint:
            continue
        try:
            values[name] = None if value is None else _typed(without_none(hint), value)
        except ValueError:
            wanted = _described(without_none(hint))
            raise UsageError(f"{name} must be {wanted}, not {value!a:.{SHOWN}}") from None
    for name, (_, field) in fields.items():
        if name not in values and field.default is attrs.NOTHING:
            raise UsageError(f"the operation needs the argument {name!r}")
    try:
        return kind(**values)
    except (ValueError, TypeError) as error:  # from one of the class's own validators
        raise UsageError(str(error.args[0]) if error.args else repr(error)) from None


def _typed(hint: Any, value: Any) -> Any:
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if hint is Any or (origin is Literal and value in inner):
        return value
    if origin in (tuple, list) and isinstance(value, list | tuple):
        return origin(_typed(inner[0], item) for item in value)
    if origin is dict and isinstance(value, dict):
        return {_typed(inner[0], key): _typed(inner[1], item) for key, item in value.items()}
    if hint is bool and value in (0, 1):
        return bool(value)
    if type(value) is hint or (hint is float and type(value) is int):
        if isinstance(value, str) and b"\0" in value.encode(errors="surrogateescape"):
            raise ValueError
        return value
    raise ValueError


def _described(hint: Any) -> str:
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(map(str, inner))
    if origin in (tuple, list):
        return f"a list, each item {_described(inner[0])}"
    if origin is dict:
        return f"a table, each value {_described(inner[1])}"
    return NOUNS.get(hint, "any JSON value")
