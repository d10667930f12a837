"""The rules by themselves, with this machine's disk at both ends."""

import types

from mowse import CopyTask
from mowse_runtime.files import Disk, LocalFiles, Root, Worker, perform_copy
from mowse_runtime.testing import run_virtual
from tests.plugins.files.table import check_random, check_table


async def at_once(work, *args):
    return work(*args)


def copier(far=None):
    far = far or LocalFiles(Disk(Root("/")), Worker(at_once), "host")
    node = types.SimpleNamespace(root="/", confined=False, offload=at_once)

    async def copy(args, on_item=lambda item: None):
        async def send(item):
            on_item(item)

        call = types.SimpleNamespace(send=send)
        return await perform_copy(CopyTask(**args), call, node, far, "workstation")

    return copy


def test_the_table(tmp_path):
    run_virtual(check_table(copier(), tmp_path, "push"))


def test_random_trees(tmp_path):
    run_virtual(check_random(copier(), tmp_path, "push", range(100)))
