"""Where a run's LSPs went and what failed, and how a map shows that."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from testbed.report import canvas
from testbed.report.comparison import Run
from testbed.report.replay.paths import Paths
from testbed.report.sheet import Pair, Sheet

Route = tuple[str, ...]

_STROKES: dict[str, tuple[str, float, Any]] = {
    "path at the start": ("#0072b2", 2.2, "-"),
    "path at the end": ("#009e73", 2.2, (0, (2.4, 0.9))),
    "backup": ("#0072b2", 1.1, (0, (5, 2, 1, 2))),
    "bypass": ("#d08c00", 1.2, (0, (1, 1.6))),
    "bypass that was used": ("#d08c00", 2.2, (0, (0.9, 0.7))),
}


@dataclass(frozen=True)
class Routes:
    """The hops of one LSP's forward direction, by stroke. A hop has the first that applies."""

    lsp: str
    ends: Pair
    strokes: tuple[tuple[str, frozenset[Pair]], ...]

    @property
    def routers(self) -> list[str]:
        """Its ends, and then the others of its paths before those of its bypasses."""
        hops = (hop for _, hops in self.strokes for hop in sorted(hops))
        return list(dict.fromkeys([*self.ends, *(name for hop in hops for name in hop)]))

    @property
    def has_moved(self) -> bool:
        strokes = dict(self.strokes)
        return bool(strokes["path at the end"] or strokes["bypass that was used"])

    def draw(self, sheet: Sheet, colour: str | None = None, aside_pt: float = 0.0) -> None:
        """In the LSP's colour or, if it is alone on its map, with one for each stroke."""
        for stroke, hops in self.strokes:
            own, width_pt, dashes = _STROKES[stroke]
            sheet.lines(sorted(hops), aside_pt, colors=colour or own, lw=width_pt, ls=[dashes])

    def legend(self, colour: str | None = None) -> Iterator[tuple[str, Artist]]:
        for stroke, hops in self.strokes:
            if hops:
                own, width_pt, dashes = _STROKES[stroke]
                yield stroke, Line2D([], [], color=colour or own, lw=width_pt, ls=dashes)


def pair_of(a: str, b: str) -> Pair:
    return min(a, b), max(a, b)


def routes_of(run: Run) -> list[Routes]:
    spare: dict[str, list[Route]] = {name: [] for name in run.result.lsps}
    used: dict[str, list[Route]] = {name: [] for name in run.result.lsps}
    for time_s, name, state in Paths(run.scenario, run.result).changes():
        for bypass in state["bypasses"]:
            if bypass["in_use"] or not time_s:
                (used if bypass["in_use"] else spare)[name].append(tuple(bypass["path"]))
    found = []
    for name, lsp in run.result.lsps.items():
        ways = {
            "path at the start": [tuple(lsp.initial_path or lsp.path)],
            "path at the end": [tuple(lsp.path)] * (lsp.state == "up"),
            "bypass that was used": used[name],
            "backup": [tuple(lsp.initial_backup)],
            "bypass": spare[name],
        }
        drawn: set[Pair] = set()
        strokes = []
        for stroke, routes in ways.items():
            hops = {pair_of(*hop) for route in routes for hop in pairwise(route)} - drawn
            strokes.append((stroke, frozenset(hops)))
            drawn |= hops
        asked, hosts = run.scenario.lsps[name], run.scenario.hosts
        ends = (
            hosts.get(asked.source, asked.source),
            hosts.get(asked.destination, asked.destination),
        )
        found.append(Routes(name, ends, tuple(strokes)))
    return found


def failures_of(run: Run) -> frozenset[Pair]:
    """A failed router is a pair of its name twice."""
    failures = set()
    for event in run.result.scenario_events:
        if event.link and event.do in ("down", "blackhole"):
            link = run.scenario.find_link(event.link)
            failures.add(pair_of(link.a, link.b))
        elif event.router and event.do in ("kill", "restart"):
            failures.add((event.router, event.router))
    return frozenset(failures)


def failure_handle() -> Artist:
    return Line2D([], [], marker="X", ms=10, ls="", color=canvas.ALARM, mec="white")
