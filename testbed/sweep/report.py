"""A sweep's files for people: the CSVs, a plot for each figure, and the page."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from testbed.errors import InputError
from testbed.experiment.store import SWEEP_ROWS_FILE, SWEEP_SUMMARY_FILE
from testbed.report import canvas
from testbed.report.comparison import label_of
from testbed.report.page import write_page
from testbed.report.tables import ALL_FLOWS, HEADINGS, Row, without_empty_columns
from testbed.sweep import journal, summary
from testbed.sweep.journal import Manifest
from testbed.sweep.standing import cautions_on, standing_of

_ALWAYS_PLOTTED = ("loss_percent", "goodput_mbit")
_PLOTTED_UNLESS_ZERO = (
    *("delay_mean_ms", "delay_p99_ms", "max_gap_ms"),
    *("restoration_ms", "reordered", "duplicates"),
)


@dataclass(frozen=True)
class SweepReport:
    """What was written."""

    page: Path
    rows: list[Row]
    headline: list[Row]
    cautions: list[str]


def write_report(folder: Path, flows: Sequence[str] = ()) -> SweepReport:
    """Write everything from the runs in `folder`, with plots of `flows`, or else of the total."""
    manifest = journal.load(folder, Manifest)
    rows, means = summary.tidy_rows(folder, manifest), summary.summary_rows(folder, manifest)
    summary.write_csv(folder / SWEEP_ROWS_FILE, rows)
    summary.write_csv(folder / SWEEP_SUMMARY_FILE, means)
    names = list(dict.fromkeys(row["flow"] for row in means))
    if unknown := [name for name in flows if name not in names]:
        raise InputError(f"--flow {unknown[0]}: no run has it; choose from {', '.join(names)}")
    shown = list(flows) or ([ALL_FLOWS] if ALL_FLOWS in names else names)
    with canvas.house_style():
        plots = {flow: _save_plots(folder, manifest, means, flow) for flow in shown}
    headline = _headline(manifest, [row for row in means if row["flow"] in shown])
    runs = [standing_of(journal.outcome_of(folder, key)) for key in manifest.keys]
    cautions = cautions_on(runs, "means", SWEEP_ROWS_FILE)
    page = write_page(
        folder,
        "sweep.html",
        manifest=manifest,
        seeds=list(dict.fromkeys(entry.seed for entry in manifest.runs)),
        headline=headline,
        cautions=cautions,
        plots=plots,
        rows=without_empty_columns(rows, ["key", "made_by"]),
    )
    return SweepReport(page, rows, headline, cautions)


def _metrics(means: Sequence[Row]) -> list[str]:
    varying = {row["metric"] for row in means if row["mean"]}
    return [*_ALWAYS_PLOTTED, *(metric for metric in _PLOTTED_UNLESS_ZERO if metric in varying)]


def _headline(manifest: Manifest, means: Sequence[Row]) -> list[Row]:
    """A row for each combination and flow, with `mean ± margin` under each figure."""
    metrics = _metrics(means)
    table: dict[tuple[str, ...], Row] = {}
    for row in means:
        which = {key: row[key] for key in (*manifest.axes, "flow")}
        line = table.setdefault(tuple(which.values()), which | {"n": 0} | dict.fromkeys(metrics))
        line["n"] = max(line["n"], row["n"])
        if row["metric"] in metrics:
            margin = "" if row["ci95_high"] is None else f" ± {_margin(row):.2g}"
            line[row["metric"]] = f"{row['mean']:.4g}{margin}"
    return list(table.values())


def _margin(row: Row) -> float:
    # Rounded, or equal samples would show the noise of floating point.
    return 0.0 if row["ci95_high"] is None else round(float(row["ci95_high"] - row["mean"]), 9)


def _save_plots(
    folder: Path, manifest: Manifest, means: Sequence[Row], flow: str
) -> list[canvas.Plot]:
    of_flow = [row for row in means if row["flow"] == flow]
    plots = []
    for metric in _metrics(of_flow):
        figure = means_plot(manifest, [row for row in of_flow if row["metric"] == metric], metric)
        name = metric if flow == ALL_FLOWS else f"{metric}-{flow}"
        plots.append(canvas.save_plot(figure, folder, name, ""))
    return plots


def positions(values: Sequence[str]) -> dict[str, float] | None:
    """Where values lie along an axis, if all are numbers in one unit: 0, 1%, 5%."""
    found = [re.fullmatch(r"([0-9]*\.?[0-9]+) *([A-Za-zµ%/]*)", value) for value in values]
    numbers = [(float(match[1]), match[2]) for match in found if match]
    if len(numbers) < len(values) or len({unit for number, unit in numbers if number}) > 1:
        return None
    return {value: number for value, (number, _) in zip(values, numbers, strict=True)}


def means_plot(manifest: Manifest, means: Sequence[Row], metric: str) -> Figure:
    """The first varied key along the axis, and a series for each combination of the others."""
    along, *others = manifest.axes or [""]
    values = list(dict.fromkeys(entry.values.get(along, manifest.name) for entry in manifest.runs))
    scale = positions(values)
    places = scale or {value: float(number) for number, value in enumerate(values)}
    labels = list(
        dict.fromkeys(
            label_of({key: entry.values[key] for key in others}) for entry in manifest.runs
        )
    )
    figure, (axes,) = canvas.panels(1, 1, 3.0 + 0.06 * len(labels))
    for index, label in enumerate(labels):
        # Names have no order between them: no line joins them, and series stand side by side.
        offset = 0 if scale else 0.5 * ((index + 0.5) / len(labels) - 0.5)
        rows = [row for row in means if label_of({key: row[key] for key in others}) == label]
        points = sorted(
            (places[row.get(along, manifest.name)] + offset, row["mean"], _margin(row))
            for row in rows
        )
        if points:
            x, y, margins = zip(*points, strict=True)
            style = canvas.marker(index) + (canvas.dashes(index) if scale else "")
            axes.errorbar(x, y, margins, fmt=style, color=canvas.colour(index), capsize=3, ms=5)
    ticks = values[:: math.ceil(len(values) / 16)]
    axes.set_xticks([places[value] for value in ticks], [canvas.shorten(v, 20) for v in ticks])
    if not scale:
        axes.set_xlim(-0.5, len(values) - 0.5)
    top = 1.1 * max((row["mean"] + _margin(row) for row in means), default=0) or 1
    axes.set(xlabel=along, ylabel=HEADINGS[metric], ylim=(-0.03 * top, top))
    if others:
        canvas.add_series_legend(figure, labels, lines=False)
    return figure
