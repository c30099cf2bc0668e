"""Which links were full for a part of a run, which their load over the whole run does not show.

Reading the links' counters often would disturb a live lab. So the packets that arrived are laid
along the paths that their LSPs had at the time, and played through a queue on each link.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.wire.mpls import ETHERNET_BYTES
from testbed.experiment.load import settings_over_time
from testbed.experiment.records import FlowRecords
from testbed.experiment.result import ProtocolEvent, Result
from topologies.schema import Scenario

Hop = tuple[str, str]
"""One direction of a link, the sender first."""

FULL = 0.95
_BACKLOG_S = 0.05
"""A link is full once this much waits for it, beyond one packet of each flow."""
_STEPS = 1000
_HEADER_BYTES = ETHERNET_BYTES + 4
_MOVES = ("lsp_up", "moved", "restored", "reverted")


class Journey(NamedTuple):
    """One flow's packets, a path on which they began, and the events that may have changed it."""

    records: FlowRecords
    path: Sequence[str]
    events: Sequence[ProtocolEvent]


def crowded(scenario: Scenario, result: Result, journeys: Sequence[Journey]) -> list[Hop]:
    if not result.played_s:
        return []
    edges_s = np.linspace(0, result.played_s, _STEPS + 1)
    offered: dict[Hop, NDArray[np.float64]] = defaultdict(lambda: np.zeros(_STEPS))
    at_once_bytes: dict[Hop, float] = defaultdict(float)
    for records, path, events in journeys:
        sizes = np.asarray(records.new_bytes) + float(_HEADER_BYTES)
        sent_s = np.asarray(records.sent_s)[np.asarray(records.sequence)]
        steps_bytes, _ = np.histogram(sent_s, _STEPS, (0, result.played_s), weights=sizes)
        for hop, steps in _stays(path, events, edges_s):
            offered[hop][steps] += steps_bytes[steps]
            at_once_bytes[hop] += sizes.max(initial=0)
    found = []
    for hop, steps_bytes in offered.items():
        if not (link := scenario.link_between(*hop)):
            continue
        bytes_per_s = np.empty(_STEPS)
        for from_s, then in settings_over_time(scenario, link.name, result.scenario_events):
            bytes_per_s[edges_s[1:] > from_s] = (then.rate_bps or 1e15) / 8
        # Never more than the link's own count, as one of two copies may not have come this far
        carried_bytes = result.links[link.name].load[hop[0]].data_bytes
        scale = min(carried_bytes / max(steps_bytes.sum(), 1), 1)
        excess = np.maximum(scale * steps_bytes - FULL * bytes_per_s * edges_s[1], -carried_bytes)
        total = np.cumsum(excess)
        backlog_bytes = total - np.minimum.accumulate(np.minimum(total, 0))
        if (backlog_bytes > at_once_bytes[hop] + _BACKLOG_S * bytes_per_s).any():
            found.append(hop)
    return found


def _stays(
    first: Sequence[str], events: Sequence[ProtocolEvent], edges_s: NDArray[np.float64]
) -> Iterator[tuple[Hop, slice]]:
    """Each link that a flow took, and for which steps. That of a change belongs to neither path."""
    path, since = list(first), 0
    for event in (e for e in events if e.event in _MOVES and e.path and e.time_s >= 0):
        step = int(np.searchsorted(edges_s, event.time_s))
        yield from ((hop, slice(since, max(step - 1, 0))) for hop in pairwise(path))
        start, end = event.path[0], event.path[-1]  # a bypass replaces only a part
        head = path[: path.index(start)] if start in path else []
        tail = path[path.index(end) + 1 :] if end in path else []
        path, since = [*head, *event.path, *tail], step
    yield from ((hop, slice(since, None)) for hop in pairwise(path))
