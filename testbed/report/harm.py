"""A survey's plots: the network coloured by what each part's failure costs, and the outages."""

from __future__ import annotations

import bisect
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from testbed.report import canvas
from testbed.report.topology import Places, frame, place_nodes
from topologies.schema import Scenario

# They darken as harm grows, so that they keep their order in grey and for the colour-blind.
_COLOURS = ("#a6dcef", "#fed976", "#fd8d3c", "#e31a1c", "#800026")
_NEVER, _UNKNOWN = "#1a1a1a", "#d5dae0"
_CUTS_OFF = (0, (1.6, 0.8))
_MOST_NUMBERED_LINKS = 25
_MOST_NAMED_ROUTERS = 50
_GROUP_LETTERS = "abcdefghi"  # for those that do most harm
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
    lost_more: bool = False
    """Whether chance may hide losses beyond `lost`."""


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
    is_least: Callable[[Mark], bool] = lambda mark: False

    def colour(self, mark: Mark | None) -> str:
        if mark and mark.outage_ms == math.inf:
            return _NEVER
        value = self.figure(mark) if mark else None
        return _UNKNOWN if value is None else _COLOURS[bisect.bisect_right(self.steps, value)]

    def number(self, mark: Mark | None) -> str:
        value = self.figure(mark) if mark else None
        sign = "≥" * bool(mark and self.is_least(mark))
        return f"{sign}{value:,.0f}" if value and 0.5 < value < math.inf else ""


LOSS = Scale(
    lambda mark: mark.lost,
    (1, 10, 100, 1000),
    ("no loss", "1 to 9 packets", "10 to 99", "100 to 999", "1,000 or more"),
    "The packets that each failure costs the flows that can be saved.",
    lambda mark: mark.lost_more,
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
    others = (("never restored", _NEVER), ("no figure", _UNKNOWN))
    names += [(label, colour) for label, colour in others if colour in used]
    legend: list[tuple[str, Artist]] = [(label, Patch(color=colour)) for label, colour in names]
    marks = (mark for panel in panels for mark in panel.marks)
    if any(mark.cuts_off and mark.kind != "pair" for mark in marks):
        dashes = Line2D([], [], color=canvas.INK, lw=2, ls=_CUTS_OFF)
        legend.append(("cuts flows off", dashes))
    labels, handles = zip(*legend, strict=True)
    figure.legend(
        handles, labels, loc="outside upper left", ncols=len(legend), fontsize=7.5, columnspacing=1
    )
    return figure


def _draw(axes: Axes, panel: Panel, places: Places, scale: Scale) -> set[str]:
    """Returns the colours that it used."""
    scenario, marks = panel.scenario, {(mark.kind, mark.name): mark for mark in panel.marks}
    is_small = len(scenario.links) <= _MOST_NUMBERED_LINKS
    listed = [name for name in scenario.srlgs if ("srlg", name) in marks]
    listed.sort(key=lambda name: _gravity(marks["srlg", name], scale), reverse=True)
    letters = dict(zip(listed, _GROUP_LETTERS, strict=False))
    frame(axes, places, (0.12, 0.14))
    # Where things lie on the page, which stretches the map to fill its panel.
    spans = np.ptp(np.array([axes.get_xlim(), axes.get_ylim()]), axis=1) / (1.6, 1)
    on_page = {name: np.array(place) / spans for name, place in places.items()}
    centre = np.mean(list(on_page.values()), axis=0)
    headings: dict[str, list[float]] = {name: [] for name in scenario.routers}
    for name, link in scenario.links.items():
        mark = marks.get(("link", name))
        x, y = zip(places[link.a], places[link.b], strict=True)
        dashes = _CUTS_OFF if mark and mark.cuts_off else "-"
        axes.plot(x, y, color=scale.colour(mark), lw=4 if is_small else 2.5, ls=dashes)
        east, north = on_page[link.b] - on_page[link.a]
        heading = math.atan2(north, east)
        headings[link.a].append(heading)
        headings[link.b].append(heading + math.pi)
        groups = [f"({letters[group]})" for group in link.srlg if group in letters]
        if text := " ".join([scale.number(mark) * is_small, *groups]).strip():
            _write(axes, text, (sum(x) / 2, sum(y) / 2), heading % math.pi - math.pi / 2, 3.5)
    for name in scenario.routers:
        mark, size = marks.get(("router", name)), 9 if is_small else 6
        axes.plot(*places[name], "o", ms=size, mfc=scale.colour(mark), mec=canvas.INK, mew=0.7)
        if mark and mark.cuts_off:
            size += 5
            ring = axes.scatter(*places[name], s=size**2, fc="none", ec=canvas.INK, zorder=3)
            ring.set(linewidth=1.2, linestyle=[_CUTS_OFF])
        if len(scenario.routers) <= _MOST_NAMED_ROUTERS:
            text = f"{canvas.shorten(name, 14)}\n{scale.number(mark) * is_small}".strip()
            east, north = on_page[name] - centre
            heading = _clearest(headings[name], outwards=math.atan2(north, east))
            _write(axes, text, places[name], heading, size / 2 + 1.5, "bold")
    handles = [
        Patch(
            facecolor=scale.colour(marks["srlg", name]),
            edgecolor=canvas.INK if marks["srlg", name].cuts_off else "none",
            linestyle=_CUTS_OFF,
            linewidth=1.2,
            label=f"({letter}) {canvas.shorten(name, 20)} {scale.number(marks['srlg', name])}",
        )
        for name, letter in letters.items()
    ]
    if handles:
        axes.legend(
            handles=handles, loc="upper left", bbox_to_anchor=(0, 0.06), ncols=3, fontsize=7
        )
    parts = [("link", name) for name in scenario.links] + [("srlg", name) for name in letters]
    parts += [("router", name) for name in scenario.routers]
    return {scale.colour(marks.get(part)) for part in parts}


def _gravity(mark: Mark, scale: Scale) -> tuple[bool, float, bool]:
    return mark.outage_ms == math.inf, scale.figure(mark) or 0, mark.cuts_off


def _clearest(headings: Sequence[float], outwards: float) -> float:
    """The middle of the widest angle between a router's links, or of one that faces outwards."""
    turns = sorted(heading % math.tau for heading in headings) or [0.0]
    gaps = [
        (end - start, (start + end) / 2) for start, end in pairwise([*turns, turns[0] + math.tau])
    ]
    return max(gaps, key=lambda gap: gap[0] + 0.8 * math.cos(gap[1] - outwards))[1]


def _write(
    axes: Axes, text: str, at: tuple[float, float], heading: float, gap_pt: float, weight: str = ""
) -> None:
    """Beside a place and not on it, where it would hide the colour of a short link."""
    east, north = math.cos(heading), math.sin(heading)
    axes.annotate(
        text,
        at,
        (gap_pt * east, gap_pt * north),
        textcoords="offset points",
        ha="left" if east > 0.4 else "right" if east < -0.4 else "center",
        va="bottom" if north > 0.4 else "top" if north < -0.4 else "center",
        multialignment="center",
        size=6.5,
        weight=weight or "normal",
        in_layout=False,
    )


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
