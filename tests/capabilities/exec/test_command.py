"""`mowse exec`, as installed."""

import json
import random
import shutil
import signal

import pytest

from mowse_runtime.testing import LineSpec, wait_for
from tests.capabilities.exec.support import LINGER, hands_back, program, state_of
from tests.support import ROOT, Screen


def stand_ins(rig, bodies):
    """Utilities that say how they were called."""
    folder = rig.folder / "bin"
    folder.mkdir()
    for name, body in bodies.items():
        program(folder, name, f'echo {name} "$@"\n{body}')
    rig.extra_env["PATH"] = f"{folder}:{rig.env()['PATH']}"


def test_the_manual_s_testc(mowse_rig):
    root = mowse_rig.root()
    names = dict.fromkeys(["CHATR", "DOMAC", "DELETE", "PRINT", "LINK", "TEST"], "")
    stand_ins(mowse_rig, names | {"EDIT": "cat $1"})
    text = (ROOT / "tests/fixtures/exec/TESTC").read_text()
    for name, contents in (("TESTC", text), ("ASC1", ""), ("PTR", "paper tape\n")):
        (root / name).write_text(contents)
    done = mowse_rig.mowse("exec", "TESTC", "LIST.log", "STOP.YES", input="\n")
    calls = [line.partition("\t")[0] for line in text.splitlines()]
    assert done.stdout.splitlines() == [*calls[:3], "EDIT ASC2", "paper tape", *calls[6:-1]]
    assert done.stderr == "#\nFINISH EXEC\n"
    assert (root / "log").read_text() == text.expandtabs()


def test_the_manual_s_chain(mowse_rig):
    requests = {1: (2, 3), 2: (4, 5), 3: (6,), 4: (), 5: (), 6: ()}
    bodies = {f"PROG{n}": hands_back(*(f"PROG{m}" for m in ms)) for n, ms in requests.items()}
    stand_ins(mowse_rig, bodies)
    done = mowse_rig.mowse("exec", "--list", "log", "--stop", input="PROG1")
    assert done.stdout.split() == [f"PROG{n}" for n in (1, 2, 4, 5, 3, 6)]
    assert (mowse_rig.root() / "log").read_text() == "PROG1\n"


def test_check_runs_and_writes_nothing(mowse_rig):
    root = mowse_rig.root()
    (root / "job").write_text("touch a\nINT inner\nDRIVE 1\n'kill' 1\nFINISH\nlate")
    (root / "inner").write_text("copy a :\nINT inner")
    done = mowse_rig.mowse("exec", "job", "LIST.log", "--check")
    assert [" ".join(row.split()) for row in done.stdout.splitlines()] == [
        "job:1 drive 0 touch a",
        "job:2 INT inner",
        "inner:1 COPY a :",
        "inner:2 INT inner ! not listed again !",
        "job:3 DRIVE 1",
        'job:4 drive 1 "kill" 1',
        "job:5 FINISH",
        "job:6 late ! never reached !",
    ]
    assert sorted(path.name for path in root.iterdir()) == ["inner", "job"]


@pytest.mark.parametrize(
    ("line", "args", "status", "complaint"),
    [
        ("INT bad", [], 2, "bad:2: there is no drive 9"),
        ("", ["CONT.missing"], 2, "cannot read missing"),
        ("", ["LIST../job"], 2, "one of the job's own files"),
        ("", ["LIST.no/log"], 1, "cannot write"),
        ("COPY a :", [], 1, "the job uses the other side"),
    ],
)
def test_trouble_is_reported_before_anything_runs(mowse_rig, line, args, status, complaint):
    (mowse_rig.root() / "job").write_text(f"echo ran\n{line}")
    (mowse_rig.root() / "bad").write_text("\nDRIVE 9")
    done = mowse_rig.mowse("exec", "job", *args, check=False)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert complaint in done.stderr


@pytest.mark.parametrize(("answers", "shown"), [("go\nstop\n", "1\n2\n"), ("", "1\n")])
def test_piped_answers_to_pause(mowse_rig, answers, shown):
    (mowse_rig.root() / "job").write_text("echo 1\nPAUSE\necho 2\nPAUSE\necho 3")
    done = mowse_rig.mowse("exec", "job", input=answers, check=False)
    assert (done.returncode, done.stdout) == (1, shown)
    assert "EXECUTION STOPPED BY OPERATOR" in done.stderr


def test_a_piped_answer_waits_for_a_chained_pause(mowse_rig):
    program(mowse_rig.root(), "ask", hands_back("PAUSE", "echo on"))
    (mowse_rig.root() / "job").write_text("./ask")
    assert mowse_rig.mowse("exec", "job", input="go\n").stdout == "on\n"


