"""Fuzz the native host's parsers with libFuzzer, under ASan and UBSan: `make fuzz-c`.

It starts from the kept inputs, and replaces them by the fewest that reach all that it reached.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.plugins.native.building import CHECKS, built
from tests.plugins.native.fuzz.corpus import PROGRAMS, TARGETS, keep, unpack

# Comparisons and the stack's depth are not traced: that would take most of the time.
GUIDED = "-fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp,stack-depth"
FUZZING = (
    "CC=clang",
    f"CFLAGS=-O2 -DWITH_LIBFUZZER {CHECKS} {GUIDED}",
    "LDFLAGS=-fsanitize=fuzzer",
)
HANG_SECONDS = 60
# A smaller quarantine and no stack for each allocation make it twice as quick.
ASAN_OPTIONS = "malloc_context_size=0:quarantine_size_mb=1:detect_leaks=0"


def fuzz(target, inputs, seconds, folder):
    """Returns the number of inputs that were tried, and the branches reached."""
    program = built(f"fuzz-{TARGETS[target]}", FUZZING)
    found, fewest = folder / "found", folder / "fewest"
    unpack(target, found)
    fewest.mkdir()

    def run(*words):
        options = [f"-max_len={PROGRAMS[TARGETS[target]][target]}", f"-timeout={HANG_SECONDS}"]
        done = subprocess.run(
            [program, *options, f"-exact_artifact_path={folder / 'failed'}", *words],
            env=os.environ | {"FUZZ_TARGET": target, "ASAN_OPTIONS": ASAN_OPTIONS},
            stderr=subprocess.PIPE,
            errors="replace",
        )
        if done.returncode:
            failed = "".join(path.read_bytes().hex() for path in folder.glob("failed"))
            sys.exit(f"{done.stderr[-6000:]}\nTo repeat it, add to {target}.hex:\n{failed}")
        return done.stderr

    limits = [f"-runs={inputs}", f"-max_total_time={seconds}", "-len_control=0"]
    log = run(*limits, "-print_funcs=0", "-reload=0", found)
    run("-merge=1", "-use_counters=0", fewest, found)
    keep(target, fewest)
    return map(int, re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", log).groups())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"by default all: {' '.join(TARGETS)}")
    parser.add_argument("--inputs", type=int, default=10_000_000, help="for each target")
    parser.add_argument("--seconds", type=int, default=0, help="the most for each target")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(TARGETS):
        parser.error(f"there is no target {unknown.pop()}")
    for target in options.targets or TARGETS:
        with tempfile.TemporaryDirectory() as folder:
            tried, reached = fuzz(target, options.inputs, options.seconds, Path(folder))
        print(f"{target:14} {tried:12,} inputs {reached:5} branches, no failure", flush=True)


if __name__ == "__main__":
    main()
