"""Shared by BFT's tests."""

import asyncio
import os
import random
import stat
import tempfile
import types

import pytest

import mowse_bft
from mowse_bft.capability import Bft
from mowse_runtime.testing import LineSpec

PROFILES = pytest.mark.parametrize("profile", ["classic", "auto"])
ALL = {"allow": ("read", "write")}
WAYS = pytest.mark.parametrize("way", ["push", "pull"])


def _overrides_modes():
    with tempfile.NamedTemporaryFile() as file:
        os.chmod(file.name, 0)
        return os.access(file.name, os.W_OK)


AS_USER = pytest.mark.skipif(_overrides_modes(), reason="root may read and write anything")


def joined(mowse_pair, *capabilities, baud=921600, **options):
    options.setdefault("spec", LineSpec(baud=baud, tick=0.02))
    return mowse_pair(*capabilities, plugins={"bft": mowse_bft}, **options)


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def put(path, data=b"x"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def cp(node, *paths, on_item=None, **flags):
    args = {"sources": list(paths[:-1]), "destination": paths[-1], "cwd": str(node.root), **flags}
    return node.invoke("bft.copy", args, on_item)


class Route:
    """One direction of copying, typed on the workstation."""

    def __init__(self, pair, way):
        self.pair, self.push = pair, way == "push"
        roots = (pair.workstation.root, pair.host.root)
        self.source, self.target = roots if self.push else roots[::-1]

    def cp(self, *paths, **flags):
        near, far = ("", ":") if self.push else (":", "")
        sources = [near + path for path in paths[:-1]]
        return cp(self.pair.workstation, *sources, far + paths[-1], **flags)

    def queue(self, source, destination="", **flags):
        args = {"direction": "store" if self.push else "fetch", "pairs": [[source, destination]]}
        node = self.pair.workstation
        return node.invoke("bft.submit", {**args, "cwd": str(node.root), **flags})


def on_wire(pair):
    return pair.line.ab.sent + pair.line.ba.sent


def partials(folder):
    return list(folder.rglob(".mowse-*"))


def held(folder):
    return sum(path.stat().st_size for path in partials(folder))


async def until(condition, step=0.02):
    """In virtual time, which has its own limit."""
    while not condition():
        await asyncio.sleep(step)


async def drained(node):
    while await node.invoke("bft.list"):
        await asyncio.sleep(0.2)


def snapshot(folder):
    """Everything below a folder that a copy must preserve."""
    found = {}
    for path in folder.rglob("*"):
        about = path.lstat()
        body = None
        if path.is_symlink():
            body = os.readlink(path)
        elif stat.S_ISREG(about.st_mode):
            body = path.read_bytes()
        found[str(path.relative_to(folder))] = (about.st_mode, about.st_mtime_ns, body)
    return found


def one_sided(system):
    """Our BFT on one side only, so that a mock can take the other's place."""
    return type("Half", (Bft,), {"systems": (system,)})


def against(mowse_pair, system, mock, **options):
    plugin = types.ModuleType("bft")
    plugin.MOWSE_API, plugin.mowse_settings = 1, mowse_bft.mowse_settings
    return mowse_pair(mock, one_sided(system), plugins={"bft": plugin}, **options)


def answering(pair, *answers):
    asked, left = [], list(answers)

    async def prompter(question):
        asked.append(question)
        return left.pop(0)

    pair.workstation.trust.prompter = prompter
    return asked
