"""Refusals that need a limit lowered, and so a workstation inside the test."""

import asyncio
import contextlib

import pytest

import mowse_bootstrap
from mowse import Line, MowseError, Unsupported
from mowse_runtime import Node, Plugins
from tests.plugins.bootstrap.boards import Board, some_python

PLUGINS = {"bootstrap": mowse_bootstrap}


@contextlib.asynccontextmanager
async def workstation(board):
    node = Node(Plugins(), Line(url=str(board.line.a)), state=board.rig.root("state"))
    running = asyncio.ensure_future(node.run(control=False))
    try:
        while not (node.line_open or running.done()):
            await asyncio.sleep(0)
        yield node
    finally:
        node.stop()
        await running


@pytest.mark.real_time
async def test_output_past_the_spools_limit_is_an_error(mowse_rig, monkeypatch):
    monkeypatch.setattr("mowse_bootstrap.running.SPOOL_BLOCKS", 4)
    async with workstation(Board(mowse_rig)) as node:
        with pytest.raises(MowseError, match="the rest was lost"):
            await node.invoke("bare.run", {"argv": ["sh", "-c", "printf %9000s x"]})
        assert await node.invoke("bare.run", {"argv": ["sh", "-c", "exit 3"]}) == {"status": 3}


@pytest.mark.real_time
async def test_a_host_too_big_to_send_is_refused(mowse_rig, monkeypatch):
    monkeypatch.setattr("mowse_bootstrap.python_host.MAX_PACKED", 1000)
    monkeypatch.setenv("XDG_CACHE_HOME", str(mowse_rig.root("cache")))
    async with workstation(Board(mowse_rig, python3=some_python("3.11", "3.12", "3.10"))) as node:
        with pytest.raises(MowseError, match="fewer"):
            await node.invoke("bootstrap.attach")


async def test_nothing_is_typed_at_an_attached_1987_host(mowse_pair):
    async with mowse_pair(plugins=PLUGINS, profile="classic") as pair:
        pair.workstation.kernel.link.native = False
        with pytest.raises(Unsupported, match="1987"):
            await pair.workstation.invoke("bare.run", {"argv": ["true"]})
