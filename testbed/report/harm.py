"""A survey's plots: the network coloured by what each part's failure costs, and the outages."""

from __future__ import annotations

import bisect
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from testbed.report import canvas
from testbed.report.topology import MOST_NAMED_ROUTERS, Places, frame, place_nodes
from topologies.schema import Scenario

# They darken as harm grows, so that they keep their order in grey and for the colour-blind.
_COLOURS = ("#a6dcef", "#fed976", "#fd8d3c", "#e31a1c", "#800026")
_NEVER, _UNKNOWN = "#1a1a1a", "#d5dae0"
_DARK = (*_COLOURS[3:], _NEVER)
_CUTS_OFF = (0, (1.6, 0.8))
_MOST_NUMBERED_LINKS = 25
_MOST_LISTED_GROUPS = 8
_LEAST_MS = 0.1
_MARKERS = {"link": "o", "router": "s", "srlg": "D", "pair": "+"}


@dataclass(frozen=True)
class Mark:
    """What one failure did to the flows that could be saved. None where that is not known."""

    kind: str
    name: str
    lost: int | None
    outage_ms: float | None
    """Infinite if some flow never came back."""
    is_felt: bool
    cuts_off: bool


@dataclass(frozen=True)
class Panel:
    title: str
    scenario: Scenario
    marks: Sequence[Mark]


@dataclass(frozen=True)
class Scale:
    """From a figure to one of the colours. It is the same in every survey, so maps compare."""

    figure: Callable[[Mark], float | None]
    steps: tuple[float, ...]
    labels: tuple[str, ...]
    caption: str

    def colour(self, mark: Mark | None) -> str:
        if mark and mark.outage_ms == math.inf:
            return _NEVER
        value = self.figure(mark) if mark else None
        return _UNKNOWN if value is None else _COLOURS[bisect.bisect_right(self.steps, value)]

    def number(self, mark: Mark | None) -> str:
        value = self.figure(mark) if mark else None
        return "" if value is None or value == math.inf else f"{value:,.0f}"


LOSS = Scale(
    lambda mark: mark.lost,
    (1, 10, 100, 1000),
    ("no loss", "1 to 9 packets", "10 to 99", "100 to 999", "1,000 or more"),
    "The packets that each failure costs the flows that can be saved.",
)
OUTAGE = Scale(
    lambda mark: mark.outage_ms,
    (10, 50, 200, 1000),
    ("under 10 ms", "10 to 50 ms", "50 to 200 ms", "200 ms to 1 s", "1 s or more"),
    "The longest outage, in ms, that each failure causes a flow that can be saved.",
)


