"""What was physically broken and when, from the scenario's events as they were played."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from testbed.experiment.result import ScenarioEvent
from topologies.values import link_ends


class Outage(NamedTuple):
    """One link's or router's. A restart with no kill before it takes no time."""

    routers: frozenset[str]
    """A link's two, or the one whose agent died."""
    how: str
    from_s: float
    until_s: float = math.inf
    srlg: str | None = None

    @property
    def failure(self) -> object:
        """The same for the links that one group's event took, and otherwise its own."""
        return (self.srlg or self.routers, self.from_s)

    def hits(self, path: Sequence[str]) -> bool:
        if len(self.routers) == 1:
            return not self.routers.isdisjoint(path)
        return self.routers in map(frozenset, pairwise(path))

    def lasts_at(self, time_s: float) -> bool:
        return self.from_s <= time_s < self.until_s


def routers_of(event: ScenarioEvent) -> frozenset[str]:
    return frozenset(link_ends(event.link) if event.link else [event.router or ""])


def find_outages(played: Iterable[ScenarioEvent]) -> list[Outage]:
    """In the order in which they began."""
    ended: list[Outage] = []
    lasting: dict[frozenset[str], Outage] = {}
    for event in played:
        routers = routers_of(event)
        if event.do in ("down", "blackhole", "kill", "restart"):
            lasting.setdefault(routers, Outage(routers, event.do, event.time_s, srlg=event.srlg))
        if event.do in ("up", "restart") and routers in lasting:
            ended.append(lasting.pop(routers)._replace(until_s=event.time_s))
    return sorted([*ended, *lasting.values()], key=lambda outage: outage.from_s)
