"""The same capabilities work over every kind of line."""

import pytest

from tests.matrix import lines
from tests.matrix.combinations import lend_examples
from tests.matrix.exercises import copy, linked, request, run


@pytest.mark.parametrize("line", ["serial", "pty", "tcp", "unix", "dn355", "npm"])
def test_a_request_a_copy_and_a_command(mowse_rig, line):
    lend_examples(mowse_rig)
    linked(request, copy, run)(mowse_rig, getattr(lines, line))
