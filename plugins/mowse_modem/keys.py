"""Transfers that start at the terminal, and so report there."""

from __future__ import annotations

from typing import Any

from mowse import MowseError, printable
from mowse_runtime import Node

from .summary import summary


async def run_in_view(node: Node, operation: str, args: dict[str, Any]) -> None:
    def on_item(item: dict[str, Any] | bytes) -> None:
        if isinstance(item, dict) and "note" in item:
            node.warn(item["note"])
        elif isinstance(item, dict):
            done, total = item["done"], item["total"]
            node.progress("modem", f"{printable(item['path'])} {100 * done // max(total, 1)}%")

    try:
        node.warn(summary(await node.invoke(operation, args, on_item)))
    finally:
        node.progress("modem", "")


async def send_key(node: Node) -> None:
    if node.ask_file is None:
        raise MowseError("this front end cannot ask for a name: use `mowse send FILE`")
    if path := await node.ask_file("File to send by X, Y or ZMODEM:"):
        await run_in_view(node, "modem.send", {"paths": [path]})


async def receive_key(node: Node) -> None:
    """A far `sz` offers its files by itself, so the key is for a sender that waits to be asked."""
    if await node.invoke("modem.cancel", {}):
        node.warn("cancelled")
    else:
        await run_in_view(node, "modem.receive", {"protocol": "ymodem"})
