"""Making Python source small without changing what it does.

It works on tokens: `ast.unparse` would write this Python's syntax, which an older one may refuse.
"""

from __future__ import annotations

import io
import re
import tokenize
from collections.abc import Iterator
from tokenize import COMMENT, DEDENT, INDENT, NEWLINE, NL, STRING

from .renaming import CLOSERS, OPENERS, Statement, with_short_locals

NEVER_ON_A_HOST = (
    ["if", "TYPE_CHECKING", ":"],
    ["if", "t", ".", "TYPE_CHECKING", ":"],
    ["if", "sys", ".", "platform", "==", '"win32"', ":"],
)
NOTICE = re.compile(r"copyright|\(c\) *\d|©|SPDX-|licen[cs]ed under|licen[cs]e:", re.IGNORECASE)
CODING = re.compile(r"#!|#.*coding[:=]")  # the result is UTF-8, whatever the source was


def minify(
    source: str, *, keep_docstrings: bool = False, rename: bool = False, prune: bool = False
) -> str:
    """Drop comments, layout, docstrings, annotations, and code for type checkers or Windows.

    Copyright and licence notices are kept, as comments at the top. With `rename`, local
    variables get short names. With `prune`, imported names that only annotations used go too,
    which is safe only if no other module takes them from this one.
    """
    dispatches = "singledispatch" in source  # which reads annotations
    kept: list[Statement] = []
    opened = skipping = -1  # the depth of a block that is still empty; of one being left out
    remarks: list[list[str]] = []
    for depth, words in _statements(source, keep_docstrings, remarks):
        if 0 <= skipping < depth:
            continue
        if opened >= depth:
            kept.append((opened + 1, ["pass"]))
        skipping = depth if words in NEVER_ON_A_HOST else -1
        opened = depth if words[-1] == ":" else -1
        if "def" in words[:2] and not dispatches:
            words = _without_annotations(words)
        kept.append((depth, words))
    if opened >= 0:
        kept.append((opened + 1, ["pass"]))
    if prune:
        kept = list(_without_unused_imports(kept))
    if rename:
        kept = list(with_short_locals(kept))
    lines = ["\t" * depth + _joined(words) for depth, words in kept]
    notices = [row for rows in remarks if any(map(NOTICE.search, rows)) for row in rows]
    return "\n".join([*(row for row in notices if not CODING.match(row)), *lines]) + "\n"


def _statements(
    source: str, keep_docstrings: bool, remarks: list[list[str]]
) -> Iterator[Statement]:
    """Adds each run of comments, and the module's docstring if it is dropped, to `remarks`."""
    rows = io.StringIO(source).readlines()
    words: list[str] = []
    depth = nesting = 0
    start, only_text, first, last_comment = (0, 0), True, True, -1
    for token in tokenize.generate_tokens(iter(rows).__next__):
        kind = tokenize.tok_name[token.type]
        if kind.endswith("STRING_START"):  # from Python 3.12 an f-string is many tokens
            start = start if nesting else token.start
            nesting += 1
        elif kind.endswith("STRING_END"):
            nesting -= 1
            if not nesting:
                words.append(_between(rows, start, token.end))
                only_text = False
        elif nesting or token.type == NL:
            continue
        elif token.type == COMMENT:
            if token.start[0] != last_comment + 1:
                remarks.append([])
            remarks[-1].append(token.string)
            last_comment = token.start[0]
        elif token.type in (INDENT, DEDENT):
            depth += 1 if token.type == INDENT else -1
        elif token.type == NEWLINE:
            if words and (keep_docstrings or not only_text):
                yield depth, words
            elif first:
                remarks.append([f"# {row}" for row in "".join(words).strip("\"'").splitlines()])
            words, only_text, first = [], True, False
        elif token.string:
            words.append(token.string)
            prefix = token.string[: token.string.find(token.string[-1])]
            only_text &= token.type == STRING and "f" not in prefix.lower()


def _without_unused_imports(statements: list[Statement]) -> Iterator[Statement]:
    def prunable(depth: int, words: list[str]) -> bool:
        return depth == 0 and words[0] == "from" and {"as", "*", "__future__"}.isdisjoint(words)

    rest = " ".join(word for it in statements if not prunable(*it) for word in it[1])
    used = set(re.findall(r"\w+", rest))
    for depth, words in statements:
        if not prunable(depth, words):
            yield depth, words
        elif names := [word for word in words[words.index("import") + 1 :] if word in used]:
            yield depth, [*words[: words.index("import") + 1], ",".join(names)]


def _between(rows: list[str], start: tuple[int, int], end: tuple[int, int]) -> str:
    chosen = rows[start[0] - 1 : end[0]]
    chosen[-1] = chosen[-1][: end[1]]
    return "".join(chosen)[start[1] :]


def _without_annotations(words: list[str]) -> list[str]:
    kept: list[str] = []
    depth, part = 0, "name"
    for at, word in enumerate(words):
        depth -= word in CLOSERS
        if depth == 0 and word == ":":
            return kept + words[at:]
        if depth == 0 and word == "->":
            part = "result"
        elif part != "result" and depth == 0:
            part = "name"
        elif part != "result" and depth == 1:
            if word == "lambda":  # its commas and colon would pass for the function's
                return words
            part = {",": "name", "=": "default", ":": "annotation"}.get(word, part)
        if part in ("name", "default"):
            kept.append(word)
        depth += word in OPENERS
    return words


def _joined(words: list[str]) -> str:
    out, before = [], " "
    for word in words:
        number = before[0].isdigit() or (before[0] == "." and before[1:2].isdigit())
        apart = (_wordy(before[-1]) or number) and (_wordy(word[0]) or (number and word[0] == "."))
        joins_quotes = before[-1] in "'\"" and word[0] == before[-1]
        out.append(f" {word}" if apart or joins_quotes else word)
        before = word
    return "".join(out)


def _wordy(char: str) -> bool:
    return char.isalnum() or char in "_'\"" or not char.isascii()
