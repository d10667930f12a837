"""One table of commands, which must end alike on every path and under ssh."""

import os
import random
import subprocess
from typing import NamedTuple

import pytest

from mowse_runtime.testing import Rig
from tests.capabilities.run.paths import WAYS

NOISE = random.Random(1).randbytes(20_000)
ODD_WORDS = ["two words", "", "$HOME", "*", "'\"", "a\nb", "-n", "\\", "é😀", os.fsdecode(b"\xff")]
ELF_FOR_NO_CPU = b"\x7fELF\2\1\1" + bytes(9) + b"\2\0\xff\xff" + bytes(200)
CANNOT_START = (126, 127)  # under ssh, whichever the far shell chooses


class Case(NamedTuple):
    argv: list
    output: bytes = b""
    status: int = 0
    errors: bytes = b""
    input: bytes = b""
    program: bytes | None = None
    """The contents of ./program there."""
    mode: int = 0o755
    reason: bytes = b""
    """What mowse says, in place of a shell's complaint."""


def sh(script):
    return ["sh", "-c", script]


CASES = {
    "no output": Case(["true"]),
    "two streams": Case(sh("echo out; echo err >&2; exit 3"), b"out\n", 3, b"err\n"),
    "the highest status": Case(sh("exit 255"), status=255),
    "no last newline": Case(["printf", "a\\r\\nb"], b"a\r\nb"),
    "odd words": Case(
        ["printf", "%s\\0", *ODD_WORDS], b"".join(os.fsencode(it) + b"\0" for it in ODD_WORDS)
    ),
    "every byte in and out": Case(["cat"], NOISE, input=NOISE),
    "empty input": Case(["wc", "-c"], b"0\n"),
    "input left unread": Case(["head", "-c", "3"], NOISE[:3], input=NOISE),
    "output after the exit": Case(sh("(sleep 0.2; echo late) & echo early"), b"early\nlate\n"),
    "output closed early": Case(sh("exec >&- 2>&-; sleep 0.2; exit 4"), status=4),
    "no terminal": Case(sh("[ -t 0 ] || [ -t 1 ] || [ -t 2 ] || echo none"), b"none\n"),
    "a broken pipe is quiet": Case(sh("while :; do echo y; done | head -n 1"), b"y\n"),
    "a script": Case(["./program", "a b"], b"a b\n", program=b'#!/bin/sh\necho "$1"\n'),
    "a script with no #!": Case(["./program", "a b"], b"a b\n", program=b'echo "$1"\n'),
    "an empty script": Case(["./program"], program=b""),
    "no such command": Case(["no-such-command"], status=127, reason=b"no-such-command"),
    "no such file": Case(["./absent"], status=127, reason=b"absent"),
    "a folder": Case(["/"], status=126, reason=b"cannot run /"),
    "not executable": Case(["./program"], status=126, program=b"", mode=0o644, reason=b"program"),
    "a script from Windows": Case(
        ["./program"], status=126, program=b"#!/bin/sh\r\necho\r\n", reason=b"Windows line endings"
    ),
    "a missing interpreter": Case(
        ["./program"], status=126, program=b"#! /no/python -u\n", reason=b"/no/python"
    ),
    "another CPU's program": Case(["./program"], status=126, program=ELF_FOR_NO_CPU, reason=b":"),
}


@pytest.fixture(scope="module", params=WAYS)
def far(request):
    with Rig() as rig:
        yield request.param, rig, WAYS[request.param](rig)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_command_ends_as_under_ssh(far, case):
    name, rig, way = far
    if case.program is not None:
        (way.folder / "program").write_bytes(case.program)
        (way.folder / "program").chmod(case.mode)
    done = subprocess.run(
        way.command(case.argv), input=case.input, capture_output=True, env=rig.env(), timeout=120
    )
    assert done.stdout == case.output
    if not case.reason:
        lines = done.stderr.splitlines(keepends=True)
        errors = b"".join(line for line in lines if not line.startswith(b"mowse: no host"))
        assert (done.returncode, errors) == (case.status, case.errors)
    elif name == "ssh":
        assert done.returncode in CANNOT_START
    else:
        assert done.returncode == case.status
        assert case.reason in done.stderr.splitlines()[-1]
