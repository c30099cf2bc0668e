"""A small map for each LSP, where there are too many to tell apart on one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from testbed.report import canvas
from testbed.report.comparison import Run
from testbed.report.routes import Routes, failure_handle, failures_of, routes_of
from testbed.report.sheet import Sheet
from testbed.report.topology import place_nodes

_MOST_PANELS = 24
_MOST_ROUTERS_OF_A_SMALL_MAP = 15


def lsp_maps_plot(runs: Sequence[Run]) -> tuple[Figure, str]:
    """And its caption. An LSP that went the same ways in several runs has one map for them."""
    alike: dict[Routes, list[Run]] = {}
    for run in runs:
        for routes in routes_of(run):
            alike.setdefault(routes, []).append(run)
    places = place_nodes([run.scenario for run in runs], {})
    is_small = len(places) <= _MOST_ROUTERS_OF_A_SMALL_MAP
    ranked = sorted(alike, key=lambda routes: _trouble(routes, alike[routes]), reverse=True)
    order = list(dict.fromkeys(routes.lsp for routes in alike))
    shown = sorted(ranked[:_MOST_PANELS], key=lambda routes: order.index(routes.lsp))
    columns = 4 if is_small else 3
    rows = math.ceil(len(shown) / columns)
    width, height = np.ptp(np.array(list(places.values())), axis=0)
    panel_in = 0.55 + canvas.WIDTH_IN / columns * (
        min(height / (width or 1), 0.9) if is_small else 0.6
    )
    figure, panels = canvas.panels(rows, columns, 0.4 + rows * panel_in)
    legend: dict[str, Artist] = dict(entry for routes in shown for entry in routes.legend())
    if any(failures_of(run) for run in runs):
        legend["failure"] = failure_handle()
    for axes in panels:
        axes.set_axis_off()
    for axes, routes in zip(panels, shown, strict=False):
        labels = [run.label for run in alike[routes]] * (len(alike[routes]) < len(runs))
        title = "; ".join([f"{routes.lsp}: {' to '.join(routes.ends)}", *labels])
        axes.set_title(canvas.shorten(title, 140 // columns), size=7.5)
    canvas.lay_out(figure, list(legend.items()))
    for axes, routes in zip(panels, shown, strict=False):
        sheet = Sheet(axes, places, 16, 16, () if is_small else routes.routers)
        _draw(sheet, routes, alike[routes][0])
    caption = "Each LSP's forward direction."
    if len(shown) < len(alike):
        caption += (
            f" These are the {len(shown)} of {len(alike)} that lost most, moved or were delayed "
            "most; the replay shows any."
        )
    return figure, caption


def _trouble(routes: Routes, runs: Sequence[Run]) -> tuple[float, bool, float]:
    flows = [flow for run in runs for flow in run.result.flows.values() if flow.lsp == routes.lsp]
    lost = max((flow.lost / max(flow.sent, 1) for flow in flows), default=0.0)
    return lost, routes.has_moved, max((flow.delay_ms.max or 0 for flow in flows), default=0.0)


def _draw(sheet: Sheet, routes: Routes, run: Run) -> None:
    links = [(link.a, link.b) for link in run.scenario.links.values()]
    sheet.lines(links, colors="#d5dbe1", lw=0.6)
    routes.draw(sheet)
    sheet.dots(routes.routers[2:], 3.5, fc="white", ec=canvas.INK, lw=0.6)
    sheet.dots(routes.ends, 5, fc=canvas.INK, ec="white", lw=0.4)
    if failures := failures_of(run):
        sheet.crosses(sorted(failures), 7)
    for name in routes.routers:
        weight = "bold" if name in routes.ends else "normal"
        sheet.beside(sheet.at[name], canvas.shorten(name, 14), 6, 3.5, weight=weight)
