"""Plots of what the receiving hosts saw."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from numpy.typing import NDArray

from testbed.experiment.records import FlowRecords
from testbed.report import canvas
from testbed.report.comparison import Run
from testbed.report.tables import HEADINGS, flow_figures, flow_names

Floats = NDArray[np.float64]

_CELLS = (1200, 200)  # about the size of a dot, in a panel of the page's width
_MOST_VECTOR_DOTS = 3000  # beyond this a PDF gets large and slow to open
_MOST_FLOWS_COMPARED = 60


def thin(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Keep one of the points that would be drawn on top of each other.

    Unlike taking every nth point, this never loses the one late packet in a million.
    """
    if len(x) <= _MOST_VECTOR_DOTS:
        return x, y
    column, row = (
        ((values - values.min()) / (np.ptp(values) or 1) * cells).astype(np.int64)
        for values, cells in zip((x, y), _CELLS, strict=True)
    )
    kept = np.unique(column * (_CELLS[1] + 1) + row, return_index=True)[1]
    return x[kept], y[kept]


def goodput_mbit(flows: Sequence[FlowRecords], played_s: float, step_s: float) -> Floats:
    """The goodput in each whole step. A last, partial step would look like a fall."""
    steps = max(1, math.floor(played_s / step_s + 1e-9))
    total_bytes = np.zeros(steps)
    for records in flows:
        step = (np.asarray(records.received_s) / step_s).astype(np.int64).clip(0, steps)
        total_bytes += np.bincount(step, np.asarray(records.new_bytes), steps + 1)[:steps]
    return total_bytes * 8 / step_s / 1e6


def _having(runs: Sequence[Run], flow: str) -> Iterator[tuple[int, FlowRecords]]:
    for index, run in enumerate(runs):
        if flow in run.result.flows:
            yield index, run.result.records[flow]


def _dots(axes: Axes, x: Floats, y: Floats, index: int, size: float) -> None:
    x, y = thin(x, y)
    many = len(x) > _MOST_VECTOR_DOTS
    axes.plot(x, y, "o", color=canvas.colour(index), ms=size, mew=0, rasterized=many)


