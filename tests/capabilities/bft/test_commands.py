"""The installed commands, with real processes."""

import json
import os
import subprocess
import sys

import pytest

from mowse_runtime.testing import LineSpec, wait_for
from tests.capabilities.bft.kit import held, noise, put, snapshot
from tests.support import Screen


def test_cp_and_the_queue_from_either_side(mowse_rig):
    rig = mowse_rig
    rig.link(workstation=["--allow", "read,write"])
    here, there = rig.root(), rig.root("host")
    put(here / "t/-odd name", noise(50_000))
    assert "1 file copied, 50.0 kB" in rig.mowse("cp", "-r", "t", ":").stderr
    assert "1 unchanged" in rig.mowse("cp", "-r", ":t", ".", side="host").stderr
    assert snapshot(there) == snapshot(here)
    failed = rig.mowse("cp", ":nothing", ".", check=False)
    assert failed.returncode == 1
    assert failed.stderr == "mowse: cannot read nothing on the host: No such file or directory\n"
    assert rig.mowse("cp", "a", "b", check=False).returncode == 2

    for name in ("a.txt", "b.txt", "c.txt"):
        put(there / name, b"line\r\n")
    assert (
        rig.mowse("bft", "s", "a.txt", "b.txt", "c.txt", side="host", check=False).returncode == 2
    )
    done = rig.mowse(
        *("bft", "s", "missing", "x", "a.txt", "=.lf", "-ft", "ascii", "-q", "1", "-nt", "--json"),
        side="host",
        check=False,
    )
    assert done.returncode == 1 and "missing on the host: No such file" in done.stderr
    (row,) = json.loads(done.stdout)
    assert (row["priority"], row["type"], row["notify"]) == (1, "ascii", True)
    wait_for(lambda: "Completed transfer" in rig.log())
    assert (here / "a.lf").read_bytes() == b"line\n"

    assert rig.mowse("bft", "store", "a.lf").stdout.endswith("/host/a.lf\n")
    rig.mowse("bft", "store", "a.lf", "no/folder/")
    wait_for(lambda: "1 failed earlier" in rig.mowse("bft", "list").stderr)


def test_a_killed_workstation_resumes_its_queue(mowse_rig):
    rig = mowse_rig
    line = rig.link(LineSpec(baud=921600))
    put(rig.root() / "big", noise(300_000))
    rig.mowse("bft", "store", "big", "/Q2")
    wait_for(lambda: held(rig.root("host")) > 20_000)
    for node in rig.nodes.values():
        node.kill()
        node.wait()
    if not (rig.root("host") / "big").exists():  # a loaded machine may let it finish
        listed = rig.mowse("bft", "ls").stdout.split()
        assert listed[1:] == ["workstation", "store", "2", "interrupted", "big", "->", ":big"]
    rig.connect(line.a)
    rig.attach(line.b)
    wait_for((rig.root("host") / "big").exists, 90)
    assert snapshot(rig.root("host")) == snapshot(rig.root())


def test_the_bar_and_ctrl_c(mowse_rig):
    mowse_rig.link(LineSpec())
    put(mowse_rig.root() / "big", noise(3_000_000))
    screen = Screen(mowse_rig, ["mowse", "cp", "big", ":"])
    screen.wait(lambda text: all(part in text for part in ("big [", "%", "kB/s", "left")))
    wait_for(lambda: held(mowse_rig.root("host")))
    screen.type("\x03")
    assert screen.finish() == 130 and screen.text.strip() == "mowse: cancelled"
    wait_for(lambda: not os.listdir(mowse_rig.root("host")))


def test_cp_imports_nothing_heavy():
    heavy = "{'asyncio', 'attrs', 'rich', 'hashlib'} & set(sys.modules)"
    script = f"import sys, mowse_bft.cp; print(sorted({heavy}))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_paths_that_only_the_command_can_resolve(mowse_rig):
    rig, data = mowse_rig, noise(200_000)
    rig.link()
    script = """
        mowse cp - :piped && mowse cp :piped /dev/stdout >out &&
        ln -s /dev/fd/5 link && echo kept >log && mowse cp :piped link 5>>log &&
        mowse cp out /dev/fd/7 /proc/self/cmdline : 7<out && mowse cp :piped - | head -c 3 >head
        mowse cp - : </dev/null
    """
    options = {"env": rig.env(), "cwd": rig.root(), "capture_output": True, "timeout": 120}
    done = subprocess.run(["sh", "-c", script], input=data, **options)
    assert done.returncode == 1 and done.stderr.endswith(b"standard input has no name\n")
    assert b"Traceback" not in done.stderr and data[:100] not in rig.log().encode()
    here, there = (
        {it.name: it.read_bytes() for it in root.iterdir() if not it.is_symlink()}
        for root in (rig.root(), rig.root("host"))
    )
    assert here == {"out": data, "log": b"kept\n" + data, "head": data[:3]}
    assert b"\0cp\0out\0" in there.pop("cmdline")
    assert there == {"piped": data, "out": data, "7": data}


@pytest.mark.parametrize("old_side", ["workstation", "host"])
def test_with_the_released_version(mowse_rig, released, old_side):
    rig, line = mowse_rig, mowse_rig.line(LineSpec(baud=0))
    commands = {"workstation": "mowse", "host": "mowse", old_side: released}
    allow = ("--headless", "--allow", "read,write")
    rig.spawn([commands["workstation"], "connect", line.a, *allow])
    rig.spawn([commands["host"], "attach", line.b], "host")
    for side in commands:
        rig.status(side)
    new_side = next(side for side in commands if side != old_side)
    for edit, (side, other) in enumerate(((old_side, new_side), (new_side, old_side))):
        options = {"env": rig.env(side), "cwd": rig.root(side), "check": True, "timeout": 120}
        for changed, paths in ((side, ("t", ":")), (other, (":t", "."))):
            put(rig.root(changed) / "t/large", noise(100_000) + f"{edit} {changed}".encode())
            subprocess.run([commands[side], "cp", "-rq", *paths], **options)
            assert snapshot(rig.root(side)) == snapshot(rig.root(other))
    refused = rig.mowse("cp", "-rL", "t", ":", side=new_side, check=False)
    assert refused.returncode == 1 and "mowse 0.1, which lacks -H, -L" in refused.stderr
