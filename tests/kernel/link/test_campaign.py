import pytest

from tests.kernel.link.campaign import trial


@pytest.mark.parametrize("seed", [*range(8), 12, 17, 43, 74, 246, 663])
def test_a_slice_of_the_campaign(seed):
    damaged, shown = trial(seed)
    assert damaged > 20 and not shown