def delay_plot(runs: Sequence[Run], flow: str) -> Figure:
    """Each packet's delay against when it left, a panel for each run, with the losses."""
    shown = list(_having(runs, flow))
    columns = 1 if len(shown) <= 3 else 2
    rows = math.ceil(len(shown) / columns)
    figure, panels = canvas.panels(rows, columns, 0.7 + 1.45 * max(rows, 1.4), shared=True)
    panels[0].set_xlim(0, max(run.played_s for run in runs))
    longest_ms = 0.0
    for axes, (index, records) in zip(panels, shown, strict=False):
        sent_s, delays_ms = np.asarray(records.sent_s), 1000 * records.delays_s()
        longest_ms = max(longest_ms, delays_ms.max(initial=0))
        size = 2.2 if len(delays_ms) > 300 else 4
        _dots(axes, sent_s[np.asarray(records.sequence)], delays_ms, index, size)
        lost_s = sent_s[records.lost()]
        x, y = thin(lost_s, np.full(len(lost_s), 0.05))
        axes.plot(x, y, "|", color=canvas.ALARM, ms=7, transform=axes.get_xaxis_transform())
        axes.set_title(canvas.shorten(runs[index].label, 70 // columns))
        axes.set_title(
            f"{len(lost_s):,} of {len(sent_s):,} lost",
            loc="right",
            fontweight="normal",
            color=canvas.ALARM if len(lost_s) else canvas.INK,
        )
        canvas.mark_events(axes, [runs[index]])
    if len(panels) > len(shown):
        panels[-1].set_visible(False)
        panels[-1 - columns].tick_params(labelbottom=True)
    panels[0].set_ylim(0, 1.2 * longest_ms or 1)
    figure.supxlabel("Time sent (s)", fontsize=9)
    figure.supylabel("One-way delay (ms)", fontsize=9)
    return figure


def _close_up_s(runs: Sequence[Run], flow: str) -> tuple[float, float]:
    """The time around the first event, or else the first loss, or else the longest delay."""
    flows = [records for _, records in _having(runs, flow) if len(records.sent_s)]
    if not flows:
        return 0, 1
    sent_s = max((np.asarray(records.sent_s) for records in flows), key=len)
    interval_s = float(np.ptp(sent_s)) / len(sent_s)
    events_s = [event.time_s for run in runs for event in run.result.scenario_events]
    events_s = [time_s for time_s in events_s if sent_s[0] <= time_s <= sent_s[-1]]
    losses_s = [records.sent_s[lost[0]] for records in flows if len(lost := records.lost())]
    arrived = [records for records in flows if len(records.sequence)]
    delay_s, late_s = max(
        (
            (float(delays.max()), records.sent_s[records.sequence[delays.argmax()]])
            for records in arrived
            for delays in [records.delays_s()]
        ),
        default=(0.0, 0.0),
    )
    moment_s = min(events_s or losses_s or [late_s])
    span_s = max((4 if events_s else 2) * delay_s, 30 * interval_s, 0.01)
    return moment_s - 0.25 * span_s, moment_s + span_s


def sequence_plot(runs: Sequence[Run], flow: str) -> Figure:
    """Sequence number against arrival: the whole run, and near enough to see single packets."""
    figure, (whole, close) = canvas.panels(1, 2, 3.0 + 0.05 * len(runs))
    start_s, end_s = _close_up_s(runs, flow)
    for index, records in _having(runs, flow):
        at_s, numbers = np.asarray(records.received_s), np.asarray(records.sequence, dtype=float)
        near = (at_s >= start_s) & (at_s <= end_s)
        # Later runs get smaller dots, so that those underneath still show.
        shrink = 1 - 0.55 * index / max(1, len(runs) - 1)
        _dots(whole, at_s, numbers, index, 3.5 * shrink)
        _dots(close, at_s[near], numbers[near], index, 5 * shrink)
    whole.axvspan(start_s, end_s, color=canvas.FAINT, alpha=0.25, lw=0)
    whole.set(title="Whole run", ylabel="Sequence number")
    close.set(title="Close-up", xlim=(start_s, end_s))
    for axes in (whole, close):
        axes.set_xlabel("Time received (s)")
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
        canvas.mark_events(axes, runs)
    canvas.add_series_legend(figure, [run.label for run in runs], lines=False)
    return figure


def goodput_plot(runs: Sequence[Run], flows: Sequence[str]) -> Figure:
    """The goodput of `flows` together, against time."""
    figure, (axes,) = canvas.panels(1, 1, 2.6 + 0.05 * len(runs))
    chosen = [[r for name, r in run.result.records.items() if name in flows] for run in runs]
    played_s = max(run.played_s for run in runs)
    packets = max(sum(len(records.sent_s) for records in of_run) for of_run in chosen)
    step_s = averaging_step_s(played_s, packets)
    highest_mbit = 0.0
    for index, (run, of_run) in enumerate(zip(runs, chosen, strict=True)):
        rates = goodput_mbit(of_run, run.played_s, step_s)
        highest_mbit = max(highest_mbit, rates.max())
        edges_s = step_s * np.arange(len(rates) + 1)
        colour, dashes = canvas.colour(index), canvas.dashes(index)
        axes.stairs(rates, edges_s, baseline=None, color=colour, linestyle=dashes, lw=1.4)
    axes.set(xlim=(0, played_s), ylim=(0, 1.2 * highest_mbit or 1))
    axes.set(xlabel=f"Time (s), in steps of {1000 * step_s:g} ms", ylabel="Goodput (Mbit/s)")
    canvas.mark_events(axes, runs)
    canvas.add_series_legend(figure, [run.label for run in runs])
    return figure


def averaging_step_s(played_s: float, packets: int) -> float:
    """A round step, so long that one packet more or less does not look like a change of rate."""
    least_s = played_s / min(120, max(4, packets / 40))
    decade = 10.0 ** math.floor(math.log10(least_s))
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least_s * 0.999)


def distribution_plot(runs: Sequence[Run], flow: str) -> Figure:
    """The share of arrivals within each delay, and its tail on a logarithmic scale."""
    figure, (body, tail) = canvas.panels(1, 2, 2.8 + 0.05 * len(runs))
    most, longest_ms = 10, 0.0
    for index, records in _having(runs, flow):
        # To the microsecond: packets.csv rounds its times, and must give the same picture.
        delays_ms = np.sort(1000 * records.delays_s()).round(3)
        if not (count := len(delays_ms)):
            continue
        most, longest_ms = max(most, count), max(longest_ms, delays_ms[-1])
        # Evenly spaced ranks for the body, and ever closer ones towards the slowest packet.
        spaced = np.concatenate([np.linspace(1, count, 500), np.geomspace(1, count, 500)])
        ranks = np.unique(count - spaced.round().astype(np.int64))
        x = delays_ms[ranks]
        colour, dashes = canvas.colour(index), canvas.dashes(index)
        within = np.append(0, 100 * (ranks + 1) / count)
        body.step(np.append(x[0], x), within, where="post", color=colour, ls=dashes)
        tail.step(x, 100 * (count - ranks) / count, where="pre", color=colour, ls=dashes)
    body.set(title="Distribution", ylabel="Arrivals within (%)", ylim=(0, 103))
    tail.set(title="Tail", ylabel="Arrivals this late or later (%)")
    tail.set_ylim(50 / most, 150)
    tail.set_yscale("log")
    tail.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{share:g}"))
    tail.yaxis.set_minor_locator(NullLocator())
    for axes in (body, tail):
        axes.set(xlabel="One-way delay (ms)", xlim=(0, 1.08 * longest_ms or 1))
    canvas.add_series_legend(figure, [run.label for run in runs])
    return figure


def most_troubled(runs: Sequence[Run], count: int) -> list[str]:
    """The flows that lost the most in any run, then those with the longest delays."""

    def trouble(name: str) -> tuple[float, float]:
        flows = [run.result.flows[name] for run in runs if name in run.result.flows]
        lost = max(flow.lost / max(1, flow.sent) for flow in flows)
        return lost, max(flow.delay_ms.max or 0 for flow in flows)

    names = flow_names(runs)
    worst = sorted(names, key=trouble, reverse=True)[:count]
    return [name for name in names if name in worst]


def flows_plot(runs: Sequence[Run]) -> Figure:
    """Every flow's loss, delay and goodput at a glance."""
    names = most_troubled(runs, _MOST_FLOWS_COMPARED)
    keys = ("loss_percent", "delay_p99_ms", "goodput_mbit")
    figure, panels = canvas.panels(1, len(keys), 1.5 + 0.15 * len(names))
    for index, run in enumerate(runs):
        figures = flow_figures(run.result)
        for axes, key in zip(panels, keys, strict=True):
            values = np.array([figures.get(name, {}).get(key) for name in names], dtype=float)
            colour, marker = canvas.colour(index), canvas.marker(index)
            axes.plot(values, range(len(names)), marker, color=colour, mfc="none", clip_on=False)
    for axes, key in zip(panels, keys, strict=True):
        axes.set(xlabel=HEADINGS[key], ylim=(len(names) - 0.5, -0.5), yticks=[])
        axes.set_xlim(0, 1.05 * axes.get_xlim()[1])
        axes.hlines(range(len(names)), *axes.get_xlim(), colors="#e9edf1", lw=0.8, zorder=0)
    panels[0].set_yticks(range(len(names)), [canvas.shorten(n, 28) for n in names], fontsize=8)
    canvas.add_series_legend(figure, [run.label for run in runs], lines=False)
    return figure
