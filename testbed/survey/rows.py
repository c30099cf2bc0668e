"""A survey's tables: a row for each flow, for each failure, and for each variant.

In the files, each row also has the varied keys. docs/survey.md defines the columns.
"""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator, Sequence
from typing import Literal, TypedDict

from testbed.survey.findings import Finding, Findings
from testbed.survey.verdict import JUDGED, Verdict
from testbed.sweep.standing import StandingColumns

Outage = float | Literal["never"] | None
"""In ms. Only tables for people say `never`: the tidy ones keep to numbers, beside a verdict."""
Lost = int | str | None
"""Words if some of it is not known. The tidy tables leave that empty."""


class FlowRow(StandingColumns):
    failure: str
    kind: str
    how: str
    status: str
    flow: str | None
    lsp: str | None
    survivable: bool | None
    hit: bool | None
    verdict: Verdict | None
    sent: int | None
    lost: int | None
    duplicates: int | None
    reordered: int | None
    max_gap_ms: float | None
    baseline_lost: int | None
    extra_lost: int | None
    outage_ms: float | None


class FailureRow(StandingColumns):
    failure: str
    kind: str
    how: str
    status: str
    verdict: Verdict | None
    unsurvivable_flows: int
    hit_flows: int | None
    unrestored_flows: int | None
    extra_lost: int | None
    outage_ms: float | None
    load_after_percent: float | None
    fullest_link: str | None
    traffic_after_mbit: float | None


class SummaryRow(TypedDict):
    failures: int
    unsurvivable: int
    judged: int
    lossless: int
    lossless_percent: float | None
    lossless_but_cut_off: int
    unclear: int
    unrestored: int
    extra_lost: Lost
    reordered: int | None
    duplicates: int | None
    median_outage_ms: Outage
    worst_outage_ms: Outage
    load_before_percent: float | None
    load_after_percent: float | None
    overhead_percent: float | None


def flow_rows(findings: Findings, how: str) -> Iterator[FlowRow]:
    """A run without a result has one row."""
    usual = findings.baseline.result.flows if findings.baseline else {}
    for finding in findings.failures:
        case = finding.case
        for name in finding.flows or [""]:
            flow, harm = finding.flows.get(name), finding.harms.get(name)
            yield {
                "failure": case.failure.name,
                "kind": case.failure.kind,
                "how": how,
                "status": finding.standing.status,
                "flow": name or None,
                "lsp": flow.lsp if flow else None,
                "survivable": name not in case.cut_off if flow else None,
                "hit": harm.hit if harm else None,
                "verdict": harm.verdict if harm else None,
                "sent": flow.sent if flow else None,
                "lost": flow.lost if flow else None,
                "duplicates": flow.duplicates if flow else None,
                "reordered": flow.reordered if flow else None,
                "max_gap_ms": flow.max_gap_ms if flow else None,
                "baseline_lost": usual[name].lost if name in usual else None,
                "extra_lost": harm.extra_lost if harm else None,
                "outage_ms": _finite(harm.outage_ms) if harm else None,
                **finding.standing.columns(case.key),
            }


def failure_row(finding: Finding, how: str) -> FailureRow:
    case, load, judged = finding.case, finding.load, finding.judged.values()
    return {
        "failure": case.failure.name,
        "kind": case.failure.kind,
        "how": how,
        "status": finding.standing.status,
        "verdict": finding.verdict,
        "unsurvivable_flows": len(case.cut_off),
        "hit_flows": sum(harm.hit for harm in judged) if judged else None,
        "unrestored_flows": finding.count("unrestored") if judged else None,
        "extra_lost": finding.extra_lost,
        "outage_ms": _finite(finding.outage_ms) if judged else None,
        "load_after_percent": load.fullest_percent if load else None,
        "fullest_link": load.fullest_link if load else None,
        "traffic_after_mbit": load.total_mbit if load else None,
        **finding.standing.columns(case.key),
    }


def summary_row(findings: Findings, failures: Sequence[Finding]) -> SummaryRow:
    """Over some of a variant's failures. Flows that no scheme could save are in no figure."""
    judged = [finding for finding in failures if finding.verdict in JUDGED]
    verdicts = [finding.verdict for finding in judged]
    flows = [finding.flows[name] for finding in judged for name in finding.judged]
    # Or the median would be that of the failures that touch nothing.
    outages_ms = [finding.outage_ms for finding in judged if finding.is_felt]
    loads = [finding.load.fullest_percent for finding in failures if finding.load]
    lossless = [finding for finding in judged if finding.verdict == "lossless"]
    return {
        "failures": len(failures),
        "unsurvivable": sum(bool(finding.case.cut_off) for finding in failures),
        "judged": len(judged),
        "lossless": len(lossless),
        "lossless_percent": 100 * len(lossless) / len(judged) if judged else None,
        "lossless_but_cut_off": sum(bool(finding.case.cut_off) for finding in lossless),
        "unclear": verdicts.count("unclear"),
        "unrestored": verdicts.count("unrestored"),
        "extra_lost": shown_lost(judged) if judged else None,
        "reordered": sum(flow.reordered for flow in flows) if judged else None,
        "duplicates": sum(flow.duplicates for flow in flows) if judged else None,
        "median_outage_ms": shown(statistics.median(outages_ms)) if outages_ms else None,
        "worst_outage_ms": shown(max(outages_ms)) if outages_ms else None,
        "load_before_percent": findings.load.fullest_percent if findings.load else None,
        "load_after_percent": max((load for load in loads if load is not None), default=None),
        "overhead_percent": findings.overhead_percent,
    }


def shown_lost(judged: Sequence[Finding]) -> int | str:
    """Their sum, which must not pass for the whole if chance hides a part."""
    least = sum(finding.least_lost for finding in judged)
    if all(finding.extra_lost is not None for finding in judged):
        return least
    return f"at least {least}" if least else "unclear"


def shown(outage_ms: float) -> Outage:
    return "never" if outage_ms == math.inf else round(outage_ms, 1)


def _finite(outage_ms: float | None) -> float | None:
    return None if outage_ms == math.inf else outage_ms
