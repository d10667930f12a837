"""The keys that send and fetch a file."""

from __future__ import annotations

import functools
import glob
import os
from typing import Any

from mowse import CopyTask, common_start, printable
from mowse_runtime import Node

from .questions import Questions
from .reporter import Reporter


class Copier:
    def __init__(self, node: Node, reporter: Reporter, questions: Questions) -> None:
        self._node, self._reporter, self._questions = node, reporter, questions

    async def ask_file(self, prompt: str) -> str:
        name = (await self._questions.ask("Tab completes a name.", prompt, _complete)).strip()
        return _local(name) if name else ""

    async def copy(self, sending: bool) -> None:
        ask = self._questions.ask
        if sending:
            name = await ask("Tab completes a name.", "File to send:", _complete)
        else:
            name = await ask("It comes to the current folder.", "File to fetch:", None)
        if not (name := name.strip()):
            return
        source, destination = (_local(name), ":") if sending else (f":{name}", ".")
        args: dict[str, Any] = {"sources": [source], "destination": destination, "cwd": os.getcwd()}
        key = f"menu {id(args)}"

        def on_item(item: dict[str, Any] | bytes) -> None:
            if isinstance(item, dict) and "note" in item:
                self._reporter.say(printable(item["note"]))
            elif isinstance(item, dict) and item.get("total") and not self._node.kernel.attached:
                share = 100 * item["done"] // item["total"]  # BFT shows its own
                self._node.progress(key, f"{os.path.basename(item['path'])} {share}%")

        try:
            args |= {"recursive": True, "no_clobber": False}
            done = await self._node.invoke(CopyTask.operation, args, on_item)
        finally:
            self._node.progress(key, "")
        verb = "sent" if sending else "fetched"
        self._reporter.say(f"{verb} {printable(name)}: {done['bytes']} bytes")


def _local(name: str) -> str:
    """A file that is dragged into a terminal comes in quotes."""
    if len(name) > 2 and name[0] == name[-1] in "'\"" and not os.path.lexists(name):
        name = name[1:-1]
    return os.path.abspath(os.path.expanduser(name))


def _complete(begun: str) -> str:
    """What can be added to the start of a path."""
    path = os.path.expanduser(begun)
    found = glob.glob(glob.escape(path) + "*") if "\0" not in path else []
    names = [f"{name}/" if os.path.isdir(name) else name for name in found]
    return functools.reduce(common_start, names)[len(path) :] if names else ""
