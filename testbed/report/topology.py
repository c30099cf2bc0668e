"""The picture of the network, with its loads, lossy links and failures, and a few LSPs."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from testbed.page.places import graph_of, has_map, place_routers
from testbed.report import canvas
from testbed.report.comparison import Run
from testbed.report.routes import Routes, failure_handle, failures_of, pair_of, routes_of
from testbed.report.sheet import Pair, Sheet
from testbed.report.sheet import Places as Places
from topologies.schema import Link, Scenario

MOST_LSPS = 4
"""More cannot be told apart on one map."""
_MOST_BOXED_NODES = 24
_MOST_HOSTS = 6
_MOST_DESCRIBED_LINKS = 12
_BUSIEST_LINKS = 24
_FULL_SHARE = 0.8
"""A link or a direction that is fuller is named before one that only carries more."""
_LOAD_COLOUR, _WIDEST_PT = "#cfd8e3", 11.0
_PLATE = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none"}
_LSP_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")

CAPTION = (
    "A link's load is the mean of its busier direction while the flows ran, and the busiest links "
    "have it in Mbit/s, with the share of their rate. "
    "Runs that share a panel have the highest of their loads."
)


@dataclass(frozen=True)
class _Picture:
    """What is drawn of a run, but for its loads. Runs that look the same share a panel."""

    routers: tuple[str, ...]
    hosts: tuple[Pair, ...]
    links: tuple[tuple[Pair, str], ...]
    """Each with the words on its settings."""
    lossy: frozenset[Pair]
    discarding: frozenset[str]
    lsps: tuple[Routes, ...]
    failures: frozenset[Pair]


@dataclass(frozen=True)
class _Load:
    rate_bps: float
    share: float | None

    @property
    def rank(self) -> tuple[bool, float]:
        return (self.share or 0) > _FULL_SHARE, self.rate_bps

    @property
    def brief(self) -> str:
        return _mbit(self.rate_bps) + self._in_use(0.2)

    def __str__(self) -> str:
        return f"{_mbit(self.rate_bps)} Mbit/s{self._in_use(0.005)}"

    def _in_use(self, least: float) -> str:
        return f" ({self.share:.0%})" if self.share and self.share >= least else ""


def topology_plot(runs: Sequence[Run]) -> Figure:
    """A panel for each different picture among the runs."""
    alike: dict[_Picture, list[Run]] = {}
    for run in runs:
        alike.setdefault(_picture(run), []).append(run)
    hosts = dict(pair for picture in alike for pair in picture.hosts)
    places = place_nodes([run.scenario for run in runs], hosts)
    width, height = np.ptp(np.array(list(places.values())), axis=0)
    columns = 2 if len(alike) > 1 and height > 0.2 * width and len(places) <= 15 else 1
    rows = math.ceil(len(alike) / columns)
    tallest_in = 3.2 if len(places) <= 15 else 8.0
    panel_in = min(tallest_in, 1.2 + canvas.WIDTH_IN / columns * height / (width or 1))
    figure, panels = canvas.panels(rows, columns, 0.5 + rows * (panel_in + 0.15))
    loads = {picture: _loads(same) for picture, same in alike.items()}
    top_bps = max((load.rate_bps for each in loads.values() for load in each.values()), default=0)
    lsps = list(dict.fromkeys(routes.lsp for picture in alike for routes in picture.lsps))
    colours = dict(zip(lsps, cycle(_LSP_COLOURS))) if len(lsps) > 1 else {}
    for axes in panels:
        axes.set_axis_off()
    for axes, same in zip(panels, alike.values(), strict=False):
        if len(alike) > 1:
            axes.set_title(canvas.shorten("; ".join(run.label for run in same), 110 // columns))
    canvas.lay_out(figure, list(dict(_legend(list(alike), colours, top_bps)).items()))
    for axes, picture in zip(panels, alike, strict=False):
        sheet = Sheet(axes, places, 22, 30 if len(places) <= 60 else 12)
        _draw_links(sheet, picture, loads[picture], top_bps, colours)
        _draw_nodes(sheet, picture, loads[picture])
    return figure


def _picture(run: Run) -> _Picture:
    scenario = run.scenario
    links = {pair_of(link.a, link.b): link for link in scenario.links.values()}
    is_small = len(links) <= _MOST_DESCRIBED_LINKS
    has_hosts = len(scenario.routers) <= _MOST_BOXED_NODES and len(scenario.hosts) <= _MOST_HOSTS
    return _Picture(
        routers=tuple(scenario.routers),
        hosts=tuple(scenario.hosts.items()) if has_hosts else (),
        links=tuple((pair, _settings(link) if is_small else "") for pair, link in links.items()),
        lossy=frozenset(pair for pair, link in links.items() if any(w.loss for w in link.ways)),
        discarding=frozenset(name for name, router in scenario.routers.items() if router.discard),
        lsps=tuple(routes_of(run)) if len(scenario.lsps) <= MOST_LSPS else (),
        failures=failures_of(run),
    )


def _settings(link: Link) -> str:
    losses = " / ".join(dict.fromkeys(f"{100 * way.loss:g}%" for way in link.ways))
    delays = " / ".join(dict.fromkeys(f"{1000 * way.delay_s:.3g}" for way in link.ways))
    return ", ".join([f"{delays} ms"] * (delays != "0") + [f"{losses} loss"] * (losses != "0%"))


def _loads(runs: Sequence[Run]) -> dict[Pair, _Load]:
    """Of the links that carried users' packets."""
    loads: dict[Pair, _Load] = {}
    for run in runs:
        for name, link in run.scenario.links.items():
            pair = pair_of(link.a, link.b)
            for sent in run.result.links[name].load.values() if name in run.result.links else ():
                all_bytes = sent.data_bytes + sent.repair_bytes + sent.control_bytes
                load = _Load(8 * all_bytes / run.played_s, sent.utilisation)
                is_highest = pair not in loads or load.rank > loads[pair].rank
                if is_highest and all_bytes > sent.control_bytes:
                    loads[pair] = load
    return loads


