"""The traffic-engineering database: the network as the IGP last described it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, wraps
from itertools import pairwise
from typing import Any, TypeVar, cast

from agents.config import (
    CORE_MTU,
    DEAD_INTERVALS,
    UNLIMITED_RATE_BPS,
    TeLink,
    TeRouter,
    hello_interval_s,
)

Route = tuple[str, ...]
"""Routers by name, in order."""
Hop = tuple[str, str]

ROUNDING = 1 + 1e-6
"""Bandwidth travels as a 32-bit float, so a link that is booked exactly full may seem over."""
MESSAGE_BITS = 2000
"""About the size of a Path or a Resv."""
_MOST_ANSWERS = 4096
_LINKS, _LSPS = range(2)

_Figure = TypeVar("_Figure", bound=Callable[..., float])


def _kept_until(change: int) -> Callable[[_Figure], _Figure]:
    """For a figure of a route that holds until links' settings change, or else their LSPs too.

    RSVP and the schemes ask again and again for each LSP, and the answers seldom change.
    """

    def decorate(find: _Figure) -> _Figure:
        @wraps(find)
        def recall(te: TeDatabase, route: Route) -> Any:
            answers, key = te._answers[change], (find, *route)
            if (answer := answers.get(key)) is None:
                if len(answers) > _MOST_ANSWERS:
                    answers.clear()
                answer = answers[key] = find(te, tuple(route))
            return answer

        return cast(_Figure, recall)

    return decorate


class TeDatabase:
    """agents.scheme.Topology says what its figures for a route mean.

    Its indexes are built when first needed: most routers of a large lab compute few paths.
    """

    def __init__(self, routers: Mapping[str, TeRouter], links: Sequence[TeLink]) -> None:
        self.routers = routers
        self.down: set[Hop] = set()
        """Both directions of each link that either end has lost."""
        self.floods = 0
        """How many times the IGP has told of the links' states."""
        self._last_down: dict[Hop, int] = {}
        """The last flood that had each of them down."""
        self._listeners: list[Callable[[], object]] = []
        self._lsp_counts: dict[Hop, int] = {}
        """How many LSPs leave by each link, as its router last advertised."""
        self._bypasses: dict[Hop, Mapping[Route, int]] = {}
        """For each link that has failed: how many of them take each bypass."""
        self._diverted: Counter[Hop] = Counter()
        self._links = links
        self._answers: tuple[dict[object, float], ...] = {}, {}
        self._ways_round: dict[Route, bool] = {}

    @cached_property
    def neighbours(self) -> dict[str, dict[str, TeLink]]:
        """Under `[a][b]` are the figures of the way from a to b."""
        table: dict[str, dict[str, TeLink]] = {name: {} for name in self.routers}
        _enter(table, self._links)
        return table

    @cached_property
    def owners(self) -> dict[str, str]:
        """The router that has each address."""
        table = {router.address: name for name, router in self.routers.items()}
        for link in self._links:
            table[link.a_address], table[link.b_address] = link.a, link.b
        return table

    @cached_property
    def is_all_ours(self) -> bool:
        return all(router.is_ours for router in self.routers.values())

    @property
    def has_uneven_delays(self) -> bool:
        """Whether some link takes longer one way than the other."""
        table = self.neighbours
        return any(k.delay_s != table[b][a].delay_s for a in table for b, k in table[a].items())

    def update(self, down: Iterable[Sequence[str]], changed: Sequence[TeLink]) -> None:
        self.down = {hop for a, b in down for hop in ((a, b), (b, a))}
        self.floods += 1
        self._last_down |= dict.fromkeys(self.down, self.floods)
        if changed:
            _enter(self.neighbours, changed)
            self._answers = {}, {}
        self._ways_round.clear()
        for listener in list(self._listeners):
            listener()

    def was_down_since(self, hop: Hop, floods: int) -> bool:
        """Whether the IGP has told of its failure since there had been that many."""
        return self._last_down.get(hop, 0) > floods

    def watch(self, listener: Callable[[], object]) -> None:
        self._listeners.append(listener)

    def unwatch(self, listener: Callable[[], object]) -> None:
        self._listeners.remove(listener)

    def lsps_on(self, hop: Hop) -> tuple[int, Mapping[Route, int]]:
        """How many LSPs leave by a link, and how many of them take each bypass instead."""
        return self._lsp_counts.get(hop, 0), self._bypasses.get(hop, {})

    def note_lsps(self, hop: Hop, count: int, bypassed: Mapping[Route, int]) -> None:
        """Replace what `lsps_on` gives."""
        self._lsp_counts[hop] = count
        self._answers[_LSPS].clear()
        if bypassed != self._bypasses.get(hop, {}):
            for lsps, sign in ((self._bypasses.pop(hop, {}), -1), (bypassed, 1)):
                for route, inside in lsps.items():
                    self._diverted.update(dict.fromkeys(pairwise(route), sign * inside))
            if bypassed:
                self._bypasses[hop] = bypassed

    def interface(self, router: str, neighbour: str) -> str:
        """The address of `router` on its link to `neighbour`."""
        link = self.neighbours[router][neighbour]
        return link.a_address if link.a == router else link.b_address

    def hop_from(self, address: str) -> Hop | None:
        """The link that leaves by the interface with that address."""
        router = self.owners.get(address, "")
        peers = self.neighbours.get(router, ())
        return next(((router, n) for n in peers if self.interface(router, n) == address), None)

    def names(self, addresses: Iterable[str]) -> Route:
        return tuple(dict.fromkeys(self.owners[a] for a in addresses if a in self.owners))

    def links(self, route: Route) -> list[TeLink]:
        """A route that was recorded through a bypass has a step with no link, which is left out."""
        return [link for a, b in pairwise(route) if (link := self.neighbours[a].get(b))]

    def groups(self, route: Route) -> set[str]:
        """The shared-risk groups of its links."""
        return {group for link in self.links(route) for group in link.srlg}

    def shared_groups(self, one: Route, other: Route) -> list[str]:
        return sorted(self.groups(one) & self.groups(other))

    def foreign_hops(self, route: Route) -> list[Hop]:
        """Those to and from other makers' routers."""
        return [hop for hop in pairwise(route) if not all(self.routers[r].is_ours for r in hop)]

    def foreign_transit(self, route: Route) -> list[Hop]:
        """The same, unless the egress is another maker's, which no other route would change."""
        return self.foreign_hops(route) if self.routers[route[-1]].is_ours else []

    def has_way_round(self, start: str, neighbour: str, target: str) -> bool:
        if (key := (start, neighbour, target)) not in self._ways_round:
            self._ways_round[key] = self._find_way_round(*key)
        return self._ways_round[key]

    def _find_way_round(self, start: str, neighbour: str, target: str) -> bool:
        reached, frontier = {start, *({neighbour} - {target})}, [start]
        while frontier and target not in reached:
            router = frontier.pop()
            for peer in self.neighbours[router].keys() - reached:
                if (router, peer) not in self.down and (router, peer) != (start, neighbour):
                    reached.add(peer)
                    frontier.append(peer)
        return target in reached

    @_kept_until(_LINKS)
    def delay_s(self, route: Route) -> float:
        return sum(link.delay_s for link in self.links(route))

    @_kept_until(_LINKS)
    def round_trip_s(self, route: Route) -> float:
        return sum(self.delay_s(hop[::-1]) for hop in pairwise(route)) + self.delay_s(route)

    def longer_way_s(self, time_s: Callable[[Route], float], route: Route) -> float:
        return max(time_s(route), time_s(route[::-1]))

    @_kept_until(_LINKS)
    def two_way_rate_bps(self, route: Route) -> float:
        return min(self.rate_bps(route), self.rate_bps(route[::-1]))

    def hello_s(self, router: str, neighbour: str) -> float:
        """It is longer on a link that is slow either way, as each Hello is answered."""
        settings = self.routers[router]
        rate_bps = self.two_way_rate_bps((router, neighbour))
        return hello_interval_s(settings.hello_s, settings.hello_is_set, rate_bps)

    def silence_s(self, hop: Hop) -> float:
        """After this a neighbour is lost. Jitter can bring one Hello early and the next late."""
        jitter_s = self.longer_way_s(self.jitter_s, hop)
        return DEAD_INTERVALS * self.hello_s(*hop) + 2 * jitter_s + self.burst_wait_s(hop)

    def burst_wait_s(self, hop: Hop) -> float:
        """A burst takes Hello after Hello until more are asked for, which takes a round trip."""
        return self.round_trip_s(hop) if any(k.burst for k in self.links(hop)) else 0.0

    @_kept_until(_LINKS)
    def detection_s(self, route: Route) -> float:
        times_s = (
            self.silence_s(hop) + self.longer_way_s(self.delay_s, hop) for hop in pairwise(route)
        )
        return max(times_s, default=0.0)

    def news_s(self, route: Route) -> float:
        """The time in which a failure on the route is detected and signalled to either end."""
        way_s = self.longer_way_s(self.delay_s, route)
        return self.detection_s(route) + way_s + self.signalling_s(route)

    @_kept_until(_LSPS)
    def signalling_s(self, route: Route) -> float:
        return sum(
            MESSAGE_BITS * (self._crossing(a, b) + self._crossing(b, a)) / min(rates_bps)
            for a, b in self._travelled(route)
            if (rates_bps := [k.rate_bps for k in self.links((a, b, a)) if k.rate_bps])
        )

    def bypasses_round(self, router: str) -> list[Route]:
        """Those that are in use in place of any of its links."""
        return [
            route for hop, inside in self._bypasses.items() if router in hop for route in inside
        ]

    @_kept_until(_LINKS)
    def jitter_s(self, route: Route) -> float:
        return sum(link.jitter_s for link in self.links(route))

    def overtaken_s(self, route: Route) -> float:
        """Each later link widens the gap."""
        jitter_s = self.jitter_s(route)
        return 2 * (jitter_s + self.frames_s(route)) if jitter_s else 0.0

    @_kept_until(_LINKS)
    def queueing_s(self, route: Route) -> float:
        return sum(8 * k.queue_bytes / k.rate_bps for k in self.links(route) if k.rate_bps)

    @_kept_until(_LINKS)
    def frames_s(self, route: Route) -> float:
        return sum(8 * CORE_MTU / k.rate_bps for k in self.links(route) if k.rate_bps)

    def slowest_s(self, route: Route) -> float:
        return self.delay_s(route) + self.jitter_s(route) + self.queueing_s(route)

    @_kept_until(_LSPS)
    def fair_rate_bps(self, route: Route) -> float:
        return self._find_fair_rate_bps(route, False)

    @_kept_until(_LSPS)
    def fair_rate_back_bps(self, route: Route) -> float:
        return self._find_fair_rate_bps(route, True)

    @_kept_until(_LINKS)
    def rate_bps(self, route: Route) -> float:
        return min(
            (k.rate_bps for k in self.links(route) if k.rate_bps), default=UNLIMITED_RATE_BPS
        )

    def _find_fair_rate_bps(self, route: Route, back: bool) -> float:
        shares_bps = (
            self.rate_bps(hop[::-1] if back else hop) / (self._crossing(*hop) or 1)
            for hop in self._travelled(route)
        )
        return min(shares_bps, default=UNLIMITED_RATE_BPS)

    def _crossing(self, a: str, b: str) -> int:
        return self._lsp_counts.get((a, b), 0) + self._diverted[a, b]

    def _travelled(self, route: Route) -> list[Hop]:
        """The links of a route, and of the bypasses that its frames take."""
        hops = [(a, b) for a, b in pairwise(route) if b in self.neighbours[a]]
        for (start, lost), inside in self._bypasses.items():
            ahead = route[route.index(start) + 1 :] if start in route else ()
            for bypass in inside:
                if bypass[-1] in ahead and ahead[0] in (lost, bypass[-1]):
                    hops += pairwise(bypass)
        return list(dict.fromkeys(hops))


def _enter(table: dict[str, dict[str, TeLink]], links: Iterable[TeLink]) -> None:
    for link in links:
        table[link.a][link.b] = link
        if not link.is_one_way:
            table[link.b][link.a] = link
