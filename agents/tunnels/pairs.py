"""Two paths that fail apart, for a tunnel with a backup."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

from agents.scheme import Scheme
from agents.te import cspf, risks
from agents.te.cspf import Cost
from agents.te.database import Route, TeDatabase

Pair = tuple[Route, Route]

_CANDIDATE_PATHS = 8
_MOST_DETOURS = 24
"""Paths round groups that are tried for a partner, as no quick search is sure to find a pair."""


class Pairs:
    """The two share no link. Where they can, they share no group, and then no router either."""

    def __init__(
        self, te: TeDatabase, schemes: Sequence[Scheme], is_quick_enough: Callable[..., bool]
    ) -> None:
        self._te = te
        self._schemes = schemes
        self._is_quick_enough = is_quick_enough

    def partner(self, route: Route, stops: Route, cost: Cost) -> Route | None:
        """The best second path beside `route`. It is too slow only if all are."""

        def search(groups: list[str]) -> Route | None:
            found = self._disjoint(route, stops, risks.outside(self._te, groups, cost))
            return found if found and (not groups or self._is_quick_enough(found)) else None

        return risks.avoiding_most(self._te.groups(route), search)

    def best(self, stops: Route, cost: Cost) -> tuple[Route | None, Route | None]:
        """Both paths. Only the first passes the stops between the two ends."""
        te, ends = self._te, (stops[0], stops[-1])
        if len(stops) > 2:
            route = cspf.through(te, stops, cost)
            return route, route and self.partner(route, ends, cost)
        pair = self._disjoint_pair(*ends, cost)
        if pair is None or not te.shared_groups(*pair):
            return pair or (None, None)
        one, other = min([pair, *self._round_groups(pair, cost)], key=self._risk)
        return (one, other) if cspf.total(one, cost) <= cspf.total(other, cost) else (other, one)

    def _disjoint(self, route: Route, stops: Route, cost: Cost) -> Route | None:
        """A path that is disjoint from `route`: in its routers, or failing that in its links."""
        for share_routers in (False, True):
            apart = cspf.apart_from(route, cost, share_routers)
            if partner := cspf.through(self._te, stops, apart):
                if len(stops) > 2 or self._rank((route, partner)) is None:
                    return partner
                others = cspf.alternatives(self._te, stops[0], stops[-1], apart)
                allowed = filter(self._is_quick_enough, islice(others, _CANDIDATE_PATHS))
                return min(allowed, key=lambda p: self._order((route, p)), default=partner)
        return None

    def _disjoint_pair(self, source: str, target: str, cost: Cost) -> Pair | None:
        te = self._te
        pair = cspf.disjoint_pair(te, source, target, cost)
        if pair is None:
            return cspf.disjoint_pair(te, source, target, cost, share_routers=True)
        if self._rank(pair) is None and self._is_quick_enough(*pair):
            return pair
        pairs = [pair]
        for route in islice(cspf.alternatives(te, source, target, cost), _CANDIDATE_PATHS):
            others = cspf.alternatives(te, source, target, cspf.apart_from(route, cost))
            pairs += [(route, other) for other in islice(others, _CANDIDATE_PATHS)]
        allowed = [both for both in pairs if self._is_quick_enough(*both)]
        one, other = sorted(min(allowed or pairs, key=self._order), key=te.delay_s)
        return one, other

    def _round_groups(self, pair: Pair, cost: Cost) -> Iterator[Pair]:
        """Other pairs. Each group of a path is left out in turn, so that its partner may use it."""
        te, ends = self._te, (pair[0][0], pair[0][-1])
        outside = partial(risks.outside, te, cost=cost)
        needed = {g for g in te.groups(pair[0]) if not cspf.shortest(te, *ends, outside([g]))}
        routes = (*pair, *islice(cspf.alternatives(te, *ends, cost), _CANDIDATE_PATHS))
        waiting = deque((route, frozenset[str]()) for route in routes)
        tried: set[Route] = set()
        while waiting and len(tried) < len(routes) + _MOST_DETOURS:
            route, avoided = waiting.popleft()
            if route in tried:
                continue
            tried.add(route)
            if partner := self.partner(route, ends, cost):
                yield route, partner
                if self._risk((route, partner))[:3] == (False, len(needed), False):
                    return
                waiting.append((partner, frozenset()))
            for group in sorted(te.groups(route) - needed):
                if detour := cspf.shortest(te, *ends, outside(avoided | {group})):
                    waiting.append((detour, avoided | {group}))

    def _risk(self, pair: Pair) -> tuple[bool, int, bool, tuple[float, float]]:
        is_too_slow, groups = not self._is_quick_enough(*pair), self._te.shared_groups(*pair)
        return is_too_slow, len(groups), _shared_routers(*pair), self._order(pair)

    def _rank(self, pair: Pair) -> float | None:
        delays_s = (self._te.delay_s(pair[0]), self._te.delay_s(pair[1]))
        ranks = (scheme.pair_cost(delays_s) for scheme in self._schemes)
        return next((rank for rank in ranks if rank is not None), None)

    def _order(self, pair: Pair) -> tuple[float, float]:
        return round(self._rank(pair) or 0.0, 9), sum(map(self._te.delay_s, pair))


def _shared_routers(one: Route, other: Route) -> bool:
    return not set(one[1:-1]).isdisjoint(other)
