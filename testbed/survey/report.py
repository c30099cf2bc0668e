"""A survey's files for people: the CSVs, the maps, the worst cases and the page."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from testbed.experiment import store
from testbed.report import canvas, harm
from testbed.report.page import write_page
from testbed.report.tables import Row, without_empty_columns
from testbed.survey import rows
from testbed.survey.cautions import find_cautions, method
from testbed.survey.failures import PAIR
from testbed.survey.findings import Finding, Findings, read_findings
from testbed.survey.plan import Survey
from testbed.survey.worst import WorstCase, save_worst
from testbed.sweep import journal
from testbed.sweep.summary import write_csv

_MOST_PANELS = 8
_SHOWN_UNLESS_ZERO = ("unclear", "reordered", "duplicates")
_HEADINGS = {
    "lossless_percent": "Lossless (%)",
    "extra_lost": "Packets lost",
    "outage_ms": "Outage (ms)",
    "median_outage_ms": "Median outage (ms)",
    "worst_outage_ms": "Worst outage (ms)",
    "load_before_percent": "Load before (%)",
    "load_after_percent": "Load after (%)",
    "traffic_after_mbit": "Traffic after (Mbit/s)",
}


@dataclass(frozen=True)
class SurveyReport:
    """What was written."""

    page: Path
    rows: list[Row]
    headline: list[Row]
    worst: list[Row]
    """The worst case of each variant."""
    cautions: list[str]
    is_complete: bool


def write_report(folder: Path) -> SurveyReport:
    """Write everything from the runs in `folder`."""
    survey = journal.load(folder, Survey)
    found = read_findings(folder, survey)
    flows = [_with_values(each, row) for each in found for row in rows.flow_rows(each, survey.how)]
    failures = [
        _with_values(each, rows.failure_row(finding, survey.how))
        for each in found
        for finding in each.failures
    ]
    summary = _summary(found, lambda kind: "pairs" if kind == PAIR else "single")
    write_csv(folder / store.SURVEY_ROWS_FILE, flows)
    write_csv(folder / store.SURVEY_FAILURES_FILE, failures)
    write_csv(folder / store.SWEEP_SUMMARY_FILE, [_tidy(row) for row in summary])
    worst = save_worst(folder, survey, found)
    cautions = find_cautions(survey, found)
    with canvas.house_style():
        plots = list(_save_plots(folder, found))
    headline, by_kind = _brief(summary), _brief(_summary(found, lambda kind: f"{kind}s"))
    page = write_page(
        folder,
        "survey.html",
        survey=survey,
        method=method(survey),
        cautions=cautions,
        headline=_headed(headline),
        by_kind=_headed(by_kind) if len(by_kind) > len(headline) else [],
        plots=plots,
        worst=_headed([_worst_row(case, case.file) for case in worst]),
        cut_off=_headed(_cut_off_rows(found)),
        failures=_headed(without_empty_columns(failures, ["how", "key", "made_by", "cautions"])),
    )
    firsts = [next((case for case in worst if case.of is each), None) for each in found]
    return SurveyReport(
        page,
        flows,
        headline,
        [_worst_row(case, folder / case.file) for case in firsts if case],
        cautions,
        all(row["status"] == "ok" for row in failures)
        and all(run.status == "ok" for each in found for run in each.references),
    )


def _with_values(findings: Findings, row: Mapping[str, object]) -> Row:
    return {"failure": row["failure"], **findings.variant.values, **row}


def _summary(found: Sequence[Findings], group_of: Callable[[str], str]) -> list[Row]:
    """A row for each variant and each group that `group_of` puts the kinds of failure in."""
    groups: dict[str, list[Row]] = {}
    for findings in found:
        members: dict[str, list[Finding]] = {}
        for finding in findings.failures:
            members.setdefault(group_of(finding.case.failure.kind), []).append(finding)
        for group, failures in members.items():
            row = {**findings.variant.values, "of": group, **rows.summary_row(findings, failures)}
            groups.setdefault(group, []).append(row)
    return [row for group in groups.values() for row in group]


def _tidy(row: Row) -> Row:
    """pandas, R and numpy all read `inf` as a number, and an empty cell as unknown."""
    if isinstance(row["extra_lost"], str):
        row = row | {"extra_lost": None}
    outages = ("median_outage_ms", "worst_outage_ms")
    return row | {key: float("inf") for key in outages if row[key] == "never"}


def _brief(summary: Sequence[Row]) -> list[Row]:
    hidden = [key for key in _SHOWN_UNLESS_ZERO if not any(row[key] for row in summary)]
    hidden += ["lossless_but_cut_off"]
    hidden += ["of"] * (len({row["of"] for row in summary}) == 1)
    hidden += ["judged"] * all(row["judged"] == row["failures"] for row in summary)
    rounded = [
        {key: round(value, 1) if isinstance(value, float) else value for key, value in row.items()}
        | {"lossless_percent": _share(row)}
        for row in summary
    ]
    return without_empty_columns(rounded, hidden)


def _share(row: Row) -> float | str | None:
    """With what it leaves out in the same cell, so that one is not quoted without the other."""
    if (percent := row["lossless_percent"]) is None:
        return None
    # Rounded down, so that one failure in thousands does not read as none.
    share = int(round(10 * percent, 6)) / 10
    if count := row["lossless_but_cut_off"]:
        return f"{share:g} ({count} of the {row['lossless']} cut flows off)"
    return share


def _headed(table: Sequence[Row]) -> list[Row]:
    def heading(key: str) -> str:
        is_known = "." in key or key == "overhead_percent"
        return _HEADINGS.get(key) or (key if is_known else key.replace("_", " "))

    return [{heading(key): value for key, value in row.items()} for row in table]


def _worst_row(case: WorstCase, file: Path) -> Row:
    finding = case.finding
    return {
        **case.of.variant.values,
        "failure": finding.case.failure.name,
        "verdict": finding.verdict,
        "extra_lost": rows.shown_lost([finding]),
        "outage_ms": rows.shown(finding.outage_ms),
        "scenario": str(file),
    }


def _cut_off_rows(found: Sequence[Findings]) -> list[Row]:
    cases = (case for each in found for case in each.variant.cases if case.cut_off)
    distinct = dict.fromkeys((case.failure, ", ".join(case.cut_off)) for case in cases)
    return [{"failure": each.name, "kind": each.kind, "flows": flows} for each, flows in distinct]


def _save_plots(folder: Path, found: Sequence[Findings]) -> Iterator[canvas.Plot]:
    drawn = [
        harm.Panel(each.label, each.baseline.scenario, [_mark(one) for one in each.failures])
        for each in found
        if each.baseline
    ]
    for first in range(0, len(drawn), _MOST_PANELS):
        panels = drawn[first : first + _MOST_PANELS]
        suffix = f"-{first // _MOST_PANELS + 1}" if first else ""
        for name, scale in (("map-loss", harm.LOSS), ("map-outage", harm.OUTAGE)):
            yield canvas.save_plot(
                harm.map_plot(panels, scale), folder, name + suffix, scale.caption
            )
        caption = "Each point is a failure that reached a flow, and each bar is their median."
        yield canvas.save_plot(harm.outages_plot(panels), folder, f"outages{suffix}", caption)


def _mark(finding: Finding) -> harm.Mark:
    failure, is_judged = finding.case.failure, bool(finding.judged)
    return harm.Mark(
        kind=failure.kind,
        name=failure.name,
        lost=finding.least_lost or finding.extra_lost,
        outage_ms=finding.outage_ms if is_judged else None,
        is_felt=finding.is_felt,
        cuts_off=bool(finding.case.cut_off),
        lost_more=finding.extra_lost is None,
    )
