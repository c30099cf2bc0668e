"""How every plot looks, and how it is saved."""

from __future__ import annotations

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from testbed.experiment.store import PLOTS_FOLDER, atomic, make_folder
from testbed.report.comparison import Run

WIDTH_IN = 9.0
INK, FAINT, ALARM = "#1f2933", "#9aa5b1", "#c81e1e"
# Okabe and Ito's colours, which the colour-blind can tell apart, then some of Paul Tol's.
_COLOURS = (
    *("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#332288", "#999933", "#882255", "#44aa99", "#555555", "#aa4499"),
)
_MARKERS = "osD^vP"
_DASHES = ("-", "--", "-.", ":")
_MOST_EVENT_LABELS = 6


@dataclass(frozen=True)
class Plot:
    """A saved plot, as the page needs it."""

    name: str
    caption: str
    png_base64: str


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def dashes(index: int) -> str:
    """Lines that coincide, or are printed in grey, stay apart by their dashes."""
    return _DASHES[index % len(_DASHES)]


@contextmanager
def house_style() -> Iterator[None]:
    """Our look, whatever the user's matplotlibrc says, and without changing theirs."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rc("font", size=9)
        # A name with dollar signs is a name, not a formula.
        matplotlib.rc("text", color=INK, parse_math=False)
        matplotlib.rc("axes", edgecolor=FAINT, labelcolor=INK, grid=True, axisbelow=True)
        matplotlib.rc("axes", titlesize=9, titlelocation="left", titleweight="bold", titley=1.0)
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("axes.formatter", useoffset=False, limits=(-5, 8))
        matplotlib.rc("grid", color="#e9edf1")
        matplotlib.rc("xtick", color=FAINT, labelcolor=INK)
        matplotlib.rc("ytick", color=FAINT, labelcolor=INK)
        matplotlib.rc("legend", frameon=False)
        matplotlib.rc("lines", linewidth=1.4)
        matplotlib.rc("pdf", fonttype=42)  # publishers refuse Type 3 fonts
        yield


def panels(
    rows: int, columns: int, height_in: float, shared: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width, and its axes row by row."""
    figure = Figure(figsize=(WIDTH_IN, height_in), dpi=160, layout="constrained")
    axes = figure.subplots(rows, columns, sharex=shared, sharey=shared, squeeze=False)
    return figure, list(axes.flat)


def shorten(label: str, width: int = 60) -> str:
    return label if len(label) <= width else label[: width - 1] + "…"


def add_legend(figure: Figure, entries: Sequence[tuple[str, Artist]]) -> None:
    """A legend above the axes, where it hides nothing."""
    labels = [shorten(label) for label, _ in entries]
    columns = max(1, 115 // (max(map(len, labels)) + 8))
    handles = [handle for _, handle in entries]
    figure.legend(handles, labels, loc="outside upper left", ncols=columns)


def lay_out(figure: Figure, legend: Sequence[tuple[str, Artist]]) -> None:
    """Fix the panels' sizes, for what is to be drawn in them by the point."""
    if legend:
        add_legend(figure, legend)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def add_series_legend(figure: Figure, labels: Sequence[str], lines: bool = True) -> None:
    """Name the colours, with their dashes or else their markers."""
    entries: list[tuple[str, Artist]] = []
    for index, label in enumerate(labels):
        handle = Line2D([], [], color=colour(index))
        handle.set(linestyle=dashes(index) if lines else "", marker="" if lines else marker(index))
        entries.append((label, handle))
    add_legend(figure, entries)


def mark_events(axes: Axes, runs: Sequence[Run]) -> None:
    """A dotted line for each scenario event in view. Call it once the x limits are set."""
    start_s, end_s = axes.get_xlim()
    events = {
        (event.planned_s, event.label): event.time_s
        for run in runs
        for event in run.result.scenario_events
        if start_s <= event.time_s <= end_s
    }
    place = axes.get_xaxis_transform()
    axes.vlines(list(events.values()), 0, 1, transform=place, colors=INK, linestyles=":", lw=0.9)
    if len(events) <= _MOST_EVENT_LABELS:
        for row, ((_, label), time_s) in enumerate(sorted(events.items())):
            on_right = time_s > start_s + 0.8 * (end_s - start_s)
            axes.annotate(
                shorten(label, 40),
                (time_s, 1),
                xycoords=place,
                xytext=(-3 if on_right else 3, -9 - 10 * (row % 3)),
                textcoords="offset points",
                ha="right" if on_right else "left",
                fontsize=8,
                in_layout=False,
            )


def save_plot(figure: Figure, folder: Path, name: str, caption: str) -> Plot:
    """Write plots/NAME.png and plots/NAME.pdf."""
    plots = folder / PLOTS_FOLDER
    make_folder(plots)
    # Lay out once: savefig would otherwise draw each file twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    with atomic(plots / f"{name}.png") as path:
        figure.savefig(path)
        png = path.read_bytes()
    with atomic(plots / f"{name}.pdf") as path:
        figure.savefig(path, dpi=300, metadata={"CreationDate": None})
    return Plot(name, caption, base64.b64encode(png).decode())
