"""Each bundled scenario, whole and live. tests/live judges shortened runs by the same lines."""

import os

import pytest

import testbed
from topologies.reading.loader import bundled_names


@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_scenario_meets_its_expectations_live(name):
    result = testbed.run(name, lab=f"bundled{os.getpid()}")
    print(name, *result.fidelity.reasons, sep="\n")
    assert result.expectations and [each for each in result.expectations if not each.ok] == []
