"""The report on a reproduced paper."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from testbed.papers.form import SOURCES, Figure, Panel, Reproduction, Series
from testbed.report.canvas import INK, add_legend, colour, house_style, panels, save_plot
from testbed.report.page import write_page

_PANEL_HEIGHT_IN = 3.0
_MARKS: dict[str, dict[str, Any]] = {
    "formula": {"marker": "+", "zorder": 2},
    "paper": {"marker": "x", "markersize": 8, "markeredgewidth": 1.5, "zorder": 5},
    "sim": {"marker": "o", "markersize": 5, "markerfacecolor": "white", "zorder": 3},
    "live": {"marker": "D", "markersize": 5, "markeredgecolor": INK, "zorder": 4},
}
_LINES = {"formula": "-", "paper": ":", "sim": "--", "live": "-."}


def write_report(folder: Path, reproduction: Reproduction) -> Path:
    """Write report.html and the plots."""
    with house_style():
        plots = [
            (figure.title, save_plot(draw(figure), folder, figure.name, figure.caption))
            for figure in reproduction.figures
        ]
    return write_page(folder, "paper.html", reproduction=reproduction, plots=plots)


def draw(figure: Figure) -> Canvas:
    count = len(figure.panels)
    columns = count if count <= 3 else 2 if count == 4 else 3
    rows = math.ceil(count / columns)
    canvas, all_axes = panels(rows, columns, 0.5 + rows * _PANEL_HEIGHT_IN)
    shown = [series for panel in figure.panels for series in panel.series if series.x]
    labels = list(dict.fromkeys(series.label for series in shown))
    for axes, panel in zip(all_axes, figure.panels, strict=False):
        _draw_panel(axes, panel, labels)
    for axes in all_axes[count:]:
        axes.remove()
    entries: list[tuple[str, Artist]] = [
        (label, Patch(color=colour(index))) for index, label in enumerate(labels)
    ]
    for source, name in SOURCES.items():
        if of_source := [series for series in shown if series.source == source]:
            richest = min(of_source, key=lambda series: series.style == "curve")
            entries.append((name, Line2D([], [], color=INK, **_look(richest))))
    if entries:
        add_legend(canvas, entries)
    return canvas


def _draw_panel(axes: Axes, panel: Panel, labels: list[str]) -> None:
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    for axis, is_log in ((axes.xaxis, panel.log_x), (axes.yaxis, panel.log_y)):
        if is_log:  # its own labels are mathematical text, which the canvas does not parse
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    shown = [series for series in panel.series if series.x]
    for series in shown:
        y = [math.nan if v is None or (panel.log_y and v <= 0) else v for v in series.y]
        ink = colour(labels.index(series.label))
        axes.errorbar(series.x, y, series.error, color=ink, elinewidth=0.8, **_look(series))
    if panel.from_zero:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    if not shown:
        axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
    elif not panel.log_x and all(x.is_integer() for series in shown for x in series.x):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _look(series: Series) -> dict[str, Any]:
    style = series.style or ("curve" if series.source == "formula" else "points")
    line = {"linestyle": "" if style == "points" else _LINES[series.source], "linewidth": 1.2}
    return line if style == "curve" else line | _MARKS[series.source]
