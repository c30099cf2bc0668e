"""Which route each LSP of a tunnel should take, or why there is none."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from agents.scheme import Leg, Lsp, Scheme, Tunnel
from agents.te import cspf, risks
from agents.te.database import Hop, Route, TeDatabase
from agents.te.room import Claim, Room
from agents.tunnels.obstacles import Obstacle, Suspects
from agents.tunnels.pairs import Pairs
from agents.wire.objects import ErrorSpec

_PATIENT_REFUSALS = 5
_ROUNDING_S = 1e-9
_BACK_SHARES = (0.25, 0.5, 0.75, 1.0)
"""To bound the delay both ways is NP-hard, so the way back is given more and more weight."""


class NoPath(Exception):
    """Its text is the reason, as `status` shows it."""


class Waiting(NoPath):
    """Whether there is a path is for the other direction to say."""


class Routing:
    """A given path comes first, then one that is kept, then a computed one."""

    def __init__(
        self,
        tunnel: Tunnel,
        schemes: Sequence[Scheme],
        te: TeDatabase,
        room: Room,
        reconsider: Callable[[], object],
        reroutes: bool,
    ) -> None:
        self.given: tuple[Route, Route] = (tunnel.config.path, tunnel.config.backup)
        self._kept: list[Route] = [(), ()]
        """Where each leg last came up. A scheme that does not reroute waits for that route."""
        self._obstacles: dict[Hop, Obstacle] = {}
        """What PathErrs have taught, until the IGP has had time to."""
        self._refusals: Counter[Hop] = Counter()
        self.suspects = Suspects(tunnel.node.clock)
        self._shunned: dict[Hop, Obstacle] = {}
        """The suspects that the search in progress keeps off."""
        self._full: dict[str, None] = {}
        """The reasons of the links that the last search found full."""
        self._tunnel = tunnel
        self._schemes = schemes
        self._config = tunnel.config
        self._node = tunnel.node
        self._te = te
        self._pairs = Pairs(te, schemes, self._is_quick_enough)
        self._room = room
        self._reconsider = reconsider
        """Called when a link that was full may have room."""
        self.reroutes = reroutes

    @property
    def is_patient(self) -> bool:
        """False once a link keeps refusing. A router that does not advertise may do so for ever."""
        return max(self._refusals.values(), default=0) < _PATIENT_REFUSALS

    @property
    def awaits_room(self) -> bool:
        """It still avoids a link that has refused it, and will look again when that ends."""
        return self.is_patient and not all(o.failure for o in self._obstacles.values())

    @property
    def remark(self) -> str:
        """What `status` should say of the routes, though they are up."""
        return ""

    def keep(self, leg: int, route: Route) -> None:
        """That leg is up on that route."""
        if route != self._kept[leg]:
            self._kept[leg] = route
            self._refusals.clear()

    def avoid(self, hop: Hop, obstacle: Obstacle) -> None:
        self._obstacles[hop] = obstacle
        self._refusals[hop] += 1

    def forget_obstacles(self) -> float:
        """Those whose time is up. Returns when the next one's will be."""
        now = self._node.clock.now
        self._obstacles = {hop: o for hop, o in self._obstacles.items() if o.until_s > now}
        return min([self.suspects.forget(), *(o.until_s for o in self._obstacles.values())])

    def topology_changed(self) -> None:
        for hop in self._te.down.intersection(self._obstacles):
            del self._obstacles[hop]  # from here on the IGP will say when it is back
        self.suspects.clear(self._te.down)

    def choose(self, leg: int) -> Route:
        """The route for the working LSP (0) or its backup (1). Raises NoPath."""
        for suspects in self.suspects.fewer_and_fewer():
            self._shunned = suspects
            with suppress(NoPath):
                return self._choose(leg)
        self._shunned = {}
        return self._choose(leg)

    def _choose(self, leg: int) -> Route:
        given = self.given[leg]
        self._full.clear()
        if not self.reroutes and self._meets_other_leg(leg, self._kept[leg]):
            self._kept[leg] = ()
        for route in (given, () if self.reroutes else self._kept[leg]):
            if not route:
                continue
            obstacles = filter(None, map(self._obstacle, pairwise(route)))
            obstacle = max(obstacles, key=lambda found: found.failure, default=None)
            if obstacle is None:
                return route
            # Only a failure moves an LSP off a given path, and only a full link off any other.
            if not (self.reroutes if obstacle.failure else route is not given):
                raise NoPath(obstacle.reason)
            if route is not given:
                self._kept[leg] = ()
        return self._compute(leg)

    def claim(self) -> None:
        """Keep this router's other tunnels off the bandwidth that the legs hold or ask for."""
        config = self._config
        if config.bandwidth_bps:
            routes = [lsp.route for leg in self._tunnel.legs for lsp in leg.lsps]
            routes += [route[::-1] for route in routes if config.bidirectional]
            hops = frozenset(hop for route in routes for hop in pairwise(route))
            self._room.claim(self, Claim(hops, config.hold_priority, config.bandwidth_bps))

    def close(self) -> None:
        self._room.stop_waiting(self._reconsider)
        self.claim()

    def refused(self, lsp: Lsp, hop: Hop | None, error: ErrorSpec) -> None:
        """That link has no room for that LSP, or would rather be rid of it."""

    def take_better_pair(self, leg: int) -> bool:
        """Aim for other routes, if this leg has none only because the other took the wrong one."""
        config = self._config
        if any(self.given) or self._kept[leg] or not self._kept[1 - leg]:
            return False
        ends = (self._node.name, *config.via, config.egress)
        pair = [route for route in self._pairs.best(ends, self._cost(weighted=False)) if route]
        if len(pair) < 2 or not self._is_quick_enough(*pair) or self._kept[1 - leg] in pair:
            return False
        self._kept = pair
        return True

    def _has_room(self, a: str, b: str) -> bool:
        config = self._config
        return all(
            self._room.fits(self, hop, config.bandwidth_bps, config.setup_priority)
            for hop in self._ways((a, b))
        )

    def _ways(self, hop: Hop) -> tuple[Hop, ...]:
        return (hop, hop[::-1]) if self._config.bidirectional else (hop,)

    def _delay_s(self, route: Route) -> float:
        """What `max_delay` bounds: a two-way LSP must keep to it on its way back too."""
        te = self._te
        return (
            te.longer_way_s(te.delay_s, route) if self._config.bidirectional else te.delay_s(route)
        )

    def _obstacle(self, hop: Hop) -> Obstacle | None:
        (a, b), node = hop, self._node
        if not node.link_works(a, b):
            return Obstacle(math.inf, f"link {a}-{b} is down", True)
        for near, far in self._ways(hop) if self._config.bandwidth_bps else ():
            if self._config.bandwidth_bps > (self._te.neighbours[near][far].rate_bps or math.inf):
                way = "" if near == a else " on the way back"
                return Obstacle(math.inf, f"link {a}-{b} is slower than its bandwidth{way}", False)
        learnt = self._obstacles.get(hop)
        if learnt and learnt.failure and learnt.until_s > node.clock.now:
            return learnt
        if self._config.bandwidth_bps and not self._has_room(a, b):
            self._room.wait(self._reconsider)
            learnt = Obstacle(math.inf, f"link {a}-{b}: no bandwidth", False)
        if learnt is None or learnt.until_s <= node.clock.now:
            return self._shunned.get(hop)
        self._full[learnt.reason] = None
        return learnt

    def _compute(self, leg: int) -> Route:
        ends = (self._node.name, *self._config.via, self._config.egress)
        in_use = (x.current.route for x in self._other_legs(leg) if x.current)
        other = next(in_use, ()) or self.given[1 - leg] or self._kept[1 - leg]
        too_slow: list[Route] = []
        for route in filter(None, self._candidates(leg, ends, other)):
            if self._is_quick_enough(route):
                return route
            too_slow.append(route)
        raise NoPath(self._explain(leg, too_slow))

    def _candidates(self, leg: int, ends: Route, other: Route) -> Iterator[Route | None]:
        """The best first: a scheme's preference gives way to `max_delay`, and so does a backup."""
        costs = [self._cost(weighted=True), self._cost(weighted=False)]
        if self._config.max_delay_s and self._config.bidirectional and self._te.has_uneven_delays:
            costs += [self._cost(weighted=False, back_share=share) for share in _BACK_SHARES]
        if other and len(self._tunnel.legs) > 1:
            stops = ends if leg == 0 else (ends[0], ends[-1])
            yield from (self._pairs.partner(other, stops, cost) for cost in costs)
            # Any path is better than none, if the other leg cannot have its own.
            if self._tunnel.legs[1 - leg].lsps or not any(map(self._obstacle, pairwise(other))):
                return
        elif len(self._tunnel.legs) > 1:
            yield from (self._pairs.best(ends, cost)[leg] for cost in costs)
        if leg == 0:
            yield from (self._single(ends, cost) for cost in costs)

    def _single(self, stops: Route, cost: cspf.Cost) -> Route | None:
        def search(groups: list[str]) -> Route | None:
            return cspf.through(self._te, stops, risks.outside(self._te, groups, cost))

        return risks.avoiding_most(self._config.avoid_srlgs, search)

    def _meets_other_leg(self, leg: int, route: Route) -> bool:
        others = (lsp for other in self._other_legs(leg) for lsp in other.lsps)
        links = set(map(frozenset, pairwise(route)))
        return any(frozenset(hop) in links for lsp in others for hop in pairwise(lsp.route))

    def _other_legs(self, leg: int) -> list[Leg]:
        return [other for index, other in enumerate(self._tunnel.legs) if index != leg]

    def _is_quick_enough(self, *routes: Route) -> bool:
        most_s = (self._config.max_delay_s or math.inf) + _ROUNDING_S
        return all(self._delay_s(route) <= most_s for route in routes)

    def _cost(self, weighted: bool, back_share: float = 0.0) -> cspf.Cost:
        excluded, tunnel = set(self._config.exclude), self._tunnel

        def cost(a: str, b: str) -> float:
            if excluded and not excluded.isdisjoint((a, b, f"{a}-{b}", f"{b}-{a}")):
                return math.inf
            if self._obstacle((a, b)):
                return math.inf
            delay_s = self._te.neighbours[a][b].delay_s + cspf.HOP_COST_S
            if back_share:
                delay_s += back_share * (self._te.delay_s((b, a)) - self._te.delay_s((a, b)))
            for scheme in self._schemes if weighted else ():
                delay_s *= scheme.router_cost(tunnel, b)
            return delay_s

        return cost

    def _explain(self, leg: int, too_slow: list[Route]) -> str:
        config, now = self._config, self._node.clock.now
        alone = len(self._tunnel.legs) == 1 or (leg == 0 and not (self.given[1] or self._kept[1]))
        path = "path" if alone else "disjoint path"
        if too_slow:
            least_ms = 1e3 * min(map(self._delay_s, too_slow))
            return f"the quickest {path} takes {least_ms:g} ms, which is more than its max_delay"
        limits = list(self._full)[:3]
        limits += [o.reason for o in self._obstacles.values() if o.failure and o.until_s > now]
        limits += [f"link {a}-{b} is down" for a, b in sorted(self._te.down) if a < b][:3]
        if config.bandwidth_bps:
            limits.append(f"it needs {config.bandwidth_bps / 1e6:g} Mbit/s")
        if config.exclude:
            limits.append(f"it excludes {', '.join(config.exclude)}")
        if config.via:
            limits.append(f"it must pass {', '.join(config.via)}")
        reason = f"no {path} from {self._node.name} to {config.egress}"
        return f"{reason} ({'; '.join(limits)})" if limits else reason
