"""How `bench` turns bursts into figures."""

import pytest

from testbed.bench.forwarding import rate_beside


def test_a_slower_contender_is_shown_as_slower_whichever_spell_holds_its_median():
    # The machine doubles its speed in the third round, between the two contenders' turns.
    reference, slower = [100, 100, 100, 200, 200], [90, 90, 180, 180, 180]
    assert rate_beside(slower, reference) == pytest.approx(90)
