"""The scenarios that every path must meet."""

import asyncio

import pytest

from tests.plugins.bootstrap.boards import Board
from tests.plugins.files.table import WAYS, check_random, check_table

pytestmark = pytest.mark.real_time


def copier(board):
    """One command holds the shell throughout, so that the others need not each start a server."""
    holding = board.client.start("bare.run", {"argv": ["sh", "-c", "echo; exec sleep 600"]})
    call = board.rig.cleanup.enter_context(holding)
    next(item for item in call if isinstance(item, bytes))

    async def copy(args, on_item):
        return await asyncio.to_thread(board.client.invoke, "bare.copy", args, on_item)

    return copy


@WAYS
async def test_the_table(mowse_rig, tmp_path, way):
    await check_table(copier(Board(mowse_rig, "busybox").connect()), tmp_path, way)


@WAYS
async def test_random_trees_and_arguments(mowse_rig, tmp_path, way):
    await check_random(copier(Board(mowse_rig).connect()), tmp_path, way, range(15))
