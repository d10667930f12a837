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
    in_command, goes_on = bool(before.strip()), bool(MORE_WORDS.match(after))
    negates = in_command and bool(OPERAND.match(first))
    joins_lines = bool(later and later[-1].strip()) and goes_on
    ends_in_word = first[:1].isspace() and bool(hidden[-1:].strip())
    # A remark that wraps is indented further than its command; the next command is not.
    wraps = all(_indent(it) > _indent(before) for it in later if it.strip())
    if later:
        plain = not (joins_lines or ends_in_word or negates) and (wraps or not in_command)
        if goes_on and first.strip():  # such as two remarks, of which neither was closed
            plain = plain and _indent(later[-1]) > _indent(before) and in_command
        elif goes_on:
            plain = plain and (in_command or not hidden.strip())
    else:
        plain = not (in_command and goes_on) and not (negates and ends_in_word)
    if plain and not before[-1:].strip():  # else it starts inside a word, as in done!
        return ""
    reach = f" up to line {line + len(later)}" if later else ""
    shown = printable(" ".join(hidden.split()), SHOWN)
    problem = f'a ! here begins a comment that hides "{shown}"{reach}'
    opens_as_argument = negates and (joins_lines or (goes_on and USES_THE_MARK.search(before)))
    closes_as_argument = joins_lines and USES_THE_MARK.search(later[-1]) and OPERAND.match(after)
    if opens_as_argument or (closes_as_argument and not (in_command and wraps)):
        raise UsageError(f"{problem}: write \\! for a ! that the program should get")
    return f"{problem}: write \\! if the program should get it, or put the comment on its own lines"


def _indent(line: str) -> int:
    line = line.expandtabs()
    return len(line) - len(line.lstrip())
