"""Checks a scenario's expectations before a run, and judges the result by them afterwards."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from testbed.experiment.expect.conditions import Test, read_condition
from testbed.experiment.expect.figures import Figure, find_figures
from testbed.experiment.result import Expectation, Result
from topologies.errors import BadValue
from topologies.schema import Scenario

MOST_FIGURES = 200_000


def check_expectations(scenario: Scenario) -> None:
    """Raises ScenarioError for a path that names no figure, or a value that none could meet."""
    for count, _ in enumerate(_read(scenario)):
        if count == MOST_FIGURES:
            cause = f"names more than the limit of {MOST_FIGURES:,} figures; use fewer wildcards"
            raise scenario.error("expect", cause)


def judge(scenario: Scenario, result: Result) -> list[Expectation]:
    """One for each figure, so a path with a wildcard gives several."""
    sections = {key.partition(".")[0].lower() for key in scenario.expect}
    document = result.model_dump(include=None if "*" in "".join(sections) else sections)
    verdicts = []
    for figure, expected, test in _read(scenario):
        found = figure.value(document)
        ok = test(found, document)
        verdicts.append(Expectation(key=figure.key, expected=expected, found=found, ok=ok))
    return verdicts


def _read(scenario: Scenario) -> Iterator[tuple[Figure, Any, Test]]:
    for key, expected in scenario.expect.items():
        try:
            for figure in find_figures(key, scenario):
                yield figure, expected, read_condition(expected, figure, scenario)
        except BadValue as fault:
            raise scenario.error(f"expect.{key}", str(fault), *fault.fixes) from None
