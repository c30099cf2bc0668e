"""The failures that did most harm, saved as scenarios that `run` plays."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from testbed.experiment import store
from testbed.experiment.evidence import packets
from testbed.survey.findings import Finding, Findings
from testbed.survey.plan import Survey
from testbed.survey.rows import shown
from testbed.sweep import journal
from topologies.writer import write

_FIRST_KEYS = ("version", "name", "duration", "seed", "events")


@dataclass(frozen=True)
class WorstCase:
    of: Findings
    finding: Finding
    file: Path
    """Inside the survey's folder."""


def save_worst(folder: Path, survey: Survey, found: Sequence[Findings]) -> list[WorstCase]:
    """The worst of each variant, numbered from the worst of all."""
    chosen = []
    for findings in found:
        felt = (finding for finding in findings.failures if finding.is_felt)
        chosen += [(findings, finding) for finding in sorted(felt, key=_rank)[: survey.worst]]
    chosen.sort(key=lambda pair: _rank(pair[1]))
    cases = []
    for number, (findings, finding) in enumerate(chosen, 1):
        words = " ".join([*findings.variant.values.values(), finding.case.failure.name])
        stem = f"{number:02}-{re.sub(r'[^A-Za-z0-9_+]+', '-', words)[:80].strip('-')}"
        cases.append(WorstCase(findings, finding, Path(store.WORST_FOLDER, f"{stem}.yaml")))
        _save(folder, survey, cases[-1])
    # Those of an earlier report, when the survey had got less far.
    for stale in set(folder.glob(store.WORST_CASES)) - {folder / case.file for case in cases}:
        stale.unlink()
    return cases


def _rank(finding: Finding) -> tuple[int, int, float]:
    return -finding.count("unrestored"), -finding.least_lost, -finding.outage_ms


def _save(folder: Path, survey: Survey, case: WorstCase) -> None:
    finding, failure = case.finding, case.finding.case.failure
    outcome = journal.outcome_of(folder, finding.case.key)
    assert outcome and outcome.result, "only a run with a result is judged"
    played = outcome.result.scenario
    outage = shown(finding.outage_ms)
    cost = packets(finding.least_lost)
    if finding.extra_lost is None:
        cost = f"at least {cost}" if finding.least_lost else "an unclear number of packets"
    comments = [
        f"From a survey of {survey.name}: {failure.kind} {failure.name} fails ({survey.how}), "
        f"under {case.of.label}.",
        f"With --engine {survey.engine} that cost {cost}, and the longest "
        f"outage {'never ended' if outage == 'never' else f'was {outage} ms'}.",
    ]
    if cut_off := finding.case.cut_off:
        comments.append(f"That leaves out the flows that nothing could save: {', '.join(cut_off)}.")
    store.make_folder(folder / store.WORST_FOLDER)
    with store.atomic(folder / case.file) as path:
        document = {key: played[key] for key in _FIRST_KEYS} | played
        path.write_text(write(document, comments), encoding="utf-8")