def map_plot(panels: Sequence[Panel], scale: Scale) -> Figure:
    """A map for each panel."""
    places = place_nodes([panel.scenario for panel in panels], {})
    width, height = np.ptp(np.array(list(places.values())), axis=0)
    columns = 2 if len(panels) > 1 and len(places) <= 15 else 1
    rows = math.ceil(len(panels) / columns)
    tallest_in = 3.4 if len(places) <= 15 else 6.5
    panel_in = min(tallest_in, 1.1 + canvas.WIDTH_IN / columns * height / (width or 1))
    figure, grid = canvas.panels(rows, columns, 0.5 + rows * (panel_in + 0.15))
    used = set()
    for axes in grid:
        axes.set_axis_off()
    for axes, panel in zip(grid, panels, strict=False):
        used |= _draw(axes, panel, places, scale)
        axes.set_title(canvas.shorten(panel.title, 110 // columns))
    names = [*zip(scale.labels, _COLOURS, strict=True)]
    others = (("never restored", _NEVER), ("not judged", _UNKNOWN))
    names += [(label, colour) for label, colour in others if colour in used]
    legend: list[tuple[str, Artist]] = [(label, Patch(color=colour)) for label, colour in names]
    marks = (mark for panel in panels for mark in panel.marks)
    if any(mark.cuts_off and mark.kind == "link" for mark in marks):
        legend.append(("cuts a flow off", Line2D([], [], color=canvas.FAINT, lw=4, ls=_CUTS_OFF)))
    canvas.add_legend(figure, legend)
    return figure


def _draw(axes: Axes, panel: Panel, places: Places, scale: Scale) -> set[str]:
    """Returns the colours that it used."""
    scenario, marks = panel.scenario, {(mark.kind, mark.name): mark for mark in panel.marks}
    named, used = len(scenario.routers) <= MOST_NAMED_ROUTERS * 1.5, set()
    listed = [name for name in scenario.srlgs if ("srlg", name) in marks][:_MOST_LISTED_GROUPS]
    letters = dict(zip(listed, "abcdefgh", strict=False))

    def label(x: float, y: float, text: str, mark: Mark | None, shape: str, size: float) -> None:
        colour = scale.colour(mark)
        used.add(colour)
        box = {"boxstyle": shape, "fc": colour, "ec": canvas.INK, "lw": 0.6}
        ink = "white" if colour in _DARK else canvas.INK
        axes.text(x, y, text, ha="center", va="center", size=size, color=ink, bbox=box, zorder=4)

    for name, link in scenario.links.items():
        mark = marks.get(("link", name))
        x, y = zip(places[link.a], places[link.b], strict=True)
        dashes = _CUTS_OFF if mark and mark.cuts_off else "-"
        axes.plot(x, y, color=scale.colour(mark), lw=4 if named else 2.5, ls=dashes)
        used.add(scale.colour(mark))
        number = scale.number(mark) if len(scenario.links) <= _MOST_NUMBERED_LINKS else ""
        groups = [f"({letters[group]})" for group in link.srlg if group in letters]
        if text := " ".join([number, *groups]).strip():
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
            axes.text(sum(x) / 2, sum(y) / 2, text, ha="center", va="center", size=6, bbox=box)
    for name in scenario.routers:
        mark = marks.get(("router", name))
        if named:
            number = scale.number(mark) if len(places) <= 15 else ""
            text = f"{canvas.shorten(name, 14)} {number}".strip()
            label(*places[name], text, mark, "round,pad=0.25", 6)
        else:
            axes.plot(*places[name], "o", ms=5, mfc=scale.colour(mark), mec=canvas.INK, mew=0.6)
            used.add(scale.colour(mark))
    frame(axes, places, (0.1, 0.12))
    handles = []
    for name, letter in letters.items():
        mark = marks["srlg", name]
        text = f"({letter}) {canvas.shorten(name, 20)} {scale.number(mark)}"
        handles.append(Patch(color=scale.colour(mark), label=text))
        used.add(scale.colour(mark))
    if handles:
        axes.legend(
            handles=handles, loc="upper left", bbox_to_anchor=(0, 0.06), ncols=3, fontsize=7
        )
    return used


def outages_plot(panels: Sequence[Panel]) -> Figure:
    """A row for each panel, with each failure at its outage on a logarithmic scale."""
    figure, (axes,) = canvas.panels(1, 1, 1.1 + 0.42 * len(panels))
    felt = [[mark for mark in panel.marks if mark.is_felt] for panel in panels]
    ended_ms = [ms for marks in felt for m in marks if (ms := m.outage_ms or 0) < math.inf]
    decades = range(math.ceil(math.log10(max([100, *ended_ms]))) + 1)
    never = 4 * 10 ** decades[-1]

    def place(outage_ms: float | None) -> float:
        return min(max(outage_ms or 0, _LEAST_MS), never)

    kinds = [kind for kind in _MARKERS if any(m.kind == kind for marks in felt for m in marks)]
    legend: dict[str, Artist] = {}
    for row, marks in enumerate(felt):
        for index, kind in enumerate(kinds):
            x = [place(mark.outage_ms) for mark in marks if mark.kind == kind]
            y = [row + 0.6 * ((index + 0.5) / len(kinds) - 0.5)] * len(x)
            colour = canvas.colour(index)
            (legend[kind],) = axes.plot(x, y, _MARKERS[kind], ms=4, color=colour, alpha=0.7)
        if singles := [mark.outage_ms or 0 for mark in marks if mark.kind != "pair"]:
            axes.vlines(place(statistics.median(singles)), row - 0.4, row + 0.4, color=canvas.INK)
    axes.set(xscale="log", xlim=(0.7 * _LEAST_MS, 1.5 * never), ylim=(len(panels) - 0.5, -0.5))
    ticks = [10**decade for decade in decades]
    axes.set_xticks([_LEAST_MS, *ticks, never], ["≤ 0.1", *(f"{t:,}" for t in ticks), "never"])
    axes.set_yticks(range(len(panels)), [canvas.shorten(panel.title, 40) for panel in panels])
    axes.set_xlabel("Longest outage (ms)")
    axes.minorticks_off()
    if legend:
        canvas.add_legend(figure, list(legend.items()))
    return figure
