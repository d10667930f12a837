"""Giving functions' local variables one-letter names, which pack much better."""

from __future__ import annotations

import keyword
import re
import string
from collections.abc import Iterator

Statement = tuple[int, list[str]]  # a depth of indentation, and tokens
OPENERS, CLOSERS = frozenset("([{"), frozenset(")]}")
SEES_NAMES = frozenset(("class", "global", "locals", "vars", "dir", "eval", "exec"))
"""With one of these in it, a function may depend on what its variables are called."""
KEEPS_NAMES = frozenset(("def", "lambda", "import"))
"""The names in such a statement are parameters or modules, which others know."""
FORMATTED = re.compile(r"[rR]?[fFtT][rR]?['\"]")


def with_short_locals(statements: list[Statement]) -> Iterator[Statement]:
    at = 0
    while at < len(statements):
        depth, words = statements[at]
        yield depth, words
        at = end = at + 1
        if "def" in words[:2]:
            while end < len(statements) and statements[end][0] > depth:
                end += 1
            yield from _renamed(words, statements[at:end])
            at = end


def _renamed(header: list[str], body: list[Statement]) -> list[Statement]:
    used = {word for _, words in body for word in words}
    if used & SEES_NAMES:
        return body
    fixed = {*header}.union(*(words for _, words in body if not KEEPS_NAMES.isdisjoint(words)))
    fixed.update(*(re.findall(r"\w+", word) for word in used if FORMATTED.match(word)))
    own = dict.fromkeys(name for name in _assigned(body) if name not in fixed and name[1:])
    spare = (
        letter for letter in string.ascii_letters if letter not in used and letter not in fixed
    )
    short = dict(zip(own, spare, strict=False))
    return [(depth, _replaced(_unannotated(words), short)) for depth, words in body]


def _assigned(body: list[Statement]) -> Iterator[str]:
    """Names that are surely local: the function itself, not one inside it, assigns them."""
    inner = -1
    for depth, words in body:
        if 0 <= inner < depth:
            continue
        inner = depth if "def" in words[:2] else -1
        if words[0] == "for":
            targets = words[1 : words.index("in")]
        elif "=" in words:
            targets = words[:1] if words[1] == ":" else words[: words.index("=")]
        else:
            targets = words[-2:-1] if words[-3:-2] == ["as"] and words[-1] == ":" else []
        if all(word == "," or _is_name(word) for word in targets):
            yield from filter(_is_name, targets)


def _is_name(word: str) -> bool:
    return word.isidentifier() and not (keyword.iskeyword(word) or keyword.issoftkeyword(word))


def _unannotated(words: list[str]) -> list[str]:
    """`name: type = value` without its type, which nothing reads inside a function."""
    colon = 3 if words[:2] == ["self", "."] else 1
    if words[colon : colon + 1] != [":"] or "=" not in words or not _is_name(words[0]):
        return words
    annotation = words[colon : words.index("=")]
    balanced = sum(word in OPENERS for word in annotation) == sum(
        word in CLOSERS for word in annotation
    )
    return [*words[:colon], *words[words.index("=") :]] if balanced else words


def _replaced(words: list[str], short: dict[str, str]) -> list[str]:
    """Attributes and keyword arguments only look like the variables."""
    out, nesting = [], 0
    for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
        if word in OPENERS:
            nesting += 1
        elif word in CLOSERS:
            nesting -= 1
        looks_alike = before == "." or (nesting and after == "=")
        out.append(word if looks_alike else short.get(word, word))
    return out
