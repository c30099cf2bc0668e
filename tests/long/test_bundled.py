"""Each bundled scenario, whole. tests/sim and tests/live judge shortened runs by the same lines."""

import os

import pytest

import testbed
from topologies.reading.loader import bundled_names


@pytest.mark.parametrize("engine", ["sim", "mininet"])
@pytest.mark.parametrize("name", bundled_names())
def test_a_bundled_scenario_meets_its_expectations(name, engine):
    if (name, engine) == ("choice", "sim"):
        pytest.skip("its flows are TCP")
    result = testbed.run(name, engine=engine, lab=f"bundled{os.getpid()}")
    print(name, *result.fidelity.reasons, sep="\n")
    assert result.expectations and [each for each in result.expectations if not each.ok] == []
