"""`mowse smm` and `mowse smt` as a user meets them."""

import os
import shutil
import sys

import pytest

from mowse import UsageError
from mowse_runtime.testing import wait_for
from mowse_smm.settings import Settings, read_parameters
from tests.support import ROOT, Screen

FIXTURES = ROOT / "tests" / "fixtures" / "smm"
ADDRESS = "unix:../npm"


def start_module(rig):
    return rig.spawn(["mowse", "npm", ADDRESS], "module")


def start_smm(rig, *args):
    smm = rig.spawn(["mowse", "smm", *args])
    wait_for(lambda: "SMM keeps trying" in rig.log(), 90)
    module = start_module(rig)
    wait_for(lambda: "terminals can call" in rig.log(), 90)
    return smm, module


def install_shout(rig):
    info = rig.folder / "site" / "shout-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: shout\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mowse]\nshout = shout\n")
    shutil.copy(FIXTURES / "shout.py", info.parent)
    rig.extra_env["PYTHONPATH"] = str(info.parent)


def say(screen, keys, answer):
    before = screen.text.count(answer)
    screen.type(keys)
    screen.wait(lambda text: text.count(answer) > before)


def switch(screen, name):
    say(screen, "\x1b", "att")
    screen.type(f"{name}\r")


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def test_one_terminal_switches_between_two_programs_and_a_remote_capability(mowse_rig):
    rig = mowse_rig
    install_shout(rig)
    rig.link()
    calculator = f"calc={sys.executable} -Iqc 'while 1: print(eval(input()))'"
    smm, _ = start_smm(
        rig,
        ADDRESS,
        "delay.5",
        "--process=sh=sh",
        "--process",
        calculator,
        "--capability=far=:shout",
    )
    screen = Screen(rig, ["mowse", "smt", f"{ADDRESS}#smm"], size=(100, 80))
    screen.wait("Esc, then a name")
    switch(screen, "sh")
    say(screen, "x=kept; echo $$ > pid; echo on-$SMM_TERMINAL\r", "on-smm1")
    switch(screen, "CALC")
    say(screen, "6*7\r", "42")
    switch(screen, "far")
    screen.wait("shouting on the host")
    say(screen, "hello\r", "HELLO")
    switch(screen, "sh")
    say(screen, "echo x-$x\r", "x-kept")
    say(screen, "sh -c 'echo s$((1+1)); exec sleep 500'\r", "s2")
    say(screen, "\x03echo woke-$x\r", "woke-kept")
    say(screen, "x" * 150 + "\r", "last inputline skipped")
    switch(screen, "calc")
    say(screen, "exit()\r", "does not exist")
    switch(screen, "")
    screen.wait("unknown")
    smm.terminate()
    assert (smm.wait(60), screen.finish()) == (0, 1)
    assert "port closed" in screen.text and not screen.is_raw
    assert rig.log().endswith("pseudo process smm1 removed\nclosed down\n")
    assert not is_running(int((rig.root() / "pid").read_text()))
    wait_for(lambda: "smm" not in [entry["name"] for entry in rig.status()["local_cat"]])


def test_alone_from_the_config_with_transparent_text(mowse_rig):
    rig, line = mowse_rig, "ÆBLE\t^~ 日本 " * 1000
    (rig.root() / "smm.toml").write_text(
        f'[plugin.smm]\naddress = "{ADDRESS}#lab"\ntransparent = true\ndelay = 5\n'
        '[plugin.smm.process]\nCopy = "echo $$ > pid; exec cat"\nflood = "yes"\n'
    )
    smm, module = start_smm(rig, "--config", "smm.toml", "--recmask2", "2")
    done = rig.mowse("smt", f"{ADDRESS}#lab", "--group", "1", "--linger", "0", input="\x1bnone")
    assert done.stdout.startswith("\natt none\n")
    screen = Screen(rig, ["mowse", "smt", f"{ADDRESS}#lab", "--group", "1"])
    screen.wait("Esc, then a name")
    screen.type("\x1bflood\r")
    screen.wait("y\ny\ny")
    screen.type("\x03")
    screen.wait("does not exist")
    screen.type("\x04")
    assert screen.finish() == 0

    with open(rig.folder / "keys", "w+", encoding="utf-8") as keys:
        keys.write(f"\x1bcopy\n{line}\n")
        keys.seek(0)
        argv = ["mowse", "smt", f"{ADDRESS}#lab", "--group", "1", "--linger", "200"]
        smt = rig.spawn(argv, "smt", stdin=keys)
    wanted = f"\natt copy\n{line}\n{line}\n".encode()
    wait_for(lambda: (rig.folder / "smt.log").read_bytes() == wanted, 90)
    module.terminate()
    assert smt.wait(60) == 1 and "the port module has gone" in rig.log("smt")
    wait_for(lambda: not is_running(int((rig.root() / "pid").read_text())))
    module.wait(60)
    wait_for(lambda: rig.log().count("SMM keeps trying") == 2)
    start_module(rig)
    wait_for(lambda: rig.log().count("terminals can call") == 2, 90)
    assert smm.poll() is None


