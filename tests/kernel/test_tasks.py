import pytest

from mowse import CopyTask, RunTask, UsageError


@pytest.mark.parametrize("timeout", [0, -1, 1e9, float("nan"), float("inf")])
def test_a_timeout_that_cannot_be_kept_is_refused(timeout):
    with pytest.raises(UsageError, match="timeout"):
        CopyTask(sources=("a",), destination=":", timeout=timeout)
    with pytest.raises(UsageError, match="timeout"):
        RunTask(argv=("true",), timeout=timeout)
