"""The server in a real shell, fed damage of every kind."""

import os
import re
import subprocess

import pytest

from mowse_bootstrap import frames
from mowse_bootstrap.scripts import ORDER, short, shrunk, source
from tests.plugins.bootstrap.boards import program

SHELLS = [["dash"], ["bash"], ["busybox", "sh"]]


def serve(shell, typed, folder):
    argv = [program(shell[0]), *shell[1:], "-c", shrunk("server")]
    heard = subprocess.run(argv, input=typed, capture_output=True, cwd=folder, check=True).stdout
    greeting, _, rest = heard.partition(b"\n")
    assert greeting == frames.HELLO
    return rest


def damaged(text):
    for at in range(len(text)):
        yield text[:at] + text[at + 1 :]
        yield from (text[:at] + bytes([extra]) + text[at:] for extra in b" \n,*")
        yield from (text[:at] + bytes([text[at] ^ 1 << bit]) + text[at + 1 :] for bit in range(8))


def running(script, number=7, tool=frames.TWICE):
    return frames.request(tool, number, short("_run"), 0, frames.inert(script))


def replies(tool, heard):
    return [found[0] for line in heard.split(b"\n") if (found := frames.find_reply(tool, line))]


@pytest.mark.parametrize("tool", ["cksum", "md5sum", "sha256sum"])
@pytest.mark.parametrize("shell", SHELLS, ids=lambda shell: shell[0])
def test_requests_are_understood_under_each_check(shell, tool, tmp_path):
    program(tool)
    typed = running(f"{short('_tool')}={tool}".encode(), 1)
    typed += running(b"_r='a b,@1@ and some more'", 2, tool) + running(b"_r=@;false", 3, tool)
    heard = serve(shell, typed, tmp_path)
    wanted = [(1, 0, b""), (2, 0, b"a b,@1@ and some more"), (3, 1, b"@")]
    assert replies(tool, heard) == wanted
    assert heard.splitlines() == [frames.Reply(*reply).line(tool) for reply in wanted]


@pytest.mark.parametrize("name", ORDER)
def test_shrinking_changes_only_names_and_spacing(name):
    def parsed(script):
        command = [program("bash"), "-c", f"whole() {{\n{script}\n}}; declare -f whole"]
        return re.sub(r"\b_\w+|\s", "", subprocess.check_output(command, text=True))

    assert parsed(shrunk(name)) == parsed(source(name))
    assert "# " not in shrunk(name).replace("$# ", "")


@pytest.mark.parametrize("shell", SHELLS, ids=lambda shell: shell[0])
def test_no_single_error_makes_another_command_run_or_one_run_twice(shell, tmp_path):
    request = running(b"echo right>>log")
    serve(shell, b"\n".join(damaged(request)) + b"\n" + 2 * request, tmp_path)
    assert os.listdir(tmp_path) == ["log"]
    assert (tmp_path / "log").read_text() == "right\n"


def test_no_single_error_changes_a_reply(tmp_path):
    heard = serve(["dash"], running(b"_r=yes"), tmp_path)
    found = {reply for text in damaged(heard) for reply in replies(frames.TWICE, text)}
    assert found == {frames.Reply(7, 0, b"yes")}


@pytest.mark.parametrize("shell", SHELLS, ids=lambda shell: shell[0])
def test_inert_text_is_one_plain_word_that_printf_restores(shell):
    data = b"-" + b"".join(bytes([byte, ord("7"), byte]) for byte in range(256))
    text = frames.inert(data)
    assert not set(text) & set(b" \t\n'\"`$;&|<>()*?[]{}!#~%@,")
    argv = [program(shell[0]), *shell[1:], "-c", 'printf "$0"', text]
    assert subprocess.check_output(argv) == data
    assert max(map(len, frames.request("md5sum", 1, "_H", 0, text).splitlines())) < 255
