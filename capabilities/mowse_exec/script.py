"""The command file: lines, comments, quoting, and what can be checked before anything runs."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

from attrs import evolve, frozen

from mowse import UsageError, printable
from mowse_runtime import read_text

from .comments import doubt_about

MAX_MISTAKES = 20  # reported at once; a file with more is probably no job
SHORTEST_NAME = 5  # letters to which one of EXEC's words may be cut
MAX_LINE = 500
MAX_LINES = 50_000
HERE, THERE = 0, 1
PROGRAM = "program"

FORMS = {
    # word: the fewest and the most arguments, and how they are written
    "BEGIN": (0, MAX_LINE, ""),
    "BOOT": (1, MAX_LINE, "PROGRAM [ARGUMENT...]"),
    "CLEAN": (0, 1, "[NAME]"),
    "CLEAR": (0, 0, ""),
    "CONNECT": (1, 1, "FOLDER"),
    "DRIVE": (1, 1, "0|1"),
    "END": (0, MAX_LINE, ""),
    "FINISH": (0, 0, ""),
    "FREE": (1, 1, "FOLDER"),
    "GET": (1, 1, "FOLDER"),
    "INIT": (0, 2, "[0|1 [SECONDS]]"),
    "INT": (1, 1, "FILE"),
    "KILL": (1, 1, "NAME"),
    "LIST": (0, MAX_LINE, ""),
    "LOAD": (1, MAX_LINE, "NAME [ARGUMENT...]"),
    "PAUSE": (0, 0, ""),
    "RELEASE": (0, 0, ""),
    "START": (1, 1, "NAME"),
    "STOP": (1, 1, "NAME"),
}
BLIND = ("BEGIN", "END")

_TOKEN = re.compile(
    r"""(?P<end>[\n\v\f])
      | (?P<blind>[\x00-\x08\x0e-\x1f\x7f-\x9f\u200b\ufeff]+)
      | (?P<space>[^\S\n\v\f\x1c-\x1f\x85]+)
      | (?P<comment>![^!]*!)
      | '(?P<single>[^'\n]*)'
      | "(?P<double>(?:[^"\\\n]|\\.)*)"
      | \\(?P<escaped>.)
      | (?P<plain>[^\s!'"\\\x00-\x1f\x7f-\x9f\u200b\ufeff]+)
      | (?P<unclosed>.)""",
    re.VERBOSE,
)
# After BEGIN and END quotes mean nothing, and neither does the ! of "done!".
_REMARK = re.compile(
    r"(?P<end>[\n\v\f])|(?P<comment>![^!]*!)|(?P<space>[^\S\n\v\f]+|[^\s!]\S*)|(?P<unclosed>!)"
)
_HASH = "# does not begin a comment: write ! the comment !"
_TOO_LONG = (
    f"this line is longer than {MAX_LINE} characters: shorten it, or move the command into a script"
)
_UNCLOSED = {
    "!": "this comment is never closed: end it with another !, or quote the ! if it is meant",
    "'": "this ' is never closed: close it on the same line, or write \\'",
    '"': 'this " is never closed: close it on the same line, or write \\"',
    "\\": "a line cannot end in \\: to go on over a line break, put the break in a !comment!",
}


@frozen
class Line:
    """One command, or a line without one. `text` is as written, comments and all."""

    number: int
    text: str
    words: tuple[str, ...] = ()
    quoted: tuple[bool, ...] = ()
    verb: str = ""
    """One of EXEC's words, a utility's name or PROGRAM; empty if there is no command."""
    warnings: tuple[str, ...] = ()
    mistake: str = ""

    @property
    def args(self) -> tuple[str, ...]:
        return self.words[1:]


@frozen
class Script:
    name: str
    lines: tuple[Line, ...]
    warnings: tuple[str, ...]


class Checkable(Protocol):
    """What reading a job needs of a utility."""

    @property
    def check(self) -> Callable[[Sequence[str]], object] | None: ...


class Mistakes(UsageError):
    """All that is wrong with a job file. Each of `args` names its line."""

    def __str__(self) -> str:
        return "; ".join(self.args)


def read_job(
    path: Path | str, data: bytes | None = None, warn: Callable[[str], object] | None = None
) -> str:
    return read_text(path, data, "cp1252", warn)


def load(name: str, source: Path | bytes, utilities: Mapping[str, Checkable]) -> Script:
    """Read and parse a file, or its contents. A guess at the encoding is among the warnings."""
    guesses: list[str] = []
    label, data = (name, source) if isinstance(source, bytes) else (str(source), None)
    script = parse(name, read_job(label, data, guesses.append), utilities)
    named = (name + guess.removeprefix(label) for guess in guesses)
    return evolve(script, warnings=(*named, *script.warnings))


def parse(name: str, text: str, utilities: Mapping[str, Checkable]) -> Script:
    """Raises Mistakes for anything that could never run."""
    lines: list[Line] = []
    mistakes: list[str] = []
    for count, line in enumerate(_split(text)):
        try:
            if count == MAX_LINES:
                raise UsageError(f"a job file holds at most {MAX_LINES} lines: split it with INT")
            if line.mistake:
                raise UsageError(line.mistake)
            lines.append(_checked(line, utilities) if line.words else line)
        except UsageError as error:
            mistakes.append(f"{name}:{line.number}: {error}")
        if count == MAX_LINES or len(mistakes) == MAX_MISTAKES:
            break
    if mistakes:
        raise Mistakes(*mistakes)
    return Script(
        name, tuple(lines), tuple(f"{name}:{it}" for line in lines for it in line.warnings)
    )


def spelled(word: str, known: Iterable[str]) -> str | None:
    """Which of the known words this is, in any case, whole or cut to five letters or more."""
    if not word.isascii():
        return None
    upper = word.upper()
    found = [
        it for it in known if it == upper or (len(upper) >= SHORTEST_NAME and it.startswith(upper))
    ]
    return min(found, key=len, default=None)


def misspelt(word: str, known: Sequence[str], likeness: float) -> str | None:
    """The known word that this one is nearest to, if any is that much alike (0 to 1)."""
    try:
        from difflib import get_close_matches
    except ImportError:  # a host's Python may have been trimmed
        return None
    return next(iter(get_close_matches(word, known, 1, likeness)), None)


def _split(text: str) -> Iterator[Line]:
    """After a line with a mistake, it goes on at the next."""
    text += "\n" if text and not text.endswith("\n") else ""
    at, number = 0, 1
    while at < len(text):
        line, end = _read_line(text, at, number)
        yield line
        at, number = end, number + text.count("\n", at, end)


def _read_line(text: str, start: int, number: int) -> tuple[Line, int]:
    """The command at `start`, which is on line `number`, and where the next begins."""
    at, first, pattern, in_word = start, number, _TOKEN, False
    written = ""  # with each comment as a space
    words: list[str] = []
    quoted: list[bool] = []
    warnings: list[str] = []
    try:
        while (token := pattern.match(text, at)) and (kind := token.lastgroup or "") != "end":
            at, first = token.end(), first if words else number
            if kind == "unclosed":
                hashed = quoted[:1] == [False] and words[0].startswith("#")
                raise UsageError(_HASH if hashed else _UNCLOSED[token[0]])
            if kind == "blind":
                continue
            if kind == "comment":
                after = text[at : text.index("\n", at)]
                if doubt := doubt_about(written, token[0][1:-1], after, number):
                    warnings.append(f"{number}: {doubt}")
                number += token[0].count("\n")
            written += " " if kind == "comment" else token[0]
            if len(written) > MAX_LINE:
                raise UsageError(_TOO_LONG)
            if kind in ("space", "comment"):
                in_word = False
                if quoted == [False] and spelled(words[0], BLIND):
                    pattern = _REMARK
                continue
            if not in_word:
                words.append("")
                quoted.append(False)
            in_word = True
            piece = token[kind].replace("\0", "")
            words[-1] += re.sub(r'\\([\\"])', r"\1", piece) if kind == "double" else piece
            quoted[-1] |= kind != "plain"
    except UsageError as error:
        return Line(number, "", mistake=str(error)), text.index("\n", at) + 1
    return Line(first, text[start:at], tuple(words), tuple(quoted), "", tuple(warnings)), at + 1


def _checked(line: Line, utilities: Mapping[str, Checkable]) -> Line:
    name, literal = line.words[0], line.quoted[0]
    verb = None if literal else spelled(name, FORMS) or spelled(name, utilities)
    if verb is None:
        if not name:
            raise UsageError("the program's name is empty")
        if not literal:
            _refuse_slip(name)
        return evolve(line, verb=PROGRAM)
    if verb not in FORMS:
        if check := utilities[verb].check:
            check(line.args)
        return evolve(line, verb=verb)
    if verb == "LOAD":
        line = _without_parentheses(line)
    least, most, form = FORMS[verb]
    if not least <= len(line.args) <= most or (least and not line.args[0]):
        usage = f"{verb} {form}" if form else f"{verb} alone"
        raise UsageError(f'write {usage}, or "{name}" in quotes for the program of that name')
    if verb in ("DRIVE", "INIT") and line.args and not re.fullmatch(r"0*[01]", line.args[0]):
        raise UsageError(
            f"there is no drive {printable(line.args[0], 40)}: 0 is this machine and 1 the other"
        )
    if (
        verb == "INIT"
        and line.args[1:]
        and not re.fullmatch(r"[0-9]{1,7}(\.[0-9]+)?", line.args[1])
    ):
        raise UsageError("INIT takes a number of seconds after the drive, as in INIT 1 60")
    return evolve(line, verb=verb)


def _refuse_slip(name: str) -> None:
    """Under STOP.NO, a mistake in moving the job would run its later lines in the wrong place."""
    if name.startswith("#"):
        raise UsageError(_HASH)
    if name == "cd":
        raise UsageError("cd would change nothing: write CONNECT FOLDER")
    if name.isupper() and (meant := misspelt(name, ("DRIVE", "CONNECT"), 0.8)):
        raise UsageError(f'did you mean {meant}? For a program, write "{name}" in quotes')


def _without_parentheses(line: Line) -> Line:
    """`LOAD (DELETE PIP)` is `LOAD "DELETE" PIP`."""
    if not line.args or line.quoted[1] or not line.args[0].startswith("("):
        return line
    args = [line.args[0][1:], *line.args[1:]]
    if not args[-1].endswith(")"):
        raise UsageError("this ( is never closed: write LOAD (PROGRAM ARGUMENT...)")
    args[-1] = args[-1][:-1]
    if not args[-1] and not line.quoted[-1]:
        args.pop()
    if args and not args[0]:
        args.pop(0)
    return evolve(line, words=(line.words[0], *args), quoted=(False, *(True for _ in args)))
