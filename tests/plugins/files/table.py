"""Running scenarios.py against a path.

To add a path, give `check_table` and `check_random` a function that performs a copy task's
arguments, as `functools.partial(node.invoke, "bft.copy")` does. Both ends must see `folder`.
"""

import functools
import os
import shutil
import stat
import subprocess

import pytest

from mowse import MowseError
from tests.plugins.files.scenarios import FIFO, SCENARIOS, random_scenario

WAYS = pytest.mark.parametrize("way", ["push", "pull"])
SOURCE_TIME, TARGET_TIME = 1_500_000_000, 1_400_000_000
FLAGS = {
    "-r": {"recursive": True},
    "-n": {"no_clobber": True},
    "-H": {"follow": "named"},
    "-L": {"follow": "all"},
    "--in-place": {"in_place": True},
}


@functools.cache
def has_gnu_cp():
    return b"GNU" in subprocess.run(["cp", "--version"], capture_output=True).stdout


def build(top, tree, mtime):
    top.mkdir(parents=True)
    modes = {}
    for name, value in tree.items():
        path = top / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if name.endswith("/"):
            path.mkdir(exist_ok=True)
            modes[path] = value
        elif value is FIFO:
            os.mkfifo(path)
        elif isinstance(value, str) and value.startswith("-> "):
            path.symlink_to(value[3:])
        else:
            data, modes[path] = value if isinstance(value, tuple) else (value, 0o644)
            path.write_bytes(data.encode() if isinstance(data, str) else data)
    for path in top.rglob("*"):
        os.utime(path, (mtime, mtime), follow_symlinks=False)
    for path in sorted(modes, reverse=True):
        path.chmod(modes[path])


def survey(top, prefix=""):
    """Each name's type and mode, contents and time. It opens up what it cannot read."""
    found = {}
    for path in top.iterdir():
        about, name = path.lstat(), prefix + path.name
        mode, mtime = stat.filemode(about.st_mode), int(about.st_mtime)
        if path.is_symlink():
            found[name] = "link", os.readlink(path), None
            continue
        path.chmod(0o700)
        found[name] = mode, path.read_bytes() if path.is_file() else None, mtime
        if path.is_dir():
            found |= survey(path, f"{name}/")
    return found


def folder_modes(top):
    return {path: path.stat().st_mode for path in (top, *top.rglob("*")) if _is_folder(path)}


def _is_folder(path):
    return stat.S_ISDIR(path.lstat().st_mode)


def by_gnu_cp(flags, sources, destination, top):
    """Whether it failed. Unlike `cp -p`, mowse leaves the mode of a folder that was there."""
    modes = folder_modes(top)
    flags = [flag for flag in flags if flag != "--in-place"]
    command = ["cp", "--preserve=mode,timestamps", *flags, *sources, f"{top}/{destination}"]
    failed = subprocess.run(command, capture_output=True, timeout=60).returncode
    for path, mode in modes.items():
        path.chmod(mode)
    return bool(failed)


async def mismatch(copy, folder, way, scenario):
    """How the path's result differs from the right one, if it does."""
    words = scenario.command.split()
    flags = [word for word in words if word in FLAGS]
    *names, destination = words[len(flags) :]
    source, target, model = (folder / name for name in ("source", "target", "model"))
    build(source, scenario.source, SOURCE_TIME)
    build(target, scenario.target, TARGET_TIME)
    sources = [f"{source}/{name}" for name in names]
    if scenario.leaves is None:
        build(model, scenario.target, TARGET_TIME)
        folders = folder_modes(model)
        should_fail = by_gnu_cp(flags, sources, destination, model)
    else:
        build(model, scenario.leaves, SOURCE_TIME)
        folders, should_fail = {}, bool(scenario.error)
    near, far = ("", ":") if way == "push" else (":", "")
    args = {"sources": [near + it for it in sources], "destination": f"{far}{target}/{destination}"}
    for flag in flags:
        args |= FLAGS[flag]
    items, error = [], ""
    try:
        await copy(args, items.append)
    except MowseError as failure:
        error = str(failure)
    got, wanted = survey(target), survey(model)
    survey(source)
    were_there = {str(path.relative_to(model)) for path in folders}
    for name, (mode, body, mtime) in wanted.items():
        untimed = mode[0] == "d" and (mtime != SOURCE_TIME or name in were_there)
        if name in got and (scenario.leaves or untimed):  # a time that cp did not set
            wanted[name] = mode, body, got[name][2]
    notes = " ".join(item.get("note", "") for item in items)
    if bool(error) != should_fail or scenario.error not in f"{error} {notes}":
        return f"it {'should' if should_fail else 'should not'} fail, and says {error!r}"
    if scenario.note not in notes:
        return f"its notes are {notes!r}"
    differing = sorted(name for name in {*got, *wanted} if got.get(name) != wanted.get(name))
    return "; ".join(f"{n} is {got.get(n)!s:.80}, not {wanted.get(n)!s:.80}" for n in differing)


async def check(copy, folder, way, scenarios):
    if not has_gnu_cp():
        pytest.skip("the oracle is GNU cp")
    wrong = []
    for number, (name, scenario) in enumerate(scenarios.items()):
        if found := await mismatch(copy, folder / f"case-{number}", way, scenario):
            wrong.append(f"{name} (cp {scenario.command}): {found}")
        else:
            shutil.rmtree(folder / f"case-{number}")
    assert not wrong, "\n".join(wrong)


async def check_table(copy, folder, way):
    await check(copy, folder / "table", way, SCENARIOS)


async def check_random(copy, folder, way, seeds):
    await check(copy, folder / "random", way, {f"seed {n}": random_scenario(n) for n in seeds})
