"""What every path must do with files that are odd, or that change. `copy` is as in table.py."""

import asyncio
import os
import random
from pathlib import Path

import pytest

from mowse import MowseError, ReplyTimeout


def arguments(way, source, destination, **flags):
    near, far = ("", ":") if way == "push" else (":", "")
    return {"sources": [f"{near}{source}"], "destination": f"{far}{destination}", **flags}


def once_moving(action):
    """An `on_item` that acts when the first bytes have gone. `done` says that it has."""

    def on_item(item):
        if not on_item.done and 0 < item.get("done", 0) < item["total"]:
            on_item.done = True
            action()

    on_item.done = False
    return on_item


async def check_kernel_files(copy, folder, way):
    """Their sizes say 0, or a page."""
    names = ("/proc/filesystems", "/proc/version", "/sys/class/net/lo/address")
    for number, source in enumerate(path for path in map(Path, names) if path.exists()):
        (target := folder / f"kernel-{number}").touch()  # its size is the same, and proves nothing
        for destination in (target, target.with_suffix(".new")):
            await copy(arguments(way, source, destination), lambda item: None)
            assert destination.read_bytes() == source.read_bytes() != b""


async def check_changing_files(copy, folder, way, size):
    """Copying `size` random bytes must take the path over half a second."""
    data, source, target = random.Random(0).randbytes(size), folder / "log", folder / "copy"
    source.write_bytes(data)

    def append():
        with source.open("ab") as log:
            log.write(b"one more line\n")

    await copy(arguments(way, source, target), hook := once_moving(append))
    assert hook.done and target.read_bytes() == data

    def rewrite():
        with source.open("r+b") as file:
            file.write(bytes(size + 100))

    target.write_bytes(b"old")
    with pytest.raises(MowseError, match="changed"):
        await copy(arguments(way, source, target), once_moving(rewrite))
    assert target.read_bytes() == b"old"


async def check_repeating_a_folder(copy, folder, way, size):
    """After Ctrl-C, and again after a timeout. `size` is as for `check_changing_files`."""
    source, target = folder / "app", folder / "new"
    (source / "sub").mkdir(parents=True)
    (source / "sub/large").write_bytes(data := random.Random(1).randbytes(size))
    (source / "sub").chmod(0o555)
    args = arguments(way, source, target, recursive=True)
    copying = asyncio.ensure_future(copy(args, once_moving(lambda: copying.cancel())))
    await asyncio.wait([copying])
    assert copying.cancelled() and target.is_dir()
    with pytest.raises(ReplyTimeout, match=r"within 0\.4 s"):
        await copy({**args, "timeout": 0.4}, lambda item: None)
    await copy(args, lambda item: None)
    assert [os.listdir(it) for it in (target, target / "sub")] == [["sub"], ["large"]]
    assert (target / "sub/large").read_bytes() == data
    assert (target / "sub").stat().st_mode == (source / "sub").stat().st_mode


async def check_a_folder_into_itself(copy, folder, way):
    (folder / "self/sub").mkdir(parents=True)
    for inner in ("self", "self/new", "self/sub"):
        with pytest.raises(MowseError, match="into itself"):
            args = arguments(way, folder / "self", folder / inner, recursive=True)
            await copy(args, lambda item: None)
    assert [str(it.relative_to(folder)) for it in (folder / "self").rglob("*")] == [
        "self/sub",
        "self/sub/self",
    ]


async def check_special(copy, folder, way, size):
    await check_kernel_files(copy, folder, way)
    await check_changing_files(copy, folder, way, size)
    await check_repeating_a_folder(copy, folder, way, size)
    await check_a_folder_into_itself(copy, folder, way)
