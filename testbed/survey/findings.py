"""A survey's saved runs, read once and judged against their baselines."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from testbed.experiment.result import FlowResult
from testbed.report.comparison import label_of
from testbed.survey.plan import Case, Survey, Variant
from testbed.survey.stretch import Load, load_since, overhead_since
from testbed.survey.verdict import JUDGED, Harm, Played, Verdict, judge
from testbed.sweep import journal
from testbed.sweep.standing import Standing, standing_of


@dataclass(frozen=True)
class Finding:
    """One failure's run."""

    case: Case
    standing: Standing
    flows: dict[str, FlowResult] = field(default_factory=dict)
    harms: dict[str, Harm] = field(default_factory=dict)
    """Empty unless both this run and the baseline have a result."""
    load: Load | None = None
    """Of the links that were left, from the failure to the end."""

    @property
    def judged(self) -> dict[str, Harm]:
        """Of the flows that work without the failure, and that some scheme could have saved."""
        return {flow: harm for flow, harm in self.harms.items() if harm.verdict in JUDGED}

    @property
    def verdict(self) -> Verdict | None:
        """That of the judged flow that fared worst."""
        found = {harm.verdict for harm in self.harms.values()}
        order: tuple[Verdict, ...] = (*JUDGED, "unsurvivable", "unserved")
        return next((verdict for verdict in order if verdict in found), None)

    @property
    def is_felt(self) -> bool:
        """Whether it lay on a judged flow's path, or harmed one from afar."""
        return any(harm.hit or harm.verdict != "lossless" for harm in self.judged.values())

    @property
    def extra_lost(self) -> int | None:
        """None unless it is known for every judged flow."""
        counts = [harm.extra_lost for harm in self.judged.values()]
        return self.least_lost if counts and None not in counts else None

    @property
    def least_lost(self) -> int:
        """By those judged flows for which it is known."""
        return sum(harm.extra_lost or 0 for harm in self.judged.values())

    @property
    def outage_ms(self) -> float:
        return max((harm.outage_ms or 0.0 for harm in self.judged.values()), default=0.0)

    def count(self, verdict: Verdict) -> int:
        return sum(harm.verdict == verdict for harm in self.harms.values())


@dataclass(frozen=True)
class Findings:
    """All runs of one variant."""

    variant: Variant
    label: str
    baseline: Played | None
    references: tuple[Standing, Standing]
    """Of the baseline and the prelude."""
    failures: list[Finding]
    load: Load | None = None
    """The baseline's, over the same stretch as each failure's. So is the overhead."""
    overhead_percent: float | None = None


def read_findings(folder: Path, survey: Survey) -> list[Findings]:
    def read(key: str) -> tuple[Played | None, Standing]:
        outcome = journal.outcome_of(folder, key)
        played = Played(outcome.result, outcome.continuity) if outcome and outcome.result else None
        return played, standing_of(outcome)

    found = []
    for variant in survey.variants:
        baseline, of_baseline = read(variant.baseline)
        prelude, of_prelude = read(variant.prelude)
        failures = [_finding(case, *read(case.key), baseline, prelude) for case in variant.cases]
        label = label_of(variant.values) or survey.name
        load, overhead = None, None
        if baseline and prelude:
            load = load_since(prelude.result, baseline.result)
            overhead = overhead_since(prelude.result, baseline.result)
        references = (of_baseline, of_prelude)
        found.append(Findings(variant, label, baseline, references, failures, load, overhead))
    return found


def _finding(
    case: Case,
    run: Played | None,
    standing: Standing,
    baseline: Played | None,
    prelude: Played | None,
) -> Finding:
    if run is None:
        return Finding(case, standing)
    flows = run.result.flows
    harms = {flow: judge(flow, case, run, baseline) for flow in flows} if baseline else {}
    load = load_since(prelude.result, run.result, case.failure.links) if prelude else None
    return Finding(case, standing, flows, harms, load)
