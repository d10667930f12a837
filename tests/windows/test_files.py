"""The promises about files, where Windows makes them hard to keep."""

import os
import random
import subprocess

import pytest

from mowse_runtime.testing import LineSpec, wait_for
from tests.windows.wine import BUILT, PROGRAMS, windows_path

pytestmark = pytest.mark.windows
UNFIT = {
    "con.log": "for the device CON",
    "NUL": "for the device NUL",
    "a:b": "allows no : in",
    "a\\b": "allows no \\ in",
    "..\\up": "allows no \\ in",
    "what?": "allows no ? in",
    "dot.": "drops a dot",
    "space ": "drops a dot or a space",
    os.fsdecode(b"caf\xe9"): "not UTF-8",
}


def tree(top):
    return {str(it.relative_to(top)): it.read_bytes() for it in top.rglob("*") if it.is_file()}


@pytest.fixture
def folders(linked, request):
    """An empty folder of one name in each side's root."""
    made = [linked.root(side) / request.node.originalname for side in ("workstation", "host")]
    for folder in made:
        folder.mkdir()
    return made


@pytest.mark.slice
def test_a_name_that_windows_would_misread_fails_alone_with_the_reason(linked, folders):
    here, there = folders
    for name in (*UNFIT, "Twin", "twin", "é ok"):
        (there / name).write_bytes(os.fsencode(name))
    (here / "a").mkdir()
    before = tree(linked.root())
    done = linked.mowse("cp", "-r", f":{there.name}", ".", check=False)
    assert done.returncode == 1
    for reason in (*UNFIT.values(), "Twin"):
        assert reason in done.stderr
    arrived = {f"{here.name}/{name}": name.encode() for name in ("Twin", "é ok")}
    assert tree(linked.root()) == before | arrived


def test_a_name_in_another_case_replaces_a_file_only_when_typed_here(linked, folders):
    here, there = folders
    (here / "Notes").write_bytes(b"old")
    (there / "notes").write_bytes(b"new")
    done = linked.mowse("cp", f":{there.name}/notes", here.name, check=False)
    assert "Windows takes that name for Notes" in done.stderr and tree(here) == {"Notes": b"old"}
    linked.mowse("cp", f":{there.name}/notes", f"{here.name}\\NOTES")
    assert tree(here) == {"Notes": b"new"}


def test_a_drive_is_local_and_a_colon_is_far(linked, folders):
    there = folders[1]
    (local := BUILT / "prefix/drive_c/mowse-test.txt").write_bytes(b"from C")
    linked.cleanup.callback(local.unlink)
    linked.mowse("cp", "C:\\mowse-test.*", f":{there.name}")
    assert tree(there) == {"mowse-test.txt": b"from C"}
    (there / "back").write_bytes(b"to C")
    linked.mowse("cp", f":{there.name}/back", "c:/mowse-test.txt")
    assert local.read_bytes() == b"to C"


@pytest.mark.slice
def test_the_host_stays_inside_the_root(linked, folders):
    """Wine shows a link to a folder as a junction."""
    here, there = folders
    outside = linked.root("outside")
    (outside / "kept").write_bytes(b"private")
    (here / "junction").symlink_to(outside)
    (there / "sent").write_bytes(b"sent")
    whole = windows_path(outside)
    ways_out = (f"{here.name}/junction", "../outside", "..\\outside", str(outside), whole[2:])
    for way in (*ways_out, whole, whole.replace("\\", "/"), "Z:../outside"):
        for words in ((there / "sent", f":{way}/kept"), (f":{way}/kept", there)):
            done = linked.mowse("cp", *words, side="host", check=False)
            assert done.returncode == 1 and "Traceback" not in done.stderr, way
    assert (tree(outside), tree(there)) == ({"kept": b"private"}, {"sent": b"sent"})
    linked.mowse("cp", there / "sent", f":{here.name}", side="host")
    assert (here / "sent").read_bytes() == b"sent"


def test_a_destination_that_another_program_has_open_is_left_alone(linked, folders):
    here, there = folders
    (here / "log").write_bytes(b"old")
    (there / "log").write_bytes(b"newer")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    argv = ["python", windows_path(PROGRAMS / "holder.py"), windows_path(here / "log")]
    holder = linked.spawn(argv, **pipes)
    assert holder.stdout.readline().strip() == b"open"
    done = linked.mowse("cp", f":{there.name}/log", here.name, check=False)
    assert (done.returncode, tree(here)) == (1, {"log": b"old"})
    assert "another program has it open" in done.stderr
    holder.communicate(timeout=60)
    linked.mowse("cp", f":{there.name}/log", here.name)
    assert tree(here) == {"log": b"newer"}


def test_a_killed_workstation_leaves_the_old_file_and_the_copy_resumes(rig):
    data, here = random.Random(0).randbytes(1_000_000), rig.root()
    line = rig.link(LineSpec(baud=921600), ("--baud", "921600"), ("--baud", "921600"))
    (here / "image").write_bytes(b"old")
    (rig.root("host") / "image").write_bytes(data)
    rig.spawn(["mowse", "cp", ":image", "."])
    wait_for(lambda: any(it.stat().st_size > len(data) // 4 for it in here.iterdir()), 120)
    rig.nodes["workstation"].kill()
    rig.nodes["workstation"].wait()
    assert (here / "image").read_bytes() == b"old"
    rig.connect(line.a, "--baud", "921600")
    rig.status()
    before = line.sent["ba"]
    rig.mowse("cp", ":image", ".")
    assert line.sent["ba"] - before < 0.8 * len(data)
    assert tree(here) == {"image": data}
