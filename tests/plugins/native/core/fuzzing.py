"""Fuzz the C core with clang's libFuzzer, and keep a small corpus of what it found.

python -m tests.plugins.native.core.fuzzing [INPUTS [TARGET ...]]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.plugins.native.core.library import FUZZ, SOURCE

# The longest input of each. Short ones reach every branch, and are many times as quick.
TARGETS = {"inflate": 80, "signals": 48, "frames": 32, "bodies": 48, "payloads": 64, "session": 200}
FLAGS = ["-O2", "-g", "-fno-sanitize-recover=all", f"-I{SOURCE}"]
# Comparisons and the stack's depth are not traced: that would take most of the time.
CHECKS = ["-fsanitize=fuzzer,address,undefined", "-fno-sanitize-coverage=trace-cmp,stack-depth"]


def corpus(target):
    return [bytes.fromhex(line) for line in (FUZZ / f"{target}.hex").read_text().split()]


def fuzz(target, inputs, folder):
    program, found, kept = (folder / f"{target}{end}" for end in ("", "-found", "-kept"))
    entry = f"-Wl,--defsym=LLVMFuzzerTestOneInput=fuzz_{target}"
    subprocess.run(["clang", *CHECKS, entry, *folder.glob("*.o"), "-o", program], check=True)
    found.mkdir()
    kept.mkdir()
    for number, data in enumerate(corpus(target)):
        (found / str(number)).write_bytes(data)
    limits = [f"-runs={inputs}", f"-max_len={TARGETS[target]}", "-len_control=0", "-timeout=10"]
    quiet = ["-verbosity=0", "-print_funcs=0", "-print_final_stats=1"]
    subprocess.run([program, *limits, *quiet, found], check=True)
    merge = [program, "-merge=1", "-use_counters=0", kept, found]
    subprocess.run(merge, check=True, capture_output=True)
    lines = sorted(file.read_bytes().hex() + "\n" for file in kept.iterdir())
    (FUZZ / f"{target}.hex").write_text("".join(lines))


def main(inputs="10000000", *targets):
    with tempfile.TemporaryDirectory() as folder:
        sources = [*SOURCE.glob("lib/*.c"), *SOURCE.glob("core/*.c"), *FUZZ.glob("*.c")]
        subprocess.run(["clang", "-c", *FLAGS, *CHECKS, *sources], check=True, cwd=folder)
        for target in targets or TARGETS:
            print(target, flush=True)
            fuzz(target, inputs, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
