"""The command file and the call's parameters."""

import shlex

import pytest
from hypothesis import given, settings, strategies as st

from mowse import UsageError
from mowse_exec.copying import COPY
from mowse_exec.parameters import Parameters, parameters
from mowse_exec.script import FORMS, MAX_LINES, PROGRAM, parse, read_job
from tests.support import ROOT

SAMPLE = (ROOT / "tests/fixtures/exec/every-word.job").read_text(encoding="utf-8")


def commands(text):
    return [line for line in parse("job", text, {"COPY": COPY}).lines if line.words]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a!x!b", ["a", "b"]),
        ("a ! it's\nlong ! b", ["a", "b"]),
        ("""a "hi!" 'x  !y' \\! "" """, ["a", "hi!", "x  !y", "!", ""]),
        (r'a "q\"\\\n" b\ c', ["a", 'q"\\\\n', "b c"]),
        ("a\t$HOME * ; > | #x", ["a", "$HOME", "*", ";", ">", "|", "#x"]),
        ("e\0ch\x7fo\xa0x", ["echo", "x"]),
        ("LOAD (DELETE PIP)", ["LOAD", "DELETE", "PIP"]),
        ("LOAD ( a 'b c' )", ["LOAD", "a", "b c"]),
        ("END that's all!", ["END"]),
        ("BEGIN ! one\nrm two ! three", ["BEGIN"]),
    ],
)
def test_words(text, words):
    assert [list(line.words) for line in commands(text)] == [words]


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.text(st.characters(exclude_characters="\0\n"), max_size=10), max_size=6))
def test_shell_quoting_carries_any_argument(args):
    assert commands(f"x {shlex.join(args)}")[0].args == tuple(args)


@pytest.mark.parametrize(
    ("text", "verb"),
    [
        ("finis", "FINISH"),
        ("Connec x", "CONNECT"),
        ("copy a :", "COPY"),
        *((name, PROGRAM) for name in ("fini", "finisher", '"FINISH"', "./finish", "\\kill")),
        ("\u017ftop x", PROGRAM),
    ],
)
def test_own_words_and_programs(text, verb):
    assert commands(text)[0].verb == verb


def test_the_sample_has_every_word():
    assert {line.verb for line in commands(SAMPLE)} == {*FORMS, "COPY", PROGRAM}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(encoding, ending):
    data = SAMPLE.rstrip().replace("\n", ending).encode(encoding)
    assert commands(read_job("job", data)) == commands(SAMPLE)


def test_a_comment_counts_as_one_character():
    assert commands("x" * 499 + "!" + "y" * 2000 + "!")[0].words == ("x" * 499,)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a ! open\nb\nc", "comment is never closed"),
        ("x" * 500 + "!!", "longer than 500"),
        ("x" * 501, "longer than 500"),
        ("a 'b\nc'", "' is never closed"),
        ("a \\\nb", "cannot end in"),
        *((f"DRIVE {n}", "there is no drive") for n in ("2", "-1", "0x1", "one", "\u0661")),
        ("DRIVE", "write DRIVE 0|1"),
        ("INIT 1 soon", "number of seconds"),
        ("kill -9 1", 'or "kill" in quotes'),
        ("LOAD (a b", "never closed"),
        ("LOAD ()", "write LOAD"),
        ("COPY a", "write COPY"),
        ("COPY -x a :", "no option -x"),
        ("COPY a :b c", "from one side"),
        ("# remark", "does not begin a comment"),
        ("#!/bin/sh", "does not begin a comment"),
        ("cd /tmp", "write CONNECT"),
        ("DIRVE 1", "did you mean DRIVE?"),
        ("'' x", "name is empty"),
    ],
)
def test_mistakes_name_their_line(text, complaint):
    with pytest.raises(UsageError, match=r"^job:4: ") as caught:
        commands(f"ok ! two\nlines !\n\n{text}\n")
    assert complaint in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "find d -type f ! -name keep -print\nfind d -type f ! -name keep -delete",
        "find d ! -name a ! -name b -delete",
        "find d ! \\( -name a \\) ! -empty -delete",
        "/usr/bin/test ! -e a -a ! -e b",
        "test a != b\nrm x\ntest c != d",
        "tool ! --fast\ntool ! --slow",
        "! never closed\nfind d ! -name keep -delete",
        "echo hi!\nfind d ! -name keep -delete",
    ],
)
def test_marks_that_are_plainly_arguments_are_refused(text):
    with pytest.raises(UsageError, match=r"^job:1: a ! here begins a comment .* write \\!"):
        commands(text)


