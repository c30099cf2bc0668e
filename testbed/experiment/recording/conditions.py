"""What each link did to frames at any time of a run, by the events as they were played."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence

from testbed.experiment.load import settings_over_time
from testbed.experiment.outages import Outage, find_outages
from testbed.experiment.result import ScenarioEvent
from topologies.schema import Scenario
from topologies.ways import Way

Hop = tuple[str, str]
"""A sender and its neighbour."""

_CAUSES = {"down": "link_down", "blackhole": "blackhole"}


def sending_s(way: Way, size_bytes: int) -> float:
    return 8 * size_bytes / way.rate_bps if way.rate_bps else 0.0


class Conditions:
    def __init__(self, scenario: Scenario, played: Sequence[ScenarioEvent]) -> None:
        self._scenario = scenario
        self._settings = [event for event in played if event.do == "set"]
        self._ways: dict[Hop, tuple[list[float], list[Way]]] = {}
        self._outages: dict[frozenset[str], list[Outage]] = defaultdict(list)
        for outage in find_outages(played):
            self._outages[outage.routers].append(outage)

    def way(self, hop: Hop, time_s: float) -> Way:
        if hop not in self._ways:
            name = self._scenario.find_link("-".join(hop)).name
            history = list(settings_over_time(self._scenario, name, self._settings))
            self._ways[hop] = [s for s, _ in history], [k.leaving(hop[0]) for _, k in history]
        times_s, ways = self._ways[hop]
        return ways[max(bisect_right(times_s, time_s) - 1, 0)]

    def transit_s(self, hop: Hop, time_s: float, size_bytes: int) -> float:
        """From a frame's first bit leaving to its last arriving, without jitter."""
        way = self.way(hop, time_s)
        return way.delay_s + sending_s(way, size_bytes)

    def outage(self, hop: Hop, from_s: float, until_s: float) -> str | None:
        """The cause under which the link destroyed all frames, if it did at some time in there."""
        for outage in self._outages.get(frozenset(hop), ()):
            if outage.from_s <= until_s and from_s < outage.until_s:
                return _CAUSES[outage.how]
        return None
