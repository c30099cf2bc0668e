"""The stand-in for an IGP, shared by both engines.

It believes only what routers report, so no router hears of a failure before one of them has
detected it. An engine floods `advertisement()` and renews routes CONVERGENCE_S after a change.
The use of links changes far more often and moves no route, so `news_of_use()` is flooded apart.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Mapping
from dataclasses import asdict

from agents.requests import LinkUse, Request
from testbed.plan import Plan
from topologies.schema import Link

CONVERGENCE_S = 0.05
GATHER_S = 0.02
"""News of the use of links waits this much longer, so that many routers' shares one flood."""
_HOP_COST_S = 1e-6  # among paths of equal delay, the fewest hops


class Igp:
    """Which links are usable, and the next hops that follow from that."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        ways = (way for link in plan.scenario.links.values() for way in link.ways)
        self._delays_s = {(way.sender, way.receiver): way.delay_s for way in ways}
        self._changed: dict[frozenset[str], Link] = {}
        self._lost: set[tuple[str, str]] = set()
        self._use: dict[tuple[str, str], LinkUse] = {}
        self._unflooded: dict[tuple[str, str], None] = {}

    @property
    def has_news_of_use(self) -> bool:
        """Whether `news_of_use` has anything to say."""
        return bool(self._unflooded)

    def report(self, router: str, neighbour: str, up: bool) -> bool:
        """Take one router's word on a neighbour. Returns whether that was news."""
        if up == ((router, neighbour) not in self._lost):
            return False
        self._lost ^= {(router, neighbour)}
        return True

    def report_use(self, router: str, links: Mapping[str, LinkUse]) -> bool:
        """Take one router's word on its links to these neighbours. It is no news of topology."""
        for neighbour, use in links.items():
            self._use[router, neighbour] = use
            self._unflooded[router, neighbour] = None
        return False

    def forget(self, router: str) -> None:
        """Drop what a router reported, as it restarts with no state."""
        self._lost = {pair for pair in self._lost if pair[0] != router}
        self.report_use(router, {b: (0, [], []) for a, b in self._use if a == router})

    def link_changed(self, link: Link) -> None:
        """Take a link's new rate, delay or queue."""
        self._changed[frozenset((link.a, link.b))] = link
        self._delays_s |= {(way.sender, way.receiver): way.delay_s for way in link.ways}

    def advertisement(self) -> Request:
        """The request that brings a router's database up to date, whatever it last heard."""
        return {
            "do": "topology",
            "down": sorted(self._lost),
            "links": [
                asdict(k) for link in self._changed.values() for k in self._plan.te_links(link)
            ],
        }

    def news_of_use(self) -> Request:
        """The request that tells a router of the links whose use has changed since the last."""
        hops, self._unflooded = self._unflooded, {}
        return {"do": "use", "use": self._use_of(hops)}

    def briefing(self) -> Request:
        """The request that tells an agent which has just started all that is known."""
        return {**self.advertisement(), "use": self._use_of(self._use)}

    def _use_of(self, hops: Iterable[tuple[str, str]]) -> list[tuple[str, str, LinkUse]]:
        return [(*hop, self._use[hop]) for hop in hops]

    def next_hops(self, router: str) -> dict[str, str]:
        """For each router that `router` can reach, the neighbour on the least-delay path."""
        first: dict[str, str] = {}
        frontier = [(0.0, router, "")]
        while frontier:
            delay_s, node, through = heapq.heappop(frontier)
            if node in first:
                continue
            first[node] = through
            for peer in self._plan.ports[node]:
                if peer in first or (node, peer) in self._lost or (peer, node) in self._lost:
                    continue
                cost_s = self._delays_s[node, peer] + _HOP_COST_S
                heapq.heappush(frontier, (delay_s + cost_s, peer, through or peer))
        del first[router]
        return first