@pytest.mark.parametrize(
    "text",
    [
        "echo done!\ntouch important\necho ok!",
        "echo wait !\ntouch important\necho ok !",
        "  echo wait !\n  touch important\n  echo ok !",
        "echo Hello! World!",
        "echo done!!",
        "echo a ! b ! c",
        "a ! first remark\nb ! second remark",
        "! first remark\n! second remark",
        "! grep -q x f\nrm f\n! grep -q y f",
        "!\nrm f\n! remark",
        "! remark\nrm f\necho done!",
        "find d ! -name keep -exec echo gone!",
        "! remark\nrm f\necho done !",
        "! remark\nDRIVE 1 !",
        "echo wait !\n    ./flash\n    echo done !",
        "BEGIN wow !\nrm f\nEND wow !",
    ],
)
def test_a_comment_that_may_hide_a_command_or_part_of_one_is_pointed_out(text):
    [warning] = parse("job", f"ok\n{text}", {}).warnings
    assert warning.startswith("job:2: a ! here begins a comment that hides")


@pytest.mark.parametrize(
    "text",
    [
        SAMPLE,
        (ROOT / "tests/fixtures/exec/TESTC").read_text(),
        (ROOT / "examples/provision/provision.job").read_text(),
        "tar cf x y ! -v is too noisy !\nls !short!",
        "find d !\n! -name x ! only these\n    ! -print",
        "! A remark that runs\nonwards, unindented !",
        "!\nrm disabled\n!\n! step 1 ! ls",
        "find d \\! -name a '!' -name b",
    ],
)
def test_real_comments_pass_in_silence(text):
    assert parse("job", text, {}).warnings == ()


def test_every_mistake_is_reported():
    with pytest.raises(UsageError) as caught:
        commands("DRIVE 2\nok\na 'b\ncd x\n" + "x" * 501 + "\nok ! open\nDRIVE")
    assert [it.split(":")[1] for it in caught.value.args] == ["1", "3", "4", "5", "6", "7"]


def test_a_log_without_its_keyword_replaces_only_a_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("firmware.bin", "last.log"):
        (tmp_path / name).write_text("kept")
    with pytest.raises(UsageError, match=r"would replace firmware\.bin"):
        parameters(["job", "firmware.bin"], {})
    assert parameters(["job", "LIST.firmware.bin"], {}).log == "firmware.bin"
    assert parameters(["job", "last.log"], {}).log == "last.log"


def test_too_many_lines():
    with pytest.raises(UsageError, match=f"job:{MAX_LINES + 1}: .*at most"):
        commands("\n" * (MAX_LINES + 1))


@pytest.mark.parametrize(
    "call",
    [
        "j LIST.l.txt STOP.YES CONT.c",
        "cont.c stop.yes IN.j list.l.txt",
        "j l.txt YES c",
        "STOP.YES j l.txt c",
    ],
)
def test_the_forms_of_the_call(call):
    assert parameters(call.split(), {}) == Parameters("j", "l.txt", True, "c")


def test_a_job_may_be_named_like_a_keyword(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stop.job").touch()
    assert parameters(["stop.job"], {}) == Parameters("stop.job", None, False, None)
    with pytest.raises(UsageError, match="would replace"):
        parameters(["start.job", "./stop.job"], {})


@pytest.mark.parametrize(
    "call",
    [
        "j STOP.MAYBE",
        "IN.a IN.b",
        "j LIST.",
        "a b NO c d",
        "j STOP=YES",
        "j stop:yes",
        "j STOP YES",
        "j LSIT.x.log",
        "j SOTP.YES",
    ],
)
def test_wrong_calls(call):
    with pytest.raises(UsageError):
        parameters(call.split(), {})
