"""The examples pass their own tests, and the docs show that very code."""

import subprocess
import sys

import pytest

from tests.matrix.combinations import EXAMPLES, lend_examples
from tests.release.tutorial import TUTORIAL, blocks
from tests.support import ROOT


def passes(rig, *tests):
    argv = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--basetemp=tmp", *tests]
    env = rig.env() | {"TOX_ENV_NAME": ""}  # our factors are not theirs
    done = subprocess.run(argv, env=env, cwd=rig.root(), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_tutorial_shows_every_file_of_the_examples_as_it_is():
    shown = {name: text for name, language, text in blocks(TUTORIAL) if language != "console"}
    files = [
        file
        for project in EXAMPLES.values()
        for pattern in ("pyproject.toml", "tox.ini", "mowse_*/*.py", "tests/*.py")
        for file in project.glob(pattern)
    ]
    assert sorted(EXAMPLES) == ["calculate", "fifo"]
    assert shown == {str(file.relative_to(ROOT / "examples")): file.read_text() for file in files}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_passes_its_own_tests(mowse_rig, name):
    lend_examples(mowse_rig)
    passes(mowse_rig, EXAMPLES[name])


def test_the_code_of_the_testing_page_passes(mowse_rig):
    page = blocks(ROOT / "docs" / "testing-plugins.md")
    code = [text for _, language, text in page if language == "python"]
    (mowse_rig.root() / "test_page.py").write_text("\n\n".join(code))
    passes(mowse_rig, "test_page.py")
