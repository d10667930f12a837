"""The call: `IN.job LIST.log STOP.YES CONT.next`, by keyword or in that order."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence

from attrs import frozen

from mowse import UsageError

from .script import misspelt

KEYWORDS = ("IN", "LIST", "STOP", "CONT")


@frozen
class Parameters:
    source: str | None
    log: str | None
    stop: bool
    cont: str | None


def parameters(words: Sequence[str], flags: Mapping[str, str | None]) -> Parameters:
    """`flags` holds what the ordinary options gave, by keyword."""
    given = {key: value for key, value in flags.items() if value is not None}
    positional = []
    for index, word in enumerate(words):
        key, dot, value = word.partition(".")
        is_the_job = index == 0 and not key.isupper() and os.path.isfile(word)  # such as stop.job
        if not dot or (key := key.upper()) not in KEYWORDS or is_the_job:
            if not (index == 0 and os.path.isfile(word)):
                _refuse_mistyped(word)
            positional.append(word)
        elif key in given:
            raise UsageError(f"{key} is given twice: write ./{word} if that is a file's name")
        else:
            given[key] = value
    free = [key for key in KEYWORDS if key not in given]
    if len(positional) > len(free):
        raise UsageError(f"{positional[len(free)]} is one parameter too many: see mowse exec -h")
    given.update(zip(free, positional, strict=False))
    for key, value in given.items():
        if not value:
            raise UsageError(f"{key}. needs a value after the dot")
    stop = given.get("STOP", "NO")
    if stop.upper() not in ("YES", "NO"):
        raise UsageError(f"STOP is YES or NO, not {stop}: the order is JOB LIST STOP CONT")
    source, log = given.get("IN"), given.get("LIST")
    if log and "LIST" in free and _is_precious(log):
        raise UsageError(
            f"the log would replace {log}: a job takes no arguments, and runs one at a time; "
            f"if that is meant, write LIST.{log}"
        )
    return Parameters(source, log, stop.upper() == "YES", given.get("CONT"))


def _refuse_mistyped(word: str) -> None:
    """Else STOP=YES would name the log, and the job would run on past a failure."""
    head, mark, value = re.split(r"([.=:,]|\Z)", word, maxsplit=1)
    meant = head.upper() if mark in tuple("=:,") and head.upper() in KEYWORDS else None
    if head.isupper():
        meant = misspelt(head, KEYWORDS, 0.75)
    if meant:
        value = value or ("YES" if meant == "STOP" else "FILE")
        raise UsageError(f"cannot read {word}: write {meant}.{value}, or ./{word} for a file")


def _is_precious(log: str) -> bool:
    """Whether this may be what `mowse exec *.job` or `mowse exec job firmware.bin` comes to."""
    return os.path.isfile(log) and not log.lower().endswith(("log", ".lst"))
