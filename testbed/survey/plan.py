"""Which runs a survey makes, and survey.json, format version 1, which records that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from agents.config import DEAD_INTERVALS
from testbed.errors import InputError
from testbed.experiment.store import SURVEY_FILE
from testbed.plan import hellos_s
from testbed.survey.failures import PAIR, Failure, find_failures
from testbed.survey.traffic import with_traffic
from testbed.sweep import journal
from testbed.sweep.grid import MOST_RUNS, Point
from topologies import values
from topologies.errors import BadValue
from topologies.schema import Scenario
from topologies.units import format_seconds

How = Literal["down", "blackhole"]
LEFT_OUT = ("events", "expect")
"""A survey brings its own events, and expectations were written for the scenario's."""

_WARM_UP_S = 1.0
_RECOVERY_S = 3.0  # what a scheme is given once the failure could have been noticed
_EARLIEST_S, _LATEST_S = 0.001, 86400.0


class Case(BaseModel):
    """One run with a failure."""

    failure: Failure
    key: journal.Key
    cut_off: list[str]
    """The flows that no scheme could save."""


class Variant(BaseModel):
    """The runs of one combination of the varied values, which is usually one scheme."""

    values: dict[str, str]
    duration_s: float
    detection_s: float
    """The longest that a failure can go unnoticed."""
    added_flows: list[str]
    baseline: journal.Key
    """A whole run with no failure."""
    prelude: journal.Key
    """A run that ends where the failures strike, and so tells what the links carried till then."""
    cases: list[Case]

    @property
    def pairs(self) -> set[str]:
        """The keys of the runs in which two parts fail."""
        return {case.key for case in self.cases if case.failure.kind == PAIR}


class Survey(journal.Index):
    """All that was asked for, in order."""

    FILE = SURVEY_FILE
    VERB = "survey"
    DEFINED_BY = "scenario, engine, values, failures and times"

    how: How
    at_s: float
    worst: int
    """How many cases of each variant are saved as scenarios."""
    left_out: list[str]
    """Those of LEFT_OUT that the scenario had."""
    variants: Annotated[list[Variant], Field(min_length=1)]

    @property
    def axes(self) -> list[str]:
        return list(self.variants[0].values)

    @property
    def keys(self) -> list[str]:
        return [
            key
            for variant in self.variants
            for key in (variant.baseline, variant.prelude, *(case.key for case in variant.cases))
        ]

    def includes(self, earlier: Survey) -> bool:
        """A sample of pairs is drawn anew from more kinds, so it need only be no smaller."""
        keys = set(self.keys)
        pairs = {variant.baseline: len(variant.pairs) for variant in self.variants}
        return all(
            keys >= {variant.baseline, variant.prelude}
            and keys >= {case.key for case in variant.cases} - variant.pairs
            and pairs.get(variant.baseline, 0) >= len(variant.pairs)
            for variant in earlier.variants
        )


def parse_time(option: str, text: str | None) -> float | None:
    try:
        return None if text is None else values.time(_EARLIEST_S, _LATEST_S)(text)
    except BadValue as fault:
        raise InputError(f"{option}: {fault}") from None


def plan(
    points: Sequence[Point],
    engine: str,
    *,
    kinds: Sequence[str],
    how: How,
    most_pairs: float = 0,
    at_s: float | None = None,
    watch_s: float | None = None,
    worst: int = 5,
) -> tuple[Survey, dict[str, str]]:
    """The survey, and the scenario of each of its keys as JSON."""
    scenarios = [with_traffic(point.scenario) for point in points]
    if not all(scenario.flows for scenario in scenarios):
        raise InputError(
            f"{scenarios[0].name}: has no LSP and no flow, so no failure could be measured; "
            "add an LSP, as in lsps: {gold: {from: r1, to: r2}}"
        )
    failures = [find_failures(scenario, kinds, most_pairs) for scenario in scenarios]
    if (count := sum(len(each) + 2 for each in failures)) > MOST_RUNS:
        raise InputError(
            f"{count} runs are too many, as the most is {MOST_RUNS}; "
            "give fewer values to --vary, or take a smaller sample with --pairs"
        )
    # All variants are struck at one time and watched for as long, so that their losses compare.
    at_s = at_s or max(map(_default_at_s, scenarios))
    longest_s = at_s + max(_detection_s(scenario, how) for scenario in scenarios) + _RECOVERY_S
    jobs: dict[str, str] = {}
    variants, left_out = [], set()
    for point, scenario, of_scenario in zip(points, scenarios, failures, strict=True):
        duration_s = round(at_s + watch_s if watch_s else min(scenario.duration_s, longest_s), 6)
        if duration_s <= at_s:
            raise InputError(
                f"--at: the scenario ends at {format_seconds(duration_s)}, so a failure at "
                f"{format_seconds(at_s)} would not happen; give an earlier time, or add --watch 3s"
            )
        healthy = scenario.resolved() | {"duration": format_seconds(duration_s)}
        left_out |= {key for key in LEFT_OUT if healthy.pop(key, None)}
        cases = [
            Case(
                failure=failure,
                key=journal.enrol(jobs, healthy | {"events": failure.events(at_s, how)}, engine),
                cut_off=failure.cuts_off(scenario),
            )
            for failure in of_scenario
        ]
        variants.append(
            Variant(
                values=dict(point.values),
                duration_s=duration_s,
                detection_s=_detection_s(scenario, how),
                added_flows=[name for name in scenario.flows if name not in point.scenario.flows],
                baseline=journal.enrol(jobs, healthy, engine),
                prelude=journal.enrol(jobs, healthy | {"duration": format_seconds(at_s)}, engine),
                cases=cases,
            )
        )
    survey = Survey(
        name=scenarios[0].name,
        engine=engine,
        how=how,
        at_s=at_s,
        worst=worst,
        left_out=sorted(left_out),
        variants=variants,
    )
    return survey, {key: jobs[key] for key in survey.keys}


def _default_at_s(scenario: Scenario) -> float:
    """Once every flow is under way, and early enough to leave most of the run for recovery."""
    starts_s = (flow.start_s for flow in scenario.flows.values())
    last_s = max((s for s in starts_s if s < scenario.duration_s), default=0.0)
    at_s = last_s + min(_WARM_UP_S, (scenario.duration_s - last_s) / 3)
    return max(round(at_s, 3), _EARLIEST_S)


def _detection_s(scenario: Scenario, how: How) -> float:
    if how == "down":
        return 0.0
    silences_s = (
        DEAD_INTERVALS * max(hellos_s(scenario, link))
        + max(way.delay_s for way in link.ways)
        + 2 * max(way.jitter_s for way in link.ways)
        + sum(way.delay_s for way in link.ways) * any(way.burst for way in link.ways)
        for link in scenario.links.values()
    )
    return math.ceil(10 * max(silences_s, default=0.0)) / 10
