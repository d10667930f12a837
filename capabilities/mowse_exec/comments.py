"""Telling a real !comment! from two marks that were meant for programs, or left open."""

from __future__ import annotations

import re

from mowse import UsageError, printable

OPERAND = re.compile(r"""[ \t]*(--?[A-Za-z]|[\\'"]?\(|=)""")  # as in ! -name, ! \( and !=
USES_THE_MARK = re.compile(r"(^|[\s/])(find|test|\[|expr|ip6?tables)\s")
MORE_WORDS = re.compile(r"[^\S\n\v\f]*[^\s!]")
SHOWN = 50  # characters of the hidden text that a message repeats


def doubt_about(before: str, hidden: str, after: str, line: int) -> str:
    """A warning about the comment `hidden`, which starts on `line`, or "" if it is plainly one.

    `before` is its command so far, without comments, and `after` is the rest of its last line.
    Raises UsageError if its marks are plainly a program's arguments.
    """
    first, *later = hidden.split("\n")
    goes_on = bool(MORE_WORDS.match(after))
    negates = bool(before.strip() and OPERAND.match(first))
    ends_in_word = first[:1].isspace() and bool(hidden[-1:].strip())
    starts_in_word = bool(before[-1:].strip())
    if later:
        doubtful = negates or ends_in_word or _may_hide_lines(before, first, later, goes_on)
    else:
        doubtful = (bool(before.strip()) and goes_on) or (negates and ends_in_word)
    if not (doubtful or starts_in_word):
        return ""
    reach = f" up to line {line + len(later)}" if later else ""
    shown = printable(" ".join(hidden.split()), SHOWN)
    problem = f'a ! here begins a comment that hides "{shown}"{reach}'
    joins_lines = bool(later and later[-1].strip()) and goes_on
    opens_as_argument = negates and (joins_lines or (goes_on and USES_THE_MARK.search(before)))
    closes_as_argument = (
        joins_lines and USES_THE_MARK.match(later[-1].lstrip()) and OPERAND.match(after)
    )
    if opens_as_argument or closes_as_argument:
        raise UsageError(f"{problem}: write \\! for a ! that the program should get")
    return f"{problem}: write \\! if a program should get it, or keep the comment to a line's end"


def _may_hide_lines(before: str, first: str, later: list[str], goes_on: bool) -> bool:
    """A remark that wraps is indented further than its command. The next command is not."""
    texts = [it for it in later if it.strip()]
    unindented = [it for it in texts if _indent(it) <= _indent(before)]
    if not before.strip():  # a mark that is alone on its line switches commands off on purpose
        return goes_on or (bool(first.strip()) and any(map(_looks_like_command, unindented)))
    if goes_on and (later[-1].strip() or (first.strip() and _indent(later[-1]) <= _indent(before))):
        return True  # such as two remarks, of which neither was closed
    return bool(unindented) or any(map(_looks_like_command, texts))


def _looks_like_command(line: str) -> bool:
    from shutil import which

    word = line.split()[0]
    return word.isupper() or "/" in word or (word.isprintable() and which(word) is not None)


def _indent(line: str) -> int:
    line = line.expandtabs()
    return len(line) - len(line.lstrip())
