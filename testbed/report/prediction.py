"""The plot of what probing predicted for a flow, beside what the flow got."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.report import canvas
from testbed.report.comparison import Run
from testbed.report.traffic import Floats, averaging_step_s, goodput_mbit

_FIGURES = {"goodput_mbit": "Goodput (Mbit/s)", "delay_ms": "Mean one-way delay (ms)"}


def has_prediction(runs: Sequence[Run], flow: str) -> bool:
    """Whether probing had anything to say about the flow in any run."""
    found = (run.result.flows.get(flow) for run in runs)
    return any(figures.predicted or figures.forecasts for figures in found if figures)


def prediction_plot(runs: Sequence[Run], flow: str) -> Figure:
    """Goodput and delay against time, in a row for each run that has the flow."""
    shown = [run for run in runs if flow in run.result.flows]
    lsps = list(dict.fromkeys(f.lsp for run in shown for f in run.result.flows[flow].forecasts))
    figure, panels = canvas.panels(len(shown), 2, 0.8 + 2.0 * len(shown))
    legend: dict[str, Artist] = {}
    for column, (key, heading) in enumerate(_FIGURES.items()):
        of_column = panels[column::2]
        for axes, run in zip(of_column, shown, strict=True):
            legend |= _draw(axes, run, flow, key, lsps)
        top = 1.15 * max(axes.dataLim.y1 for axes in of_column)
        for axes, run in zip(of_column, shown, strict=True):
            axes.set(xlim=(0, run.played_s), ylim=(0, top if top > 0 else 1), ylabel=heading)
            title = f"{flow} on {run.result.flows[flow].lsp or 'no LSP'}, {run.label}"
            axes.set_title("" if column else canvas.shorten(title))
            canvas.mark_events(axes, [run])
        of_column[-1].set_xlabel("Time (s)")
    canvas.add_legend(figure, list(legend.items()))
    return figure


def _draw(axes: Axes, run: Run, flow: str, key: str, lsps: Sequence[str]) -> dict[str, Artist]:
    """Draw one figure of one run, and return what it needs in the legend."""
    figures, settings = run.result.flows[flow], run.scenario.flows[flow]
    start_s, stop_s = settings.start_s, min(settings.stop_s or math.inf, run.played_s)
    legend: dict[str, Artist] = {}
    for index, lsp in enumerate(lsps):
        forecasts = [forecast for forecast in figures.forecasts if forecast.lsp == lsp]
        times_s = [forecast.time_s for forecast in forecasts]
        values = np.array([getattr(forecast, key) for forecast in forecasts], dtype=float)
        (legend[f"predicted on {lsp}"],) = axes.plot(
            times_s, values, canvas.marker(index) + ":", color=canvas.colour(index), ms=3
        )
    if (predicted := getattr(figures.predicted, key, None)) is not None:
        colour = canvas.colour(lsps.index(figures.lsp)) if figures.lsp in lsps else canvas.FAINT
        (legend["predicted when placed"],) = axes.plot(
            (start_s, stop_s), (predicted, predicted), "--", color=colour, lw=2
        )
    if figures.received:
        # Or a short flow would fill no step, and draw nothing.
        lasted_s = max(stop_s - start_s, run.played_s / 1000)
        step_s = min(averaging_step_s(run.played_s, figures.sent // 4), lasted_s / 4)
        achieved = _achieved(run, flow, key, step_s)
        middles_s = step_s * (np.arange(len(achieved)) + 0.5)
        # A step that the flow only partly fills would look like a fall.
        whole = (middles_s - 0.499 * step_s >= start_s) & (middles_s + 0.499 * step_s <= stop_s)
        (legend["achieved"],) = axes.plot(middles_s[whole], achieved[whole], color=canvas.INK)
    return legend


def _achieved(run: Run, flow: str, key: str, step_s: float) -> Floats:
    """The goodput, or the mean delay, of the arrivals in each step."""
    records = run.result.records[flow]
    rates_mbit = goodput_mbit([records], run.played_s, step_s)
    if key == "goodput_mbit":
        return rates_mbit
    steps, step = len(rates_mbit), (np.asarray(records.received_s) / step_s).astype(np.int64)
    counts = np.bincount(step, minlength=steps)[:steps]
    totals_ms = np.bincount(step, 1000 * records.delays_s(), steps)[:steps]
    return totals_ms / np.where(counts, counts, np.nan)
