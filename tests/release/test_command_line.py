"""Each command's help has an example, and the shells can complete commands and flags."""

import shlex
import shutil
import subprocess

import pytest

from tests.release.manual import commands
from tests.support import Screen

SETUP = {
    "bash": 'eval "$(_MOWSE_COMPLETE=bash_source mowse)"',
    "zsh": 'autoload -U compinit; compinit -u; eval "$(_MOWSE_COMPLETE=zsh_source mowse)"',
    "fish": "_MOWSE_COMPLETE=fish_source mowse | source",
}
COMPLETIONS = {"mowse conn": "mowse connect", "mowse connect --headl": "mowse connect --headless"}


def test_every_help_has_an_example_of_that_command():
    helps = {context.command_path: context.get_help() for context in commands()}
    assert {"mowse", "mowse connect", "mowse demo", "mowse bft store"} <= helps.keys()
    assert [path for path, text in helps.items() if path not in text.partition("Example")[2]] == []


def need(shell):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    too_old = "((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] < 404))"
    if shell == "bash" and subprocess.run([shell, "-c", too_old]).returncode == 0:
        pytest.skip("click's completion needs bash 4.4")


@pytest.mark.parametrize("shell", [["bash", "--norc"], ["zsh", "-f"]], ids=["bash", "zsh"])
def test_tab_completes(mowse_rig, shell):
    need(shell[0])
    (mowse_rig.root() / "firmware.bin").touch()
    files = ("mowse cp ", "mowse bft store ", "mowse connect ", "mowse connect x --log ")
    screen = Screen(mowse_rig, shell, size=(24, 200))
    screen.type(SETUP[shell[0]] + "; echo ready-$((6*7))\r")
    screen.wait("ready-42")
    for typed, whole in (COMPLETIONS | {f"{it}fi": f"{it}firmware.bin" for it in files}).items():
        screen.type(f"\x15{typed}\t")
        screen.wait(whole)


def test_fish_completes(mowse_rig):
    need("fish")
    asks = [f"complete --do-complete {shlex.quote(typed)}" for typed in COMPLETIONS]
    argv = ["fish", "-c", "; ".join([SETUP["fish"], *asks])]
    shown = subprocess.check_output(argv, env=mowse_rig.env(), text=True)
    assert [line.split("\t")[0] for line in shown.splitlines()] == ["connect", "--headless"]
