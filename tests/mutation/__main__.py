"""Remove each guard in turn, in a copy of the source, and see that its test then fails.

    python -m tests.mutation [WORD...]

The lists beside this file name a promise, the text in a file that keeps it, what to put in its
place, and the test. Words choose the guards whose list, promise or file has one of them.

MISSED means that the test passed without the guard, and FAILING that it fails with it. STALE means
that the text is not in the file exactly once, and BROKEN that no test ran to a proper failure.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.released import SOURCE_ROOTS
from tests.support import ROOT

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

PATIENCE = 60  # seconds for a test; without its guard, it may wait for ever
PYTEST = [sys.executable, "-m", "pytest", "-q", "--tb=line", f"--timeout={PATIENCE}"]
PYTEST += ["-p", "no:cacheprovider", "-p", "pytest_timeout", "-p", "mowse_runtime.pytest_plugin"]


class Guard(NamedTuple):
    promise: str
    file: str
    remove: str
    put: str
    test: str


def guards(words):
    for page in sorted(Path(__file__).parent.glob("*.toml")):
        for promise, fields in tomllib.loads(page.read_text()).items():
            guard = Guard(f"{page.stem}: {promise}", **fields)
            if not words or any(word in f"{guard.promise} {guard.file}" for word in words):
                yield guard


def run_tests(copy, *arguments):
    paths = os.pathsep.join(str(copy / root) for root in SOURCE_ROOTS)
    env = os.environ | {"PYTHONPATH": paths, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    argv = [*PYTEST, f"--basetemp={copy}/tmp", *arguments]
    return subprocess.run(argv, cwd=ROOT, env=env, capture_output=True, text=True)


def rewrite(path, text):
    """Python would trust bytecode that was written in the same second."""
    path.write_text(text)
    for compiled in path.parent.glob(f"__pycache__/{path.stem}.*"):
        compiled.unlink()


def verdict(copy, guard):
    path = copy / guard.file
    whole = path.read_text() if path.exists() else ""
    if whole.count(guard.remove) != 1:
        return "STALE"
    without = whole.replace(guard.remove, guard.put)
    if path.suffix == ".py":
        compile(without, path, "exec")
    rewrite(path, without)
    done = run_tests(copy, "-x", guard.test)
    rewrite(path, whole)
    if done.returncode == pytest.ExitCode.OK:
        return "MISSED" if " passed" in done.stdout else "SKIPPED"
    wrong_reason = "NameError" in done.stdout or "\nFAILED" not in done.stdout
    return "BROKEN" if wrong_reason else "noticed"


def main(words):
    chosen, failures = list(guards(words)), 0
    with tempfile.TemporaryDirectory(prefix="mowse-") as folder:
        copy = Path(folder)
        for root in SOURCE_ROOTS:
            shutil.copytree(ROOT / root, copy / root)
        if not chosen:
            sys.exit("no guard has any of those words")
        intact = run_tests(copy, "-rfE", *{guard.test for guard in chosen})
        if intact.returncode > pytest.ExitCode.TESTS_FAILED:
            sys.exit(intact.stdout + intact.stderr)
        for guard in chosen:
            fails_anyway = re.search(rf"(FAILED|ERROR) {re.escape(guard.test)}", intact.stdout)
            found = "FAILING" if fails_anyway else verdict(copy, guard)
            failures += found not in ("noticed", "SKIPPED")
            print(f"{found:8}{guard.promise}", flush=True)
    print(f"{len(chosen)} guards; {failures} need attention")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main(sys.argv[1:])