def _mbit(rate_bps: float) -> str:
    return f"{float(f'{rate_bps / 1e6:.2g}'):g}"


def _legend(
    pictures: Sequence[_Picture], colours: Mapping[str, str], top_bps: float
) -> Iterator[tuple[str, Artist]]:
    for name, colour in colours.items():
        yield f"LSP {name}", Line2D([], [], color=colour, marker="s", ms=7, ls="")
    for picture in pictures:
        for routes in picture.lsps:
            yield from routes.legend(canvas.INK if colours else None)
    if top_bps:
        band = Line2D([], [], color=_LOAD_COLOUR, lw=_WIDEST_PT, solid_capstyle="butt")
        yield f"load, up to {_mbit(top_bps)} Mbit/s", band
    if any(picture.lossy for picture in pictures):
        yield "lossy link", Line2D([], [], color=canvas.ALARM, lw=1.2, ls="--")
    if any(picture.discarding for picture in pictures):
        ring = Line2D([], [], marker="o", ls="", mfc="white", mec=canvas.ALARM, mew=1.3)
        yield "router that discards", ring
    if any(picture.failures for picture in pictures):
        yield "failure", failure_handle()


def place_nodes(scenarios: Sequence[Scenario], hosts: Mapping[str, str]) -> Places:
    """The routers as on every other map of the run, and each host where its router has room."""
    places, graph = place_routers(scenarios), graph_of(scenarios)
    if has_map(scenarios):
        reach = 0.07 * (np.ptp(np.array(list(places.values())), axis=0).max() or 1)
    else:
        reach = 0.55 * np.median([math.dist(places[a], places[b]) for a, b in graph.edges] or 1)
    for host, router in hosts.items():
        at = complex(*places[router])
        taken = [cmath.phase(complex(*places[near]) - at) for near in graph[router]]
        spot = at + cmath.rect(reach, _widest_gap(taken))
        places[host] = spot.real, spot.imag
        graph.add_edge(router, host)
    return places


def _widest_gap(angles: Sequence[float]) -> float:
    """Its middle."""
    turn = sorted(angles) or [0.0]
    low, high = max(pairwise([*turn, turn[0] + math.tau]), key=lambda gap: gap[1] - gap[0])
    return (low + high) / 2


