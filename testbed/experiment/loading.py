"""Loading a scenario for a run, which unlike a lab must also understand what it expects."""

from __future__ import annotations

from testbed.experiment.expect.verdicts import check_expectations
from testbed.loading import check_schemes
from topologies.reading.loader import Source, load
from topologies.reading.overrides import Overrides
from topologies.schema import Scenario


def load_scenario(source: Source, overrides: Overrides = ()) -> Scenario:
    """Read a scenario from a file, a bundled name or a mapping. Raises ScenarioError."""
    return load(source, overrides, [check_schemes, check_expectations])
