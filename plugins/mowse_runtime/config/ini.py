"""MOWSE.INI, the DOS program's option file, read as overrides for a line."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from mowse import UsageError

from .textfile import read_text

OPTION = re.compile(r"/\s?([A-Za-z]?)")
VALUE = re.compile(r"\s*([^\s/]*)")
DEFAULTS = {"baud": 9600, "data_bits": 7, "parity": "even", "url": "/dev/ttyS0"}
SWITCHES: dict[str, tuple[str, Any]] = {"N": ("network", True), "H": ("hangup", False)}
CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "C": ("url", {"1": "/dev/ttyS0", "2": "/dev/ttyS1"}),
    "D": ("data_bits", {"7": 7, "8": 8}),
    "S": ("stop_bits", {"1": 1, "2": 2}),
    "P": ("parity", {"E": "even", "O": "odd", "M": "mark", "S": "space", "N": "none"}),
    "G": ("debug", dict.fromkeys("PRX", "mowse-debug.jsonl")),
}
NUMBERS = {
    "B": (r"[1-9][0-9]{1,7}", "a speed such as 9600"),
    "E": (r"0*[0-3]?[0-7]{1,2}", "an octal byte such as 021"),
    "I": (r"[0-9]{1,3}", "an interrupt number"),
    "L": (r".+", "the name of a capability"),
}


def read_ini(path: Path | str) -> dict[str, Any]:
    """The first setting of an option wins; /E and /L add up; other words are skipped."""
    text = read_text(path, fallback="cp437")
    found: dict[str, Any] = {}
    for option in OPTION.finditer(text):
        letter = option[1].upper()
        match = VALUE.match(text, option.end())
        value = match[1] if match else ""
        try:
            _apply(found, letter, value)
        except ValueError as error:
            line = text.count("\n", 0, option.start()) + 1
            raise UsageError(f"{path}:{line}: /{letter} {error}") from None
    if found.get("parity") == "none":
        found.setdefault("data_bits", 8)
    return DEFAULTS | found


def _apply(found: dict[str, Any], letter: str, value: str) -> None:
    if letter in SWITCHES:
        found.setdefault(*SWITCHES[letter])
    elif letter in CHOICES:
        name, choices = CHOICES[letter]
        if value.upper() not in choices:
            raise ValueError(f"takes one of {', '.join(choices)}, not {value!r}")
        found.setdefault(name, choices[value.upper()])
    elif letter in NUMBERS:
        pattern, wanted = NUMBERS[letter]
        if not re.fullmatch(pattern, value):
            raise ValueError(f"takes {wanted}, not {value!r}")
        if letter == "B":
            found.setdefault("baud", int(value))
        elif letter == "E":
            found.setdefault("escape", []).append(int(value, 8))
        elif letter == "L":
            found.setdefault("load", []).append(value.lower())
    elif letter != "M":  # line errors are always counted, in `mowse status`
        raise ValueError("is no option of this file: use /B /C /D /E /G /H /I /L /M /N /P or /S")
