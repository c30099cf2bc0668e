"""What must be said beside a survey's figures: how it was made, and what may mislead."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from agents.scheme.registry import traits_of
from testbed.experiment.evidence import some
from testbed.experiment.harm import BEYOND_ANY_SCHEME
from testbed.experiment.store import SURVEY_ROWS_FILE
from testbed.survey.findings import Findings
from testbed.survey.plan import Survey
from testbed.sweep.standing import cautions_on
from topologies.schema import ACKNOWLEDGED
from topologies.units import format_seconds

_SHORTEST_RECOVERY_S = 0.5
_SPARSE_S = 0.1
_MOST_NAMED = 20


def method(survey: Survey) -> list[str]:
    """How the runs differ from the scenario."""
    ends = dict.fromkeys(format_seconds(variant.duration_s) for variant in survey.variants)
    manner = "a cut" if survey.how == "down" else "silent"
    lines = [
        f"Each failure is {manner}, strikes at {format_seconds(survey.at_s)} and lasts until the "
        f"run ends at {' or '.join(ends)}; --how, --at and --watch change that."
    ]
    if survey.left_out:
        words = [key.replace("expect", "expectations") for key in survey.left_out]
        lines.append(f"The scenario's own {' and '.join(words)} are left out.")
    if added := [name for variant in survey.variants for name in variant.added_flows]:
        lines.append(f"Each LSP that had no flow was given a light one: {some('flow', added)}.")
    return lines


def find_cautions(survey: Survey, found: Sequence[Findings]) -> list[str]:
    runs = [
        # The survey itself keeps those flows apart, and nearly every router's failure has some.
        replace(run, cautions=[c for c in run.cautions if not c.endswith(BEYOND_ANY_SCHEME)])
        for findings in found
        for run in (*findings.references, *(finding.standing for finding in findings.failures))
    ]
    cautions = cautions_on(runs, "shares", SURVEY_ROWS_FILE)
    # One sentence of each kind, from the first variant that has it.
    for kind in (_baseline, _unprotected, _too_short, _unserved, _idle, _silent, _unclear, _luck):
        lines = [(findings, line) for findings in found for line in kind(survey, findings)]
        if lines:
            (first, line), *others = lines
            where = f"under {first.label}, " * (len(found) > 1)
            also = f" (similarly {some('under', [f.label for f, _ in others])})" if others else ""
            cautions.append(where + line + also)
    return cautions


def _baseline(survey: Survey, findings: Findings) -> Iterator[str]:
    standing = findings.references[0]
    if findings.baseline is None:
        yield "the run with no failure has no result, so no failure could be judged"
    elif standing.cautions:
        yield f"even with no failure, {'. '.join(standing.cautions)}"


def _without_backup(findings: Findings) -> dict[str, str]:
    """The LSPs that lack the protection they asked for even with no failure, and why."""
    lsps = findings.baseline.result.lsps if findings.baseline else {}
    return {name: lsp.reason for name, lsp in lsps.items() if "unprotected:" in lsp.reason}


def _unprotected(survey: Survey, findings: Findings) -> Iterator[str]:
    if reasons := _without_backup(findings):
        names = list(reasons)
        listed = ", ".join(names[:_MOST_NAMED])
        if more := names[_MOST_NAMED:]:
            listed += f" and {len(more)} more"
        yield (
            f"some LSPs lack a backup from the start, and count against the scheme all the same: "
            f"{listed}; {names[0]} is {reasons[names[0]]}"
        )


def _too_short(survey: Survey, findings: Findings) -> Iterator[str]:
    variant = findings.variant
    watched_s = round(variant.duration_s - survey.at_s, 6)
    is_short = watched_s < variant.detection_s + _SHORTEST_RECOVERY_S
    bare = _without_backup(findings)
    if any(
        harm.ended_up or (is_short and finding.flows[name].lsp not in bare)
        for finding in findings.failures
        for name, harm in finding.harms.items()
        if harm.verdict == "unrestored"
    ):
        yield (
            f"the runs end {format_seconds(watched_s)} after the failure, so flows that count as "
            "unrestored may have been about to come back; lengthen them with --watch"
        )


def _unserved(survey: Survey, findings: Findings) -> Iterator[str]:
    flows = findings.baseline.result.flows if findings.baseline else {}
    if names := [name for name, flow in flows.items() if not flow.received]:
        yield f"nothing of {some('flow', names)} arrives even with no failure, so no share has it"


def _idle(survey: Survey, findings: Findings) -> Iterator[str]:
    if findings.baseline:
        result = findings.baseline.result
        used = {flow.lsp for flow in result.flows.values()}
        if names := [name for name in result.lsps if name not in used]:
            yield (
                f"no flow took {some('LSP', names)}, so the survey says nothing of it; "
                "pin a flow to it with `lsp`"
            )


def _silent(survey: Survey, findings: Findings) -> Iterator[str]:
    """A flow can lose only what it sends."""
    if baseline := findings.baseline:
        names = []
        for name, flow in baseline.result.flows.items():
            until_s = baseline.continuity[name].delivered_until_s
            own_gap_ms = (flow.max_gap_ms or 0) - baseline.continuity[name].outage_ms
            start_s = baseline.scenario.flows[name].start_s
            if until_s is not None and (
                own_gap_ms > 1e3 * _SPARSE_S
                or start_s > survey.at_s
                or until_s < findings.variant.duration_s - 2 * _SPARSE_S
            ):
                names.append(name)
        if names:
            yield (
                f"{some('flow', names)} pauses for over {format_seconds(_SPARSE_S)}, starts late "
                "or stops early, and so may miss an outage or its end; a steady flow sees all"
            )


def _unclear(survey: Survey, findings: Findings) -> Iterator[str]:
    if count := sum(bool(each.judged) and each.extra_lost is None for each in findings.failures):
        yield (
            f"some flows can lose packets even with no failure, which hides what {count} of the "
            "failures cost; those are not counted as lossless. To tell, take away the loss or "
            "overload"
        )


def _luck(survey: Survey, findings: Findings) -> Iterator[str]:
    """A scheme that keeps no copies loses nothing only if no packet happens to be in the way."""
    if findings.baseline is None:
        return
    lsps = findings.baseline.result.lsps.items()
    bare = {
        name
        for name, lsp in lsps
        if lsp.recovery == "none"
        and not (traits_of(lsp.protection).lossless or traits_of(lsp.protection).duplicates)
    }
    lucky = [
        finding.case.failure.name
        for finding in findings.failures
        if finding.verdict == "lossless"
        and any(
            finding.judged[name].hit and flow.lsp in bare and flow.kind not in ACKNOWLEDGED
            for name, flow in finding.flows.items()
            if name in finding.judged
        )
    ]
    if lucky:
        yield (
            f"{some('failure', lucky)} lost nothing only because no packet was in the way at that "
            "moment; another --at, or the live lab, may lose some"
        )
