"""What SMM itself writes on a terminal."""

from __future__ import annotations

from .messages import Result

RECEIPT = b"\n"
ATT = b"\natt "
FROM, TO = b"\nfrom %b\n", b"\nto %b\n"
SKIPPED = b"\nlast inputline skipped\n"
NEEDS_TRANSPARENT = (
    b"a tilde, a caret, a character outside ASCII or over 149 characters "
    b"need mowse smm --transparent\n"
)
ILLEGAL, UNKNOWN = b"illegal\n", b"unknown\n"
NO_ANSWER, UNNORMAL = b"no answer\n", b"unnormal\n"
RESULTS: dict[int | None, bytes] = {
    None: NO_ANSWER,
    Result.NORMAL: b"",
    Result.REJECTED: b"rejected\n",
    Result.UNINTELLIGIBLE: b"unintelligible\n",
    Result.DISCONNECTED: b"disconnected\n",
    Result.DOES_NOT_EXIST: b"does not exist\n",
}
"""By the result of an attention message. Any other is UNNORMAL."""
