"""The scenarios that every path must meet."""

import asyncio
import contextlib
import functools

import pytest

from mowse_runtime.testing import LineSpec
from tests.plugins.bootstrap.boards import Board, workstation
from tests.plugins.files.special import check_special
from tests.plugins.files.table import WAYS, check_random, check_table

pytestmark = pytest.mark.real_time


@contextlib.asynccontextmanager
async def copier(board):
    """One command holds the shell throughout, so that the others need not each start a server."""
    async with workstation(board) as node:
        started = asyncio.Event()
        args = {"argv": ["sleep", "600"]}
        holding = asyncio.ensure_future(
            node.invoke("bare.run", args, lambda item: "started" in item and started.set())
        )
        await started.wait()
        try:
            yield functools.partial(node.invoke, "bare.copy")
        finally:
            holding.cancel()
            await asyncio.wait([holding])


@WAYS
async def test_the_table(mowse_rig, tmp_path, way):
    async with copier(Board(mowse_rig, "busybox")) as copy:
        await check_table(copy, tmp_path, way)


@WAYS
async def test_random_trees_and_arguments(mowse_rig, tmp_path, way):
    async with copier(Board(mowse_rig)) as copy:
        await check_random(copy, tmp_path, way, range(15))


@WAYS
async def test_files_that_are_odd_or_that_change(mowse_rig, tmp_path, way):
    async with copier(Board(mowse_rig, "busybox", spec=LineSpec(baud=1_000_000))) as copy:
        await check_special(copy, tmp_path, way, 140_000)
