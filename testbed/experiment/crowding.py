"""Which links were full for a part of a run, which their load over the whole run does not show.

Reading the links' counters often would disturb a live lab. So the flows' packets are laid along
the paths that their LSPs had at the time, and played through a queue on each link. Where packets
really were late, the link of their path with the longest such queue is blamed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import itemgetter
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
BACKLOG_S = 0.05
"""A link is full once this much waits for it, beyond one packet of each flow."""
_STEPS = 1000
_ANY_RATE = 1e10
_HEADER_BYTES = ETHERNET_BYTES + 4
_MOVES = ("lsp_up", "moved", "restored", "reverted")


class Journey(NamedTuple):
    """One flow's packets, a path on which they began, and the events that may have changed it."""

    records: FlowRecords
    path: Sequence[str]
    events: Sequence[ProtocolEvent]


def crowded(scenario: Scenario, result: Result, journeys: Sequence[Journey]) -> dict[Hop, float]:
    """For each such link, the longest that its queue would have taken to drain."""
    if not result.played_s:
        return {}
    span_s, step_s = (0, result.played_s), result.played_s / _STEPS
    offered: dict[Hop, NDArray[np.float64]] = defaultdict(lambda: np.zeros(_STEPS))
    at_once_bytes: dict[Hop, float] = defaultdict(float)
    delayed: list[tuple[list[Hop], NDArray[np.bool_]]] = []
    for records, path, events in (journey for journey in journeys if journey.records.sequence):
        sent_s, frame_bytes = np.asarray(records.sent_s), _frame_bytes(records)
        delays_s = records.delays_s()
        late_s = sent_s[np.asarray(records.sequence)][delays_s > delays_s.min() + BACKLOG_S / 2]
        sent, late = (np.histogram(times_s, _STEPS, span_s)[0] for times_s in (sent_s, late_s))
        for hops, steps in _stays(path, events, step_s):
            for hop in hops:
                offered[hop] += frame_bytes * sent * steps
                at_once_bytes[hop] += frame_bytes
            if late[steps].any():
                delayed.append((hops, steps & (late > 0)))
    queues_s = {
        hop: _queue_s(offered[hop], at_once_bytes[hop], _rates(scenario, result, hop), step_s)
        for hop in {hop for hops, _ in delayed for hop in hops}
    }
    found: dict[Hop, float] = {}
    for hops, steps in delayed:
        longest_s = {hop: float(queues_s[hop][steps].max()) for hop in hops}
        # Of equal links in a row, the first has the queue.
        hop, queue_s = max(longest_s.items(), key=itemgetter(1))
        if queue_s > BACKLOG_S:
            found[hop] = max(queue_s, found.get(hop, 0))
    return found


def _frame_bytes(records: FlowRecords) -> float:
    """The mean. No one arrival tells, as that which fills a stream's hole counts all behind it."""
    arrived = len(records.sent_s) - len(records.lost())
    return _HEADER_BYTES + float(np.asarray(records.new_bytes).sum()) / arrived


def _rates(scenario: Scenario, result: Result, hop: Hop) -> NDArray[np.float64]:
    """In bytes a second, for each step."""
    rates, ends_s = np.full(_STEPS, _ANY_RATE), np.linspace(0, result.played_s or 0, _STEPS + 1)[1:]
    if link := scenario.link_between(*hop):
        for from_s, then in settings_over_time(scenario, link.name, result.scenario_events):
            rate_bps = then.leaving(hop[0]).rate_bps
            rates[ends_s > from_s] = rate_bps / 8 if rate_bps else _ANY_RATE
    return rates


def _queue_s(
    offered: NDArray[np.float64], at_once_bytes: float, rates: NDArray[np.float64], step_s: float
) -> NDArray[np.float64]:
    """After each step, by Lindley's recursion."""
    total = np.cumsum(offered - FULL * rates * step_s)
    backlog = total - np.minimum.accumulate(np.minimum(total, 0))
    queue_s: NDArray[np.float64] = (backlog - at_once_bytes) / rates
    return queue_s


def _stays(
    first: Sequence[str], events: Sequence[ProtocolEvent], step_s: float
) -> Iterator[tuple[list[Hop], NDArray[np.bool_]]]:
    """Each path that a flow took, and in which steps. That of a change belongs to neither."""
    path, since_s, starts_s = list(first), 0.0, step_s * np.arange(_STEPS)
    for event in (e for e in events if e.event in _MOVES and e.path and e.time_s >= 0):
        if len(path) > 1:
            yield list(pairwise(path)), (starts_s >= since_s) & (starts_s + step_s <= event.time_s)
        start, end = event.path[0], event.path[-1]  # a bypass replaces only a part
        head = path[: path.index(start)] if start in path else []
        tail = path[path.index(end) + 1 :] if end in path else []
        path, since_s = [*head, *event.path, *tail], event.time_s
    if len(path) > 1:
        yield list(pairwise(path)), starts_s >= since_s
