"""The inputs that the fuzzer kept, run again. This needs no libFuzzer."""

import os
import subprocess

import pytest

from tests.plugins.native.building import UNCAPPED, built
from tests.plugins.native.fuzz.corpus import TARGETS, unpack


@pytest.mark.parametrize("target", TARGETS)
def test_the_kept_inputs_pass(tmp_path, target):
    program, paths = built(f"fuzz-{TARGETS[target]}"), unpack(target, tmp_path)
    argv = ["sh", "-c", f'{UNCAPPED}; exec "$@"', "sh", program, *paths]
    environment = os.environ | {"FUZZ_TARGET": target}
    done = subprocess.run(argv, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert len(done.stdout.splitlines()) == len(paths) > 0