def _draw_links(
    sheet: Sheet,
    picture: _Picture,
    loads: Mapping[Pair, _Load],
    top_bps: float,
    colours: Mapping[str, str],
) -> None:
    widths_pt = [_WIDEST_PT * load.rate_bps / top_bps for load in loads.values()]
    sheet.lines(loads, colors=_LOAD_COLOUR, lw=widths_pt or 1)
    sound = [pair for pair, _ in picture.links if pair not in picture.lossy]
    sheet.lines([*sound, *picture.hosts], colors=canvas.FAINT, lw=0.7)
    # The link's own line stays in sight, between the LSPs.
    for at, routes in enumerate(picture.lsps):
        routes.draw(sheet, colours.get(routes.lsp), (-1) ** at * (2.2 + 2.8 * (at // 2)))
    sheet.lines(sorted(picture.lossy), colors=canvas.ALARM, lw=1.2, ls="--")


def _draw_nodes(sheet: Sheet, picture: _Picture, loads: Mapping[Pair, _Load]) -> None:
    """And all the words, in the order in which they get what room there is."""
    nodes = [*picture.routers, *(host for host, _ in picture.hosts)]
    names = {node: canvas.shorten(node, 14) for node in nodes}
    size_pt = 8.5 if len(nodes) <= 15 else 7.5 if len(nodes) <= 60 else 6.5
    is_boxed = len(nodes) <= _MOST_BOXED_NODES and sheet.fits_boxes(names, size_pt)
    failed_links = [pair for pair in picture.failures if not is_boxed or pair[0] != pair[1]]
    if failed_links:
        sheet.crosses(sorted(failed_links), 11)
    stubs = {} if is_boxed else _stubs(picture)
    if is_boxed:
        for node, text in names.items():
            sheet.boxed(node, text, size_pt, _box_of(node, picture))
    else:
        sheet.dots(stubs, 3, fc="white", ec=canvas.INK, lw=0.5)
        hubs = [node for node in nodes if node not in stubs]
        inks = [canvas.ALARM if node in picture.discarding else canvas.INK for node in hubs]
        sheet.dots(hubs, 6, fc="white", ec=inks, lw=1.1)
        for node in hubs:
            _name(sheet, node, names[node], size_pt)
    style = {"color": "#3e4c59", "style": "italic"}
    busiest = sorted(loads, key=lambda pair: loads[pair].rank, reverse=True)
    if len(picture.links) <= _MOST_DESCRIBED_LINKS:
        for pair, words in [*((pair, str(loads[pair])) for pair in busiest), *picture.links]:
            if words:
                sheet.along(pair, words, size_pt - 1.5, 11 if pair in loads else 8, **style)
    else:
        for pair in busiest[:_BUSIEST_LINKS]:
            sheet.along(pair, loads[pair].brief, size_pt - 1, 0, bbox=_PLATE, **style)
    for node, text in stubs.items():
        sheet.beside(sheet.at[node], canvas.shorten(text, 14), size_pt - 2, 2.4, color="#52606d")


def _name(sheet: Sheet, node: str, text: str, size_pt: float) -> None:
    """In a crowd it is written smaller, and then further off."""
    for scale, gap_pt in ((1, 4.2), (0.8, 4.2), (0.8, 9), (0.7, 14)):
        if sheet.beside(sheet.at[node], text, scale * size_pt, gap_pt):
            return


def _stubs(picture: _Picture) -> dict[str, str]:
    """On a crowded map, the routers with one link, by what each name adds to its neighbour's."""
    if len(picture.routers) <= 60:
        return {}
    degrees = Counter(router for pair, _ in picture.links for router in pair)
    ways = (way for pair, _ in picture.links for way in (pair, pair[::-1]))
    return {near: near.removeprefix(f"{far}_") for near, far in ways if degrees[near] == 1}


def _box_of(node: str, picture: _Picture) -> dict[str, object]:
    if node not in picture.routers:
        return {"boxstyle": "square,pad=0.35", "ec": canvas.INK, "fc": "#e9edf1"}
    has_failed = (node, node) in picture.failures
    ink = canvas.ALARM if has_failed or node in picture.discarding else canvas.INK
    paper = "#fde2e2" if has_failed else "white"
    return {"boxstyle": "round,pad=0.45,rounding_size=0.9", "ec": ink, "fc": paper}


def frame(axes: Axes, places: Places, shares: tuple[float, float]) -> None:
    """Show all the places, with margins of those shares of their width and height."""
    points = np.array(list(places.values()))
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(shares * (high - low), 0.03 * (max(high - low) or 1))
    axes.set_xlim(low[0] - margin[0], high[0] + margin[0])
    axes.set_ylim(low[1] - margin[1], high[1] + margin[1])
