"""A sweep's tidy rows, their means with confidence intervals, and the two CSV files."""

from __future__ import annotations

import csv
import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from testbed.experiment.store import atomic
from testbed.report.tables import HEADINGS, Row, flow_figures
from testbed.sweep.journal import Manifest, outcome_of
from testbed.sweep.standing import standing_of

CONFIDENCE = 0.95


def tidy_rows(folder: Path, manifest: Manifest) -> list[Row]:
    """A row for each run and flow, in the grid's order. A run without a result has one row."""
    rows = []
    for entry in manifest.runs:
        outcome = outcome_of(folder, entry.key)
        result = outcome.result if outcome else None
        run = standing_of(outcome)
        flows = flow_figures(result) if result else {}
        # Totals are left to the summary: among the flows' rows they would be counted twice.
        for flow in (result.flows if result else ()) or [None]:
            rows.append(
                {**entry.values, "seed": entry.seed, "status": run.status, "flow": flow}
                | (flows[flow] if flow else dict.fromkeys(HEADINGS))
                | run.columns(entry.key)
                | {"expectations_ok": None if run.unmet is None else not run.unmet}
                | {"expectations_failed": ". ".join(run.unmet or ())}
            )
    return rows


def mean_and_margin(samples: Sequence[float]) -> tuple[float, float | None]:
    """The mean, and half the width of its confidence interval by Student's t."""
    from scipy.special import stdtrit

    count, mean = len(samples), statistics.fmean(samples)
    if count < 2:
        return mean, None
    t = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
    return mean, t * statistics.stdev(samples) / math.sqrt(count)


def summary_rows(folder: Path, manifest: Manifest) -> list[Row]:
    """A row for each combination, flow and figure, over the seeds that gave that figure."""
    samples: dict[tuple[tuple[str, ...], str, str], list[tuple[float, bool]]] = defaultdict(list)
    for entry in manifest.runs:
        outcome = outcome_of(folder, entry.key)
        if not outcome or not (result := outcome.result):
            continue
        for flow, figures in flow_figures(result).items():
            for metric, value in figures.items():
                if value is not None:
                    group = tuple(entry.values.values()), flow, metric
                    samples[group].append((value, result.fidelity.ok))
    rows = []
    for (values, flow, metric), found in samples.items():
        mean, margin = mean_and_margin([value for value, _ in found])
        low, high = (None, None) if margin is None else (mean - margin, mean + margin)
        rows.append(
            dict(zip(manifest.axes, values, strict=True))
            | {"flow": flow, "metric": metric, "n": len(found), "mean": mean}
            | {"ci95_low": low, "ci95_high": high, "flagged": sum(not ok for _, ok in found)}
        )
    return rows


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Text is quoted and numbers are not, so a flow called 007 keeps its name."""
    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
        for line in [*rows[:1], *(row.values() for row in rows)]:
            writer.writerow(map(_inert, line))


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    starts_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if starts_formula else value
