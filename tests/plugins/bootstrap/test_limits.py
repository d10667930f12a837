"""Refusals that need a limit lowered, and so a workstation inside the test."""

import pytest

import mowse_bootstrap
from mowse import MowseError, Unsupported
from tests.plugins.bootstrap.boards import Board, some_python, workstation

PLUGINS = {"bootstrap": mowse_bootstrap}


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
    monkeypatch.setattr("mowse_bootstrap.attaching.added_kinds", lambda _: [])
    async with workstation(Board(mowse_rig, python3=some_python("3.11", "3.12", "3.10"))) as node:
        with pytest.raises(MowseError, match="fewer"):
            await node.invoke("bootstrap.attach")


async def test_nothing_is_typed_at_an_attached_1987_host(mowse_pair):
    async with mowse_pair(plugins=PLUGINS, profile="classic") as pair:
        pair.workstation.kernel.link.native = False
        with pytest.raises(Unsupported, match="1987"):
            await pair.workstation.invoke("bare.run", {"argv": ["true"]})