def test_a_pipe_waits_while_many_lines_are_typed_ahead(mowse_rig):
    start_smm(mowse_rig, ADDRESS, "delay.5", "--process", "keep=cat > kept")
    lines = "".join(f"line {number}\n" for number in range(1500))
    (mowse_rig.folder / "keys").write_text(f"\x1bkeep\n{lines}")
    with open(mowse_rig.folder / "keys") as keys:
        mowse_rig.spawn(["mowse", "smt", ADDRESS, "--linger", "200"], "smt", stdin=keys)
    kept = mowse_rig.root() / "kept"
    wait_for(lambda: kept.exists() and kept.read_text() == lines, 120)


def test_a_shell_runs_no_line_but_the_one_typed(mowse_rig):
    start_smm(mowse_rig, ADDRESS, "delay.5", "--process", "sh=sh")
    keys = "\x1bsh\nA=B\necho ~/tmp $((6^3)) > ran\necho café > ran\necho $A > kept\n"
    done = mowse_rig.mowse("smt", ADDRESS, input=keys, check=False)
    assert (done.returncode, done.stdout.count("mowse smm --transparent")) == (1, 2)
    kept = mowse_rig.root() / "kept"
    wait_for(lambda: kept.exists() and kept.read_text() == "B\n")
    assert not (mowse_rig.root() / "ran").exists()


def test_the_pseudonet_reads_a_script_from_any_editor(mowse_rig):
    script = (FIXTURES / "conversation.txt").read_text()
    plain = mowse_rig.mowse("smm", "pseudonet.yes", "ctest.255,", "terms.99", input=script)
    assert plain.stdout.startswith("o1\ne1 c 2 251 0\n") and "using terms.1" in plain.stderr
    (mowse_rig.root() / "net").write_bytes(script.replace("\n", "\r\n").encode("utf-16"))
    assert mowse_rig.mowse("smm", "--script", "net").stdout == plain.stdout
    assert "idle sc_disc disconnect" in mowse_rig.mowse("smm", "--print-test", "smmtest").stdout


@pytest.mark.parametrize(
    ("args", "status", "text"),
    [
        (["smm"], 2, "needs the port module's ADDRESS"),
        (["smm", ADDRESS, "--terms", "51"], 2, "choose 1 to 50"),
        (["smm", "trems.2"], 2, "is no parameter"),
        (["smm", ADDRESS, "--process", "sh"], 2, "write NAME=sh"),
        (["smm", ADDRESS, "--capability", "a=:b"], 1, "no session"),
        (["smt", ADDRESS], 1, "no port module"),
    ],
)
def test_errors_are_one_line(mowse_rig, args, status, text):
    done = mowse_rig.mowse(*args, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (status, 1)
    assert text in done.stderr


def test_parameters_as_the_manual_writes_them():
    warnings = []
    words = ["terms.8", "LETTERS.2", "netname.npm3,", "cyclic.no", "first.0", "trace.maybe"]
    settings = Settings(first=9).changed(read_parameters(words, warnings.append))
    assert settings == Settings(terms=8, letters=2, netname="npm3", cyclic=False)
    assert (settings.line, len(warnings)) == ("unix:npm3", 2)


@pytest.mark.parametrize(
    "values",
    [
        {"process": {"thirteenchars": "sh"}},
        {"process": {"smm1": "sh"}},
        {"process": {"a": " "}},
        {"process": {"a": "sh"}, "capability": {"A": "b"}},
        {"process": {f"p{n}": "sh" for n in range(17)}},
        {"capability": {"a": "two words"}},
    ],
)
def test_bad_processes(values):
    with pytest.raises(UsageError):
        Settings().changed(values)


def test_the_docs_show_the_capability_that_is_tested():
    assert (FIXTURES / "shout.py").read_text() in (ROOT / "docs" / "smm.md").read_text()
