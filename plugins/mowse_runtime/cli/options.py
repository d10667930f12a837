"""Command-line flags made from the fields of `Line` and of the plugins' settings."""

from __future__ import annotations

import typing
from typing import Any, Literal

import click

from mowse import Line, UsageError

from ..config.settings import fields_of, without_none

AUTO = "auto"
METAVARS = {
    "baud": "N|auto",
    "boost": "auto|RATE",
    "root": "DIR",
    "debug": "FILE",
    "trace": "FILE",
    "log": "FILE",
    "escape": "BYTE",
    "load": "NAME",
    "command": "CMD",
    "front_end": "NAME",
    "charset": "NAME",
    "login": "USER",
    "password_command": "CMD",
    "autoboot_key": "KEY",
    "host": "auto|python|native",
    "prefix_key": "LETTER",
    "allow": "read,write,run,forward,load",
}


class Flags:
    """The flags that these settings classes offer to one command."""

    def __init__(self, command: str, kinds: list[type]) -> None:
        self.options: list[click.Parameter] = []
        self._fields: dict[str, tuple[type, str, Any]] = {}
        for index, kind in enumerate(kinds):
            for name, (hint, field) in fields_of(kind).items():
                if command in field.metadata.get("commands", ()):
                    key = f"flag{index}_{name}"
                    self._fields[key] = (kind, name, without_none(hint))
                    self.options.append(_option(key, name, without_none(hint), field))

    def given(self, kind: type, values: dict[str, Any]) -> dict[str, Any]:
        """What the user set for one class."""
        given = {
            name: _parsed(name, hint, values[key])
            for key, (owner, name, hint) in self._fields.items()
            if owner is kind and values[key] not in (None, ())
        }
        if kind is Line and "baud" in given:
            given["auto_baud"] = given["baud"] == AUTO
            if given["auto_baud"]:
                del given["baud"]
        return given


def _baud(word: str) -> int | str:
    try:
        return AUTO if word.lower() == AUTO else int(word)
    except ValueError:
        raise click.BadParameter(
            f"{word!r} is no speed: give one such as 115200, or auto"
        ) from None


def _option(key: str, name: str, hint: Any, field: Any) -> click.Option:
    flag, text = field.metadata["flag"], field.metadata["help"]
    if hint is bool:
        return click.Option([flag, key], is_flag=True, default=None, help=text)
    many = typing.get_origin(hint) in (tuple, list)
    kind: Any = hint if hint in (int, float) else str
    metavar = METAVARS.get(name, "SECONDS" if hint is float else "N" if hint is int else "TEXT")
    if typing.get_origin(hint) is Literal:
        kind = click.Choice([str(choice) for choice in typing.get_args(hint)], False)
        metavar = "|".join(kind.choices)
    if flag == "-b/--baud":
        kind = _baud
    if field.default:
        text += f"  [{field.default}]"
    return click.Option(
        [*flag.split("/"), key], type=kind, multiple=many, metavar=metavar, help=text
    )


def _parsed(name: str, hint: Any, value: Any) -> Any:
    if typing.get_origin(hint) not in (tuple, list) or typing.get_args(hint)[0] is str:
        return value
    words = [word.strip() for each in value for word in each.split(",") if word.strip()]
    if typing.get_args(hint)[0] is not int:
        return words
    try:
        return [int(word, 8 if word.isdigit() and word[0] == "0" else 0) for word in words]
    except ValueError:
        raise UsageError(f"{name} takes numbers such as 29, 0x1d or 035") from None
