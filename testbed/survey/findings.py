"""A survey's saved runs, read once and judged against their baselines."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from testbed.experiment.result import FlowResult, LinkLoad
from testbed.report.comparison import label_of
from testbed.survey.plan import Case, Survey, Variant
from testbed.survey.verdict import JUDGED, Harm, Played, Verdict, judge
from testbed.sweep import journal
from testbed.sweep.standing import Standing, standing_of


@dataclass(frozen=True)
class LoadAfter:
    """What the links that were left carried, on average from the failure to the end."""

    total_mbit: float
    fullest_link: str | None
    fullest_percent: float | None
    """Of its rate, in its busier direction. None if no link has a rate."""


@dataclass(frozen=True)
class Finding:
    """One failure's run."""

    case: Case
    standing: Standing
    flows: dict[str, FlowResult] = field(default_factory=dict)
    harms: dict[str, Harm] = field(default_factory=dict)
    """Empty unless both this run and the baseline have a result."""
    load: LoadAfter | None = None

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
    def extra_lost(self) -> int:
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
        found.append(Findings(variant, label, baseline, (of_baseline, of_prelude), failures))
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
    load = _load_after(case, run, prelude) if prelude else None
    return Finding(case, standing, flows, harms, load)


def _load_after(case: Case, run: Played, prelude: Played) -> LoadAfter:
    """The whole run's load, less what a run that ends at the failure has."""
    whole_s, before_s = run.result.played_s or 0.0, prelude.result.played_s or 0.0
    after_s = whole_s - before_s
    total_bytes, shares = 0, []
    for name in sorted(run.result.links.keys() - case.failure.links):
        for sender, whole in run.result.links[name].load.items():
            before = prelude.result.links[name].load[sender]
            total_bytes += _bytes(whole) - _bytes(before)
            if whole.utilisation is not None and before.utilisation is not None:
                busy_s = whole.utilisation * whole_s - before.utilisation * before_s
                shares.append((round(100 * min(max(busy_s / after_s, 0.0), 1.0), 3), name))
    percent, link = max(shares) if shares else (None, None)
    return LoadAfter(round(8e-6 * total_bytes / after_s, 6), link, percent)


def _bytes(load: LinkLoad) -> int:
    return load.data_bytes + load.repair_bytes + load.control_bytes