def test_words_are_utf_8_in_any_locale(mowse_rig):
    mowse_rig.extra_env |= {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    job = "GET café\nCONNECT café\necho olé".encode("latin-1")
    assert mowse_rig.mowse("exec", input=job, text=False).stdout == "olé\n".encode()


@pytest.mark.parametrize("keys", ["STOP\r", "\x03"])
def test_the_operator_at_a_terminal(mowse_rig, keys):
    root = mowse_rig.root()
    program(root, "linger", LINGER)
    (root / "job").write_text("PAUSE\n./linger\necho never")
    screen = Screen(mowse_rig, ["mowse", "exec", "job"])
    screen.wait("#")
    screen.type("\r")
    wait_for((root / "pid").exists)
    screen.child.kill(signal.SIGTSTP)
    wait_for(lambda: state_of(root / "pid") == "T")
    wait_for(lambda: screen.child.kill(signal.SIGCONT) or state_of(root / "pid") != "T")
    screen.type(keys)
    assert screen.finish() == 1
    assert "EXECUTION STOPPED BY OPERATOR\nFINISH EXEC" in screen.text
    assert not state_of(root / "pid")


def test_a_background_job(mowse_rig):
    mowse_rig.link()

    def mowse(*args, **options):
        return mowse_rig.mowse("exec", *args, **options).stdout

    assert mowse("--background", input="DRIVE 1\necho one\nPAUSE\necho two") == "1\n"
    wait_for(lambda: mowse("--status").split() == ["1", "paused", "stdin:3", "PAUSE"])
    assert json.loads(mowse("--suspend", "--json"))[0]["state"] == "suspended"
    assert "paused" in mowse("--resume")
    mowse("--resume", "1")
    assert mowse("--follow") == "one\ntwo\n"
    mowse("--background", input="sleep 100")
    assert mowse("--abort").split()[:2] == ["2", "stopped"]


def test_provisioning_across_a_noisy_line(mowse_rig):
    here, there = mowse_rig.root(), mowse_rig.root("host")
    shutil.copytree(ROOT / "examples/provision", here, dirs_exist_ok=True)
    with open(here / "firmware.txt", "ab") as image:
        image.write(random.Random(1).randbytes(12_000))
    call = ["exec", "provision.job", "LIST.provision.log", "STOP.YES"]
    line = mowse_rig.line(LineSpec(baud=115200, ber=5e-5, drop=5e-5, seed=3))
    mowse_rig.connect(line.a)
    wait_for((mowse_rig.folder / "workstation.sock").exists)
    job = mowse_rig.spawn(["mowse", *call])
    wait_for(lambda: "waiting for the other side" in mowse_rig.log())
    mowse_rig.attach(line.b)
    assert job.wait(200) == 0, mowse_rig.log()
    installed = (here / "firmware.txt").read_bytes()
    assert (there / "app/firmware").read_bytes() == installed
    assert "firmware 1.4.2 installed" in mowse_rig.log()
    assert (here / "provision.log").read_text() == (here / "provision.job").read_text()

    (here / "firmware.txt").write_text("the wrong file")
    done = mowse_rig.mowse(*call, check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert "not a firmware image" in done.stderr
    assert "*** UTILITY PROGRAM ERROR, PROGRAM sh" in (here / "provision.log").read_text()
    assert (there / "app/firmware").read_bytes() == installed
    assert not (there / "staging").exists()


def test_doubts_are_said_once_even_of_files_that_appear_later(mowse_rig):
    root = mowse_rig.root()
    (root / "job").write_bytes("echo café ".encode() + b"ol\xe9\nINT now\ncp now later\nINT later")
    (root / "now").write_bytes(b"echo \x80 ! a ! b")
    done = mowse_rig.mowse("exec", "job")
    assert done.stdout == "café olé\n€ b\n€ b\n"
    assert "job:1: the file mixes UTF-8" in done.stderr
    for name in ("now", "later"):
        assert done.stderr.count(f"{name}:1: this is not UTF-8") == 1
        assert done.stderr.count(f"{name}:1: a ! here begins") == 1


def test_a_swallowed_command_runs_nothing_and_each_mistake_has_its_line(mowse_rig):
    (mowse_rig.root() / "keep").touch()
    job = "find . -type f ! -name keep -print\nfind . -type f ! -name keep -delete\nDRIVE 2"
    done = mowse_rig.mowse("exec", input=job, check=False)
    assert done.returncode == 2 and (mowse_rig.root() / "keep").exists()
    assert [line.split(":")[2] for line in done.stderr.splitlines()] == ["1", "3"]
