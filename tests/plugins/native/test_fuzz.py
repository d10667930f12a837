"""A slice of coverage-guided fuzzing, from sound seeds. FUZZ_RUNS=10000000 makes it a campaign."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from mowse import Window
from mowse_bft import encoding
from mowse_bft.filewire import Record
from mowse_bft.records import numbers
from mowse_runtime.files import Action, Change, FilePath, Signature, Span, WriteOrder
from tests.plugins.native.host import SOURCE

RUNS = int(os.environ.get("FUZZ_RUNS", "50000"))
SOURCES = """posix/options posix/text posix/waiting services/addresses services/delta
    services/file_channel services/file_paths services/file_wire services/run_request
    services/streams services/terminal lib/sha256 lib/varint"""
PATH = FilePath("~/a", "b/c", True)
CHANGES = [Change(action, PATH, 0o644, -(10**9) - 1, b"data") for action in Action]
TASK = {"argv": ["é\n😀\udcff"], "env": {"A": "b"}, "cwd": None, "timeout": 1e-05, "new": [{}, "]"]}

# In the order of `parsers` in fuzz/parsers.c.
SEEDS = {
    "command line": [
        b"attach\0-b9600\0--escape=29,0x1d,0o35\0--flow\0soft\0--timeout=1.5e1\0-p\0odd\0port",
        b"cp\0-rnq\0--session\0name\0--in-place\0--\0a\0:b",
    ],
    "run": [json.dumps(TASK).encode(), b'{"argv":["a"],"terminal":"vt100","window":[24, 80]}'],
    "file request": [
        numbers(Record.BEGIN, 2, 1),
        numbers(Record.LOOK) + 2 * encoding.encode_path(PATH),
        numbers(Record.DIGEST) + encoding.encode_span(Span(PATH, 5, False)),
        numbers(Record.READ, 1, 0, 1 << 33) + encoding.encode_path(PATH),
        numbers(Record.CREATE) + encoding.encode_create(WriteOrder(PATH, 9, 0, otherwise=PATH)),
        numbers(Record.COPY, 1, 2),
        numbers(Record.ADD, 1) + b"plus",
        numbers(Record.CLOSE) + encoding.encode_stamp(0o644, 10**18) + bytes(32),
    ],
    "small changes": [encoding.unsealed(encoding.encode_changes(CHANGES))],
    "report": [numbers(Record.PROGRESS, 1, 2) + b"a\0", numbers(Record.RESULT, 1, 2, 3) + b"\0"],
    "signature": [encoding.encode_signature(Signature(9, [b"123456", b"abcdef"], [0, 500, 600]))],
    "terminal": [Window(24, 80, "xterm").encode(), "é\x7fls\r\x03\x04".encode()],
    "address": [b"\0\x50localhost", b"::1 other DB # comment", b"10.0.0.1\tdb"],
    "file records": [numbers(Record.DATA, 3) + b"abc" + numbers(Record.ABANDON, 0)],
    "first record": [numbers(200) + bytes(200)],
}


def without_the_memory_cap(*argv):
    return ["sh", "-c", 'ulimit -d "$(ulimit -Hd)"; exec "$@"', "sh", *argv]


@pytest.mark.timeout(120 + RUNS // 2000)
def test_every_parser_survives(tmp_path):
    find = ["clang", "-print-runtime-dir"]
    if not shutil.which("clang") or not any(
        Path(subprocess.check_output(find, text=True).strip()).glob("*fuzzer*")
    ):
        pytest.skip("it needs clang with libFuzzer")
    target, corpus = tmp_path / "target", tmp_path / "corpus"
    flags = "-O1 -g -D_FILE_OFFSET_BITS=64"
    flags += " -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all"
    sources = [Path(__file__).parent / "fuzz/parsers.c", *(f"{it}.c" for it in SOURCES.split())]
    subprocess.run(["clang", *flags.split(), "-I.", "-o", target, *sources], cwd=SOURCE, check=True)
    corpus.mkdir()
    for number, seeds in enumerate(SEEDS.values()):
        for place, seed in enumerate(seeds):
            (corpus / f"{number}-{place}").write_bytes(bytes([number]) + seed)
    argv = without_the_memory_cap(target, corpus, f"-runs={RUNS}", "-seed=1", "-max_len=400")
    done = subprocess.run(argv, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert f"Done {RUNS} runs" in done.stderr and not done.returncode, done.stderr[-3000:]
