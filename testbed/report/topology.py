"""The picture of the network, with its LSPs, lossy links and failures."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from testbed.report import canvas
from testbed.report.comparison import Run
from topologies.schema import Scenario

Pair = tuple[str, str]
Places = Mapping[str, tuple[float, float]]

_MOST_NAMED_ROUTERS = 30
_MOST_LABELLED_LINKS = 12
_MOST_BALANCED_NODES = 250  # Kamada and Kawai's layout takes the cube of this
_STROKES = {
    "LSP at the start": ("#7cc0ea", 7.0, "-"),
    "its backup": ("#0072b2", 2.2, ":"),
    "LSP after moving": ("#009e73", 3.2, "-"),
    "link": (canvas.FAINT, 1.0, "-"),
    "lossy link": (canvas.ALARM, 1.4, "--"),
}


@dataclass(frozen=True)
class _Picture:
    """What is drawn of a run. Runs that look the same share a panel."""

    routers: tuple[str, ...]
    hosts: tuple[Pair, ...]
    strokes: tuple[tuple[str, frozenset[Pair]], ...]
    notes: tuple[tuple[Pair, str], ...]
    failures: frozenset[Pair]
    """A failed router is a pair of its name twice."""


def topology_plot(runs: Sequence[Run]) -> Figure:
    """A panel for each different picture among the runs."""
    alike: dict[_Picture, list[Run]] = {}
    for run in runs:
        alike.setdefault(_picture(run), []).append(run)
    hosts = dict(pair for picture in alike for pair in picture.hosts)
    places = place_nodes([run.scenario for run in runs], hosts)
    width, height = np.ptp(np.array(list(places.values())), axis=0)
    columns = 2 if len(alike) > 1 and height > 0.2 * width else 1
    rows = math.ceil(len(alike) / columns)
    tallest_in = 2.6 if len(places) <= 15 else 6.0
    panel_in = min(tallest_in, 1.0 + canvas.WIDTH_IN / columns * height / (width or 1))
    figure, panels = canvas.panels(rows, columns, 0.4 + rows * (panel_in + 0.15))
    legend: dict[str, Artist] = {}
    for axes in panels:
        axes.set_axis_off()
    for axes, (picture, same) in zip(panels, alike.items(), strict=False):
        legend |= _draw(axes, picture, places)
        if len(alike) > 1:
            axes.set_title(canvas.shorten("; ".join(run.label for run in same), 110 // columns))
    if legend:
        canvas.add_legend(figure, list(legend.items()))
    return figure


def _pair(a: str, b: str) -> Pair:
    return min(a, b), max(a, b)


def _hops(paths: Iterable[Sequence[str]]) -> frozenset[Pair]:
    return frozenset(_pair(*hop) for path in paths for hop in pairwise(path))


def _picture(run: Run) -> _Picture:
    scenario, lsps = run.scenario, run.result.lsps.values()
    links = {_pair(link.a, link.b): link for link in scenario.links.values()}
    lossy = frozenset(pair for pair, link in links.items() if any(link.loss))
    hops = (
        _hops(lsp.initial_path or lsp.path for lsp in lsps),
        _hops(lsp.initial_backup for lsp in lsps),
        _hops(lsp.path for lsp in lsps if lsp.initial_path not in ([], lsp.path)),
        frozenset(links) - lossy,
        lossy,
    )
    notes = {}
    if len(links) <= _MOST_LABELLED_LINKS:
        for pair, link in links.items():
            losses = " / ".join(dict.fromkeys(f"{100 * share:g}%" for share in link.loss))
            delays = " / ".join(dict.fromkeys(f"{1000 * way.delay_s:.3g}" for way in link.ways))
            parts = [f"{delays} ms"] if delays != "0" else []
            notes[pair] = ", ".join([*parts, f"{losses} loss"] if pair in lossy else parts)
    failures = set()
    for event in run.result.scenario_events:
        if event.link and event.do in ("down", "blackhole"):
            link = scenario.find_link(event.link)
            failures.add(_pair(link.a, link.b))
        elif event.router and event.do in ("kill", "restart"):
            failures.add((event.router, event.router))
    small = len(scenario.routers) <= _MOST_NAMED_ROUTERS and len(scenario.hosts) <= 12
    return _Picture(
        routers=tuple(scenario.routers),
        hosts=tuple(scenario.hosts.items()) if small else (),
        strokes=tuple(zip(_STROKES, hops, strict=True)),
        notes=tuple(notes.items()),
        failures=frozenset(failures),
    )


def place_nodes(scenarios: Sequence[Scenario], hosts: Mapping[str, str]) -> Places:
    """Where each node goes: on the map if the scenario has one, and the same in every panel."""
    graph: nx.Graph[str] = nx.Graph()
    mapped: dict[str, tuple[float, float]] = {}
    for scenario in scenarios:
        graph.add_nodes_from(scenario.routers)
        graph.add_edges_from((link.a, link.b) for link in scenario.links.values())
        mapped |= {name: at for name, r in scenario.routers.items() if (at := r.position)}
    if len(mapped) == len(graph) and len(set(mapped.values())) > 0.8 * len(graph):
        points = np.array(list(mapped.values()))
        reach = 0.07 * (np.ptp(points, axis=0).max() or 1)
        for number, (host, router) in enumerate(hosts.items()):
            east, north = np.array(mapped[router]) - points.mean(axis=0)
            outwards = math.atan2(north, east) + 0.7 * list(hosts.values())[:number].count(router)
            x, y = mapped[router]
            mapped[host] = x + reach * math.cos(outwards), y + reach * math.sin(outwards)
        return mapped
    graph.add_edges_from(hosts.items(), weight=0.7)
    # Unseen edges hold separate parts near each other.
    graph.add_edges_from(pairwise([min(part) for part in nx.connected_components(graph)]), weight=2)
    if len(graph) > _MOST_BALANCED_NODES:
        layout = nx.spring_layout(graph, seed=1)
    else:
        layout = nx.kamada_kawai_layout(graph)
    points = np.array([layout[node] for node in graph])
    points -= points.mean(axis=0)
    if len(points) > 1:
        # Turn the longest axis across the page, with the first router at the top left.
        points = points @ np.linalg.svd(points, full_matrices=False)[2].T
        points *= (-1 if points[0, 0] > 0 else 1, -1 if points[1, 1] < 0 else 1)
    return {node: (float(x), float(y)) for node, (x, y) in zip(graph, points, strict=True)}


def _draw(axes: Axes, picture: _Picture, places: Places) -> dict[str, Artist]:
    """Draw one panel, and return what it needs in the legend."""
    legend: dict[str, Artist] = {}
    named = len(picture.routers) <= _MOST_NAMED_ROUTERS

    def middle(pair: Pair) -> tuple[float, float]:
        (x1, y1), (x2, y2) = places[pair[0]], places[pair[1]]
        return (x1 + x2) / 2, (y1 + y2) / 2

    for label, pairs in (*picture.strokes, ("link", frozenset(picture.hosts))):
        colour, width, dashes = _STROKES[label]
        width *= 1 if named else 0.6
        segments = [(places[a], places[b]) for a, b in sorted(pairs)]
        axes.add_collection(LineCollection(segments, colors=colour, lw=width, ls=dashes))
        if pairs and label != "link":
            legend[label] = Line2D([], [], color=colour, lw=width, ls=dashes)
    for pair, note in picture.notes:
        where, box = middle(pair), {"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.7}
        axes.annotate(
            note, where, (0, 9), textcoords="offset points", ha="center", size=7.5, bbox=box
        )
    if named:
        for node in (*picture.routers, *(host for host, _ in picture.hosts)):
            is_router = node in picture.routers
            shape = "round,pad=0.45,rounding_size=0.9" if is_router else "square,pad=0.35"
            failed = (node, node) in picture.failures
            box = {"boxstyle": shape, "ec": canvas.ALARM if failed else canvas.INK}
            box["fc"] = "#fde2e2" if failed else "white" if is_router else "#e9edf1"
            text, size = canvas.shorten(node, 14), 8.5 if len(places) <= 15 else 6.5
            axes.text(*places[node], text, ha="center", va="center", size=size, bbox=box)
    else:
        x, y = zip(*(places[router] for router in picture.routers), strict=True)
        axes.plot(x, y, "o", ms=4, mfc="white", mec=canvas.INK, mew=0.8)
    if picture.failures:
        x, y = zip(*map(middle, sorted(picture.failures)), strict=True)
        (legend["failure"],) = axes.plot(x, y, "X", ms=11, color=canvas.ALARM, mec="white")
    frame(axes, places, (0.05, 0.12))
    return legend


def frame(axes: Axes, places: Places, shares: tuple[float, float]) -> None:
    """Show all the places, with margins of those shares of their width and height."""
    points = np.array(list(places.values()))
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(shares * (high - low), 0.03 * (max(high - low) or 1))
    axes.set_xlim(low[0] - margin[0], high[0] + margin[0])
    axes.set_ylim(low[1] - margin[1], high[1] + margin[1])
