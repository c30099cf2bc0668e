"""Constrained shortest paths, and disjoint pairs of them.

These few searches are our own because networkx would add 20 MB to every agent.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from heapq import heappop, heappush
from itertools import pairwise

from agents.te.database import Hop, Route, TeDatabase

Cost = Callable[[str, str], float]
"""Of the hop from one router to the next; infinite if it may not be used."""

HOP_COST_S = 1e-6
"""Added to each link's delay: among paths of equal delay, the one of fewest hops wins."""
_MOST_CLASHES = 200


def shortest(te: TeDatabase, source: str, target: str, cost: Cost) -> Route | None:
    """Dijkstra's algorithm. Ties fall alike at every router."""
    previous: dict[str, str] = {}
    frontier = [(0.0, source, "")]
    while frontier:
        distance, router, before = heappop(frontier)
        if router in previous:
            continue
        previous[router] = before
        if router == target:
            return _trace(previous, source, target)
        for peer in te.neighbours[router]:
            if peer not in previous and (step := cost(router, peer)) < math.inf:
                heappush(frontier, (distance + step, peer, router))
    return None


def through(te: TeDatabase, stops: Route, cost: Cost) -> Route | None:
    """The cheapest path that passes the stops in order, and no router twice.

    Each stretch is routed by itself. Where two meet at a router, one or the other must keep off
    it, and both are tried. The problem is NP-hard, so in the end each stretch simply keeps off
    those before it.
    """
    stretches = list(pairwise(stops))
    frontier: list[tuple[float, list[Route], list[set[str]]]] = []

    def consider(avoided: list[set[str]]) -> None:
        found = (
            shortest(te, a, b, without(cost, routers, set()) if routers else cost)
            for (a, b), routers in zip(stretches, avoided, strict=True)
        )
        if len(parts := list(filter(None, found))) == len(stretches):
            heappush(frontier, (sum(total(part, cost) for part in parts), parts, avoided))

    consider([set(stops) - {a, b} for a, b in stretches])
    for _ in range(_MOST_CLASHES):
        if not frontier:
            return None
        _, parts, avoided = heappop(frontier)
        route = (stops[0], *(router for part in parts for router in part[1:]))
        twice = next((router for router in route if route.count(router) > 1), None)
        if twice is None:
            return route
        for loser in [n for n, part in enumerate(parts) if twice in part[1:-1]][:2]:
            consider([old | {twice} if n == loser else old for n, old in enumerate(avoided)])
    route = stops[:1]
    for a, b in stretches:
        part = shortest(te, a, b, without(cost, {*route, *stops} - {b}, set()))
        if part is None:
            return None
        route += part[1:]
    return route


def apart_from(route: Route, cost: Cost, share_routers: bool = False) -> Cost:
    """`cost`, for a path that shares no link with `route`, and no router but its ends."""
    hops = {*pairwise(route), *pairwise(route[::-1])}
    inner = set() if share_routers else set(route[1:-1])
    return lambda a, b: math.inf if b in inner or (a, b) in hops else cost(a, b)


def disjoint_pair(
    te: TeDatabase, source: str, target: str, cost: Cost, share_routers: bool = False
) -> tuple[Route, Route] | None:
    """The disjoint pair of least total cost, the cheaper path first (Bhandari's algorithm).

    The second search may run backwards along the first path at negative cost, which undoes that
    part of it. So it finds a pair even where the shortest path cuts off every other.
    """
    first = shortest(te, source, target, cost)
    if first is None:
        return None
    before = {b: a for a, b in pairwise(first)}
    taken = set(pairwise(first))

    def steps(router: str, entered: bool) -> Iterator[tuple[str, bool, float]]:
        # To keep routers disjoint, one that is `entered` from off the first path must go back.
        if router in before:
            yield before[router], False, -cost(before[router], router)
        if not entered:
            for peer in te.neighbours[router]:
                if (router, peer) not in taken and (peer, router) not in taken:
                    inner = peer in before and peer != target and not share_routers
                    yield peer, inner, cost(router, peer)

    second = _bellman_ford(source, target, steps)
    if second is None:
        return None
    for a, b in pairwise(second):
        taken ^= {(b, a) if (b, a) in taken else (a, b)}
    one, other = sorted(
        (_walk(taken, source, target) for _ in range(2)), key=lambda path: total(path, cost)
    )
    return one, other


def alternatives(te: TeDatabase, source: str, target: str, cost: Cost) -> Iterator[Route]:
    """Every loop-free path, the cheapest first (Yen's algorithm)."""
    best = shortest(te, source, target, cost)
    candidates = [(0.0, best)] if best else []
    seen, found = {best}, []
    while candidates:
        _, path = heappop(candidates)
        found.append(path)
        yield path
        for length in range(1, len(path)):
            root = path[:length]
            used = {(root[-1], other[length]) for other in found if other[:length] == root}
            spur = shortest(te, root[-1], target, without(cost, set(root), used))
            if spur and (new := root[:-1] + spur) not in seen:
                seen.add(new)
                heappush(candidates, (total(new, cost), new))


def without(cost: Cost, routers: set[str], hops: set[Hop]) -> Cost:
    return lambda a, b: math.inf if b in routers or (a, b) in hops else cost(a, b)


def total(route: Route, cost: Cost) -> float:
    return sum(cost(a, b) for a, b in pairwise(route))


def _trace(previous: dict[str, str], source: str, target: str) -> Route:
    route = [target]
    while route[-1] != source:
        route.append(previous[route[-1]])
    return tuple(reversed(route))


def _bellman_ford(
    source: str, target: str, steps: Callable[[str, bool], Iterator[tuple[str, bool, float]]]
) -> Route | None:
    best: dict[tuple[str, bool], tuple[float, Route]] = {(source, False): (0.0, (source,))}
    changed = list(best)
    while changed:
        states, changed = dict.fromkeys(changed), []
        for state in states:
            distance, route = best[state]
            for peer, entered, step in steps(*state) if state[0] != target else ():
                known = best.get((peer, entered), (math.inf,))[0]
                if peer != source and distance + step < known - HOP_COST_S / 1000:
                    best[peer, entered] = (distance + step, (*route, peer))
                    changed.append((peer, entered))
    return best[target, False][1] if (target, False) in best else None


def _walk(hops: set[Hop], source: str, target: str) -> Route:
    """Take one path out of `hops`."""
    route = [source]
    while route[-1] != target:
        hop = min(hop for hop in hops if hop[0] == route[-1])
        hops.remove(hop)
        route.append(hop[1])
    return tuple(route)
