"""What the user is told at the end of a transfer."""

from __future__ import annotations

from typing import Any

from mowse import printable


def summary(result: dict[str, Any]) -> str:
    count = "1 file" if result["files"] == 1 else f"{result['files']} files"
    if "folder" not in result:
        return f"{count} sent, {result['bytes']:,} bytes"
    names = printable(", ".join(result["names"]), 200)
    return (
        f"{count} received into {printable(result['folder'])}, {result['bytes']:,} bytes: {names}"
    )
