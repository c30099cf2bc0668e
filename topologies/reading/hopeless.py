"""LSPs that could not come up even if they had the network to themselves."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Mapping
from functools import cache, partial
from itertools import pairwise

from topologies.reading.references import router_of
from topologies.schema import Lsp, Scenario
from topologies.units import format_rate, format_seconds
from topologies.ways import Way

_Ways = Mapping[str, Mapping[str, Way]]
"""By sender, then by receiver."""
_BOTH_WAYS = "; it reserves both ways, unless it has bidirectional: false"


def hopeless_lsps(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """The key that is to blame for each, and the reason."""
    ways: dict[str, dict[str, Way]] = {name: {} for name in scenario.routers}
    for way in (way for link in scenario.links.values() for way in link.ways):
        ways[way.sender][way.receiver] = way
    two_way_bps, one_way_bps = _two_way_bps(scenario), cache(partial(_one_way_bps, ways))
    for name, lsp in scenario.lsps.items():
        a, b = _ends(scenario, lsp)
        if name not in two_way_bps:
            yield f"lsps.{name}", f"no links join {a} to {b}, so it cannot come up"
            continue
        widest_bps = forth_bps = two_way_bps[name]
        if lsp.bandwidth_bps > widest_bps:
            forth_bps = one_way_bps(a)[b]
            widest_bps = widest_bps if lsp.bidirectional else forth_bps
        hops = [hop for route in (lsp.path, lsp.backup) for hop in pairwise(route)]
        given = [ways[near][far] for near, far in hops]
        given += [ways[far][near] for near, far in hops if lsp.bidirectional]
        if narrow := next((way for way in given if lsp.bandwidth_bps > _rate_bps(way)), None):
            link = scenario.find_link(f"{narrow.sender}-{narrow.receiver}")
            rate = f"the {format_rate(_rate_bps(narrow))} of {link.name}"
            if ways[narrow.receiver][narrow.sender].rate_bps != narrow.rate_bps:
                rate += f" from {narrow.sender}"
            cure = _BOTH_WAYS * ((narrow.sender, narrow.receiver) not in hops)
            yield f"lsps.{name}.bandwidth", f"is more than {rate}, which will refuse it{cure}"
        elif lsp.bandwidth_bps > widest_bps:
            rate = f"the {format_rate(widest_bps)} of the widest path from {a} to {b}"
            if forth_bps > widest_bps:
                rate += " and back"
            cure = _BOTH_WAYS * (lsp.bandwidth_bps <= forth_bps)
            yield f"lsps.{name}.bandwidth", f"is more than {rate}, so it cannot come up{cure}"
        elif not lsp.path and (lsp.exclude or lsp.max_delay_s):
            directions = [(a, b), (b, a)][: 1 + lsp.bidirectional]
            least_s = max(_least_delay_s(ways, lsp, *ends) for ends in directions)
            if least_s == math.inf:
                yield f"lsps.{name}.exclude", f"leaves no path from {a} to {b} that is wide enough"
            elif lsp.max_delay_s and least_s > lsp.max_delay_s:
                least = f"the {format_seconds(least_s)} of the shortest path"
                least += " back" * (least_s > _least_delay_s(ways, lsp, a, b))
                yield f"lsps.{name}.max_delay", f"is less than {least}, so it cannot come up"


def _ends(scenario: Scenario, lsp: Lsp) -> tuple[str, str]:
    return router_of(scenario, lsp.source), router_of(scenario, lsp.destination)


def _rate_bps(*ways: Way) -> float:
    return min(way.rate_bps or math.inf for way in ways)


def _two_way_bps(scenario: Scenario) -> dict[str, float]:
    """The rate of the link that first joins an LSP's ends, when links are laid widest first."""
    parts = {name: {name} for name in scenario.routers}
    wanted: dict[str, list[tuple[str, str]]] = {name: [] for name in scenario.routers}
    for name, lsp in scenario.lsps.items():
        a, b = _ends(scenario, lsp)
        wanted[a].append((name, b))
        wanted[b].append((name, a))
    found: dict[str, float] = {}
    links = ((_rate_bps(*link.ways), link.a, link.b) for link in scenario.links.values())
    for rate_bps, a, b in sorted(links, reverse=True):
        small, large = sorted((parts[a], parts[b]), key=len)
        if small is not large:
            joined = (lsp for router in small for lsp, far in wanted[router] if far in large)
            found |= dict.fromkeys(joined, rate_bps)
            large |= small
            parts.update(dict.fromkeys(small, large))
    return found


def _one_way_bps(ways: _Ways, source: str) -> dict[str, float]:
    """The rate of the widest path to each router."""
    frontier, found = [(-math.inf, source)], dict[str, float]()
    while frontier:
        negative_bps, near = heapq.heappop(frontier)
        if near not in found:
            found[near] = -negative_bps
            for far, way in ways[near].items():
                heapq.heappush(frontier, (max(negative_bps, -_rate_bps(way)), far))
    return found


def _least_delay_s(ways: _Ways, lsp: Lsp, a: str, b: str) -> float:
    """Dijkstra's algorithm, over the links that the LSP may take."""
    frontier, done = [(0.0, a)], set(lsp.exclude)
    while frontier:
        delay_s, near = heapq.heappop(frontier)
        if near == b:
            return round(delay_s, 9)
        if near not in done:
            done.add(near)
            for far, way in ways[near].items():
                excluded = f"{near}-{far}" in done or f"{far}-{near}" in done
                needed = (way, ways[far][near])[: 1 + lsp.bidirectional]
                if not excluded and lsp.bandwidth_bps <= _rate_bps(*needed):
                    heapq.heappush(frontier, (delay_s + way.delay_s, far))
    return math.inf
