"""Reading from a node's status whether it can take work."""

from __future__ import annotations

from typing import Any

ASK_AGAIN = 0.05  # seconds between questions to a node that cannot do the waiting itself


def is_ready(status: dict[str, Any]) -> bool:
    if "ready" in status:
        return bool(status["ready"])
    return bool(status["attached"] and status["line_open"] and not status["stalled"])  # 0.1


def hindrance(status: dict[str, Any]) -> str:
    """What is wrong with a link that is not ready, if it is more than the lack of a host."""
    if status.get("problem"):
        return str(status["problem"])
    return "it has stalled" if status["attached"] else ""
