"""What the fuzzer found, run again. A target ends the process if the core misbehaves."""

import pytest

from tests.plugins.native.core.fuzzing import TARGETS, corpus
from tests.plugins.native.core.library import call, sized


@pytest.mark.parametrize("target", TARGETS)
def test_the_corpus_passes(target):
    assert {call(f"fuzz_{target}", *sized(data)) for data in corpus(target)} == {0}
