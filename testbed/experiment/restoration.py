"""How long an LSP's first failure went unnoticed, and how long its traffic then stayed away.

A router says `restored` when it has done its part, even into a bypass that is dead. So its word
counts only if the path is physically whole, and the receivers' records do not contradict it.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from agents.config import DEAD_INTERVALS
from agents.scheme.registry import traits_of
from testbed.experiment.load import settings_over_time
from testbed.experiment.outages import find_outages, routers_of
from testbed.experiment.records import FlowRecords
from testbed.experiment.result import LspResult, ProtocolEvent, ScenarioEvent
from testbed.plan import frame_crossing_s, hellos_s
from topologies.schema import LinkSettings, Scenario

_RESTORING = ("restored", "moved", "lsp_up", "reverted")
_CHANCE_LOSSES = 2
"""So many packets in a row may be lost on a path that works."""


class _Traffic:
    """The packets of the flows in one direction of an LSP that were sent after it failed."""

    def __init__(self, flows: Sequence[FlowRecords], since_s: float) -> None:
        sent_s, left_s, arrived_s = [np.empty(0)], [np.empty(0)], [np.empty(0)]
        for records in flows:
            sent_s.append(np.asarray(records.sent_s))
            left_s.append(sent_s[-1][np.asarray(records.sequence)])
            arrived_s.append(np.asarray(records.received_s))
        all_sent_s, all_left_s = np.concatenate(sent_s), np.concatenate(left_s)
        self._sent_s = np.sort(all_sent_s[all_sent_s > since_s])
        self._left_s = all_left_s[all_left_s > since_s]
        self._arrived_s = np.concatenate(arrived_s)[all_left_s > since_s]

    @property
    def never_came_back(self) -> bool:
        return bool(len(self._sent_s) and not len(self._arrived_s))

    def first_arrival_s(self, after_s: float, sent_after_s: float = -math.inf) -> float:
        chosen = (self._arrived_s >= after_s) & (self._left_s > sent_after_s)
        return float(self._arrived_s[chosen].min(initial=math.inf))

    def bears_out(self, restored_s: float, crossing_s: float) -> bool:
        """Whether packets arrived as soon as they would have, had the path worked from then on."""
        following_s = self._sent_s[self._sent_s > restored_s]
        if len(following_s) <= _CHANCE_LOSSES:
            return True
        return self.first_arrival_s(restored_s) <= float(following_s[_CHANCE_LOSSES]) + crossing_s

    def departure_s(self, arrival_s: float, crossing_s: float) -> float:
        """When a packet that arrived then would have left, had nothing held it up."""
        delays_s = (self._arrived_s - self._left_s)[self._arrived_s >= arrival_s]
        return arrival_s - float(delays_s.min(initial=crossing_s))


class Stopwatch:
    """Times each LSP's first failure in one run."""

    def __init__(
        self, scenario: Scenario, played: Sequence[ScenarioEvent], event_lag_s: float = 0.0
    ) -> None:
        """An event took effect at most `event_lag_s` after its time."""
        self._scenario = scenario
        self._played = played
        self._outages = find_outages(played)
        self._event_lag_s = event_lag_s

    def times_ms(
        self,
        lsp: LspResult,
        events: Sequence[ProtocolEvent],
        flows: Mapping[str, Sequence[FlowRecords]],
    ) -> tuple[float | None, float | None]:
        """Detection and restoration, from an LSP's events and its flows' records by direction."""
        flows = flows or {"forward": ()}
        noticed = [e for e in events if e.event == "failure_detected" and e.time_s >= 0]
        if not noticed:
            return None, None
        onset_s = self._onset_s(noticed[0], lsp)
        detected_s = self._detection(noticed, onset_s, lsp, events, flows).time_s
        detection_ms = None if onset_s is None else _ms(detected_s - onset_s)
        if traits_of(lsp.protection).duplicates:
            return detection_ms, None
        failed_s = detected_s if onset_s is None else onset_s
        ends_s = []
        for direction, records in flows.items():
            claims = [
                e
                for e in events
                if (e.direction == direction and e.event in _RESTORING and e.time_s >= failed_s)
                and not any(o.lasts_at(e.time_s) and o.hits(e.path) for o in self._outages)
            ]
            traffic = _Traffic(records, failed_s + self._event_lag_s)
            ends_s.append(self._restored_s(lsp, claims, traffic, detected_s))
        if max(ends_s) == math.inf:
            return detection_ms, None
        return detection_ms, _ms(max(*ends_s, detected_s) - detected_s)

    def _detection(
        self,
        noticed: Sequence[ProtocolEvent],
        onset_s: float | None,
        lsp: LspResult,
        events: Sequence[ProtocolEvent],
        flows: Mapping[str, object],
    ) -> ProtocolEvent:
        """The first in a direction that has flows, unless the other's had already set it right."""
        first = noticed[0]
        mended = (e for e in events if e.event in _RESTORING and e.direction in flows)
        by_s = next((e.time_s for e in mended if e.time_s >= first.time_s), math.inf)
        ours = (e for e in noticed if e.direction in flows and e.time_s <= by_s)
        return next((e for e in ours if self._onset_s(e, lsp) == onset_s), first)

    def _onset_s(self, detection: ProtocolEvent, lsp: LspResult) -> float | None:
        """When what the router noticed began, or None if the scenario did nothing there."""
        now_s, hop = detection.time_s, detection.path
        earlier = [o for o in self._outages if o.from_s <= now_s and o.hits(hop)]
        if lasting := [outage for outage in earlier if outage.lasts_at(now_s)]:
            return lasting[0].from_s
        # A Hello's time-out, or the first Hello of a new life, can come after the repair.
        if earlier and now_s < earlier[-1].until_s + self._silence_s(hop):
            return earlier[-1].from_s
        # Congestion has no lost neighbour, and may come of a change to any link of the router.
        hops = [hop] if hop else [h for h in pairwise(lsp.initial_path) if detection.router in h]
        changes = [
            event
            for event in self._played
            if event.do == "set"
            and event.time_s <= now_s
            and routers_of(event) in map(frozenset, hops)
        ]
        lossy = [event for event in changes if self._sets_loss(event)]
        return (lossy or changes)[-1].time_s if changes else None

    def _sets_loss(self, event: ScenarioEvent) -> bool:
        return "loss" in event.set and any(LinkSettings.read({"loss": event.set["loss"]}).loss)

    def _silence_s(self, hop: Sequence[str]) -> float:
        scenario, link = self._scenario, self._scenario.find_link("-".join(hop))
        settings = settings_over_time(scenario, link.name, self._played)
        hello_s = max(max(hellos_s(scenario, each)) for _, each in settings)
        return (DEAD_INTERVALS + 1) * (hello_s + self._either_way_s(hop)) + self._event_lag_s

    def _restored_s(
        self, lsp: LspResult, claims: Sequence[ProtocolEvent], traffic: _Traffic, detected_s: float
    ) -> float:
        """Infinite if it never was."""
        if traffic.never_came_back:
            return math.inf
        back_s = traffic.first_arrival_s(detected_s, sent_after_s=detected_s)
        paths = (lsp.path, lsp.backup, *(claim.path for claim in claims))
        longest_s = max(map(self._either_way_s, paths)) + self._either_way_s(lsp.initial_path)
        for claim in claims:
            turned = traits_of(lsp.protection).turns_round and claim.event == "restored"
            if claim.time_s > traffic.departure_s(back_s, longest_s) and not turned:
                break
            crossing_s = self._crossing_s(claim.path) + self._either_way_s(lsp.initial_path)
            if traffic.bears_out(claim.time_s, crossing_s):
                return claim.time_s
            back_s = traffic.first_arrival_s(claim.time_s)
        return traffic.departure_s(back_s, longest_s)

    def _crossing_s(self, path: Sequence[str]) -> float:
        """For the largest frame that finds no queue, whatever the links were set to."""
        total_s = 0.0
        for near, far in pairwise(path):
            if link := self._scenario.link_between(near, far):
                settings = settings_over_time(self._scenario, link.name, self._played)
                total_s += max(frame_crossing_s(each.leaving(near)) for _, each in settings)
        return total_s

    def _either_way_s(self, path: Sequence[str]) -> float:
        return max(self._crossing_s(path), self._crossing_s(path[::-1]))


def _ms(seconds: float) -> float:
    return round(seconds * 1e3, 6)
