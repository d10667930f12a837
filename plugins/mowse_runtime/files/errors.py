"""Why one file failed. Every such failure is an OSError, on whichever side it happened."""

from __future__ import annotations

import errno

CHANGED = "it changed or vanished while it was being copied"


def file_error(reason: str, number: int = errno.EINVAL) -> OSError:
    return OSError(number, reason)


def reason_of(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def describe_failure(verb: str, path: object, side: str, error: Exception) -> str:
    return f"cannot {verb} {str(path) or '.'} on the {side}: {reason_of(error)}"
