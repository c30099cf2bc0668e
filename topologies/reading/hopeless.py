"""LSPs that could not come up even if they had the network to themselves."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

from topologies.reading.references import router_of
from topologies.schema import Link, Lsp, Scenario
from topologies.units import format_rate, format_seconds


def hopeless_lsps(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """The key that is to blame for each, and the reason."""
    widest_bps = _widest_bps(scenario)
    ports: dict[str, dict[str, Link]] = {name: {} for name in scenario.routers}
    for each in scenario.links.values():
        ports[each.a][each.b] = ports[each.b][each.a] = each
    for name, lsp in scenario.lsps.items():
        a, b = _ends(scenario, lsp)
        given = (ports[near][far] for way in (lsp.path, lsp.backup) for near, far in pairwise(way))
        narrow = next((link for link in given if lsp.bandwidth_bps > _rate_bps(link)), None)
        if name not in widest_bps:
            yield f"lsps.{name}", f"no links join {a} to {b}, so it cannot come up"
        elif narrow:
            rate = f"the {format_rate(_rate_bps(narrow))} of {narrow.name}"
            yield f"lsps.{name}.bandwidth", f"is more than {rate}, which will refuse it"
        elif lsp.bandwidth_bps > widest_bps[name]:
            rate = f"the {format_rate(widest_bps[name])} of the widest path from {a} to {b}"
            yield f"lsps.{name}.bandwidth", f"is more than {rate}, so it cannot come up"
        elif not lsp.path and (lsp.exclude or lsp.max_delay_s):
            least_s = _least_delay_s(ports, lsp, a, b)
            if least_s == math.inf:
                yield f"lsps.{name}.exclude", f"leaves no path from {a} to {b} that is wide enough"
            elif lsp.max_delay_s and least_s > lsp.max_delay_s:
                least = f"the {format_seconds(least_s)} of the shortest path"
                yield f"lsps.{name}.max_delay", f"is less than {least}, so it cannot come up"


def _ends(scenario: Scenario, lsp: Lsp) -> tuple[str, str]:
    return router_of(scenario, lsp.source), router_of(scenario, lsp.destination)


def _rate_bps(link: Link) -> float:
    return link.rate_bps or math.inf


def _widest_bps(scenario: Scenario) -> dict[str, float]:
    """The rate of the link that first joins an LSP's ends, when links are laid widest first."""
    parts = {name: {name} for name in scenario.routers}
    wanted: dict[str, list[tuple[str, str]]] = {name: [] for name in scenario.routers}
    for name, lsp in scenario.lsps.items():
        a, b = _ends(scenario, lsp)
        wanted[a].append((name, b))
        wanted[b].append((name, a))
    found: dict[str, float] = {}
    for link in sorted(scenario.links.values(), key=_rate_bps, reverse=True):
        small, large = sorted((parts[link.a], parts[link.b]), key=len)
        if small is not large:
            joined = (lsp for router in small for lsp, far in wanted[router] if far in large)
            found |= dict.fromkeys(joined, _rate_bps(link))
            large |= small
            parts.update(dict.fromkeys(small, large))
    return found


def _least_delay_s(ports: Mapping[str, Mapping[str, Link]], lsp: Lsp, a: str, b: str) -> float:
    """Dijkstra's algorithm, over the links that the LSP may take."""
    frontier, done = [(0.0, a)], set(lsp.exclude)
    while frontier:
        delay_s, near = heapq.heappop(frontier)
        if near == b:
            return round(delay_s, 9)
        if near not in done:
            done.add(near)
            for far, link in ports[near].items():
                excluded = f"{near}-{far}" in done or f"{far}-{near}" in done
                if not excluded and lsp.bandwidth_bps <= _rate_bps(link):
                    heapq.heappush(frontier, (delay_s + link.delay_s, far))
    return math.inf
